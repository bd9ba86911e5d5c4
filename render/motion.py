"""Turns fits into avatar poses: centred, and eased to rest while the face is lost."""

from dataclasses import replace

import numpy as np

from facewire.core.blending import EASE_OUT_S, HOLD_S, ramp
from facewire.render.pose import Pose
from facewire.wire.messages import Fit, Steering
from facewire.wire.puppet import Puppet

_EASE_IN_S = 0.3  # to a face that is found again: shorter looks like a jump, longer like lag
_AWAY_S = 2.0  # after this long without a face, the person may sit anywhere
_REACH_M = np.array([0.06, 0.035, 0.08])  # how far the avatar can move and stay in the picture
_UNSTEERED = Steering()


class Motion:
    """It reads no clock: the frames' timestamps drive it."""

    def __init__(self) -> None:
        self._shown = Pose.rest()
        self._time: float | None = None
        self._present = False
        self._changed_at = 0.0  # when the face was last found or lost
        self._from = self._shown  # the pose that was shown then
        self._ease_in = 0.0
        self._puppet = Puppet(drifts=True)

    def step(self, time: float, fit: Fit | None, steering: Steering = _UNSTEERED) -> Pose:
        first = self._time is None
        last = time if self._time is None else self._time
        if time < last:  # the source started again
            self._changed_at += time - last
            last = time
        self._time = time
        expressions = self._puppet.expressions(steering, time - last)
        if first or self._present != (fit is not None):
            away = time - self._changed_at
            # The very first frame is shown as it is, since a photo has no other.
            self._ease_in = 0.0 if first else min(away, _EASE_IN_S)
            if away > _AWAY_S and fit:
                self._puppet.rest.forget_position()
            self._present, self._changed_at, self._from = fit is not None, last, self._shown
        since = time - self._changed_at
        if fit is None:
            target, progress = Pose.rest(), (since - HOLD_S) / EASE_OUT_S
        else:
            target = self._centred(fit, steering, time - last)
            progress = since / self._ease_in if self._ease_in else 1.0
        self._shown = (
            target if progress >= 1 else self._from.blend(target, float(ramp(progress, 0, 1)))
        )
        return replace(self._shown, expressions=expressions, time=time)

    def _centred(self, fit: Fit, steering: Steering, elapsed_s: float) -> Pose:
        asked = self._puppet.follow(fit, steering, elapsed_s)
        offset = _REACH_M * np.tanh(asked.offset / _REACH_M)
        return Pose(asked.turn, offset, fit.actions, asked.moods)
