"""From where the head is before the camera to how the avatar stands."""

import math

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import EASE_OUT_S, HOLD_S, ramp
from facewire.core.geometry import FACING, rotation_from_vector
from facewire.render.pose import Pose
from facewire.wire.messages import Fit

_EASE_IN_S = 0.3
_SETTLE_S = 6.0  # time constant with which a new seat becomes the usual one
_NEW_SEAT_S = 2.0  # after this long away, the person may sit anywhere
_REACH = np.array([0.06, 0.035, 0.08])  # metres that the avatar can move and stay in the picture


class Motion:
    """Turns fits into poses. It reads no clock: the frames' timestamps drive it."""

    def __init__(self) -> None:
        self._shown = Pose.rest()
        self._time: float | None = None
        self._present = False
        self._changed_at = 0.0  # when the face was last found or lost
        self._from = self._shown  # the pose that was shown then
        self._ease_in = 0.0
        self._seat: Floats = np.zeros(3)
        self._seated_for: float | None = None

    def step(self, time: float, fit: Fit | None) -> Pose:
        first = self._time is None
        last = time if self._time is None else self._time
        if time < last:  # the source started again
            self._changed_at += time - last
            last = time
        self._time = time
        if first or self._present != (fit is not None):
            away = time - self._changed_at
            # The very first frame is shown as it is, since a photo has no other.
            self._ease_in = 0.0 if first else min(away, _EASE_IN_S)
            if away > _NEW_SEAT_S and fit:
                self._seated_for = None
            self._present, self._changed_at, self._from = fit is not None, last, self._shown
        since = time - self._changed_at
        if fit is None:
            target, progress = Pose.rest(), (since - HOLD_S) / EASE_OUT_S
        else:
            target = self._follow(fit, time - last)
            progress = since / self._ease_in if self._ease_in else 1.0
        self._shown = (
            target if progress >= 1 else self._from.blend(target, float(ramp(progress, 0, 1)))
        )
        return self._shown

    def _follow(self, fit: Fit, elapsed: float) -> Pose:
        # A plain mean at first, then a fading one, so that the first frame is nothing special.
        if self._seated_for is None:
            self._seat, self._seated_for = fit.position, 0.0
        elif elapsed > 0:
            self._seated_for = min(self._seated_for + elapsed, _SETTLE_S)
            share = min(1.0, elapsed / self._seated_for)
            self._seat = self._seat + share * (fit.position - self._seat)
        # As seen by a camera aimed at the head: looking into the lens is facing forward.
        viewer_from_camera = FACING @ _aim_at(fit.position).T
        offset = viewer_from_camera @ (fit.position - self._seat)
        return Pose(
            turn=viewer_from_camera @ fit.rotation,
            offset=_REACH * np.tanh(offset / _REACH),
            actions=fit.actions,
            emotions=fit.emotions,
        )


def _aim_at(point: Floats) -> Floats:
    """The smallest rotation (3, 3) that takes the optical axis through `point` (3,)."""
    x, y, z = point.tolist()
    aside = math.hypot(x, y)
    if aside < 1e-9:
        return np.eye(3)
    return rotation_from_vector(np.array([-y, x, 0.0]) * (math.atan2(aside, z) / aside))
