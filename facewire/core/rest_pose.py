"""The head's pose relative to its rest pose, as the window, the bridges and exports show it.

Forward is the line of sight from the head to the camera, not the camera's axis. Someone who sits
off-centre and looks at the screen then faces forward, and stays so when they shift in their seat.
"""

import math

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, rotation_from_vector, vector_from_rotation

_MEAN_S = 1.0  # of a fixed rest position: averages out jitter, and ends before a deliberate lean
_DRIFT_S = 6.0  # time constant of a drifting one: a lean shows, and a new posture fades
_QUARTER = math.pi / 2
# No neck holds a roll this large for this long, so it is the camera that lies on its side.
_SIDEWAYS, _SIDEWAYS_S = math.radians(62), 1.0


def rest_rotation(camera_from_head: Floats, position: Floats) -> Floats:
    """rest_from_sight (3, 3) that makes this pose the one in which the head faces forward."""
    rest: Floats = (_sight_from_camera(position) @ camera_from_head).T
    return rest


class RestPose:
    """Results are in glTF's frame: x to the own left, y up, z toward the viewer.

    The rest position is the mean over the first second. With `drifts` it keeps following the
    head, which brings an avatar back to the middle of its picture but undoes a held lean.
    """

    def __init__(self, *, drifts: bool = False) -> None:
        self._drifts = drifts
        self._position: Floats = np.zeros(3)
        self._averaged_s = 0.0
        self._chosen: Floats | None = None
        self._camera_roll = 0.0  # a whole number of quarter turns
        self._rolled_s = math.inf  # so that the first frame decides at once

    def forget_position(self) -> None:
        self._averaged_s = 0.0

    def step(
        self, camera_from_head: Floats, position: Floats, rest: Floats | None, elapsed_s: float
    ) -> tuple[Floats, Floats]:
        """Return rest_from_head (3, 3), and the offset (3,) from the rest position in metres.

        rest: from `rest_rotation`. Without one, the head rests upright and faces the camera.
        """
        if rest is not None and not np.array_equal(rest, self._chosen):  # type: ignore[arg-type]
            self.forget_position()
        self._chosen = rest
        if self._drifts or round(self._averaged_s, 6) < _MEAN_S:
            self._averaged_s = min(self._averaged_s + elapsed_s, _DRIFT_S)
            weight = min(1.0, elapsed_s / self._averaged_s) if self._averaged_s else 1.0
            self._position = self._position + weight * (position - self._position)
        sight_from_head = _sight_from_camera(position) @ camera_from_head
        if rest is None:
            rest = self._upright(sight_from_head, elapsed_s)
        # Along the rest position's axes, so that a straight movement gives a straight offset.
        offset = _sight_from_camera(self._position) @ (position - self._position)
        return rest @ sight_from_head, rest @ offset

    def _upright(self, sight_from_head: Floats, elapsed_s: float) -> Floats:
        """rest_from_sight (3, 3) that undoes a camera on its side, or upside down."""
        (xx, xy), (yx, yy) = sight_from_head[:2, :2].tolist()
        roll = math.atan2(yx - xy, xx + yy)  # the twist about the line of sight
        if abs(math.remainder(roll - self._camera_roll, math.tau)) < _SIDEWAYS:
            self._rolled_s = 0.0
        elif (rolled_s := self._rolled_s + elapsed_s) < _SIDEWAYS_S:
            self._rolled_s = rolled_s
        else:
            self._camera_roll, self._rolled_s = _QUARTER * round(roll / _QUARTER), 0.0
        return rotation_from_vector(np.array([0.0, 0.0, -self._camera_roll]))


class HeadFilter:
    """The user's gain and smoothing of a pose from `RestPose`."""

    def __init__(self) -> None:
        self._state: Floats | None = None  # (6,) the rotation vector, then the offset

    def step(
        self, turn: Floats, offset: Floats, gain: float, smoothing_s: float, elapsed_s: float
    ) -> tuple[Floats, Floats]:
        if gain == 1 and not smoothing_s:
            self._state = None
            return turn, offset
        state = np.concatenate([vector_from_rotation(turn), offset])
        if self._state is not None and smoothing_s:
            state += math.exp(-elapsed_s / smoothing_s) * (self._state - state)
        self._state = state
        return rotation_from_vector(gain * state[:3]), gain * state[3:]


def _sight_from_camera(point: Floats) -> Floats:
    """(3, 3) to the frame of a head at `point` (3,) that looks into the lens."""
    x, y, z = point.tolist()
    aside = math.hypot(x, y)
    if aside < 1e-9:
        return FACING
    # The smallest rotation that takes the line of sight onto the optical axis.
    axis = np.array([y, -x, 0.0]) / aside
    rotation: Floats = FACING @ rotation_from_vector(axis * math.atan2(aside, z))
    return rotation
