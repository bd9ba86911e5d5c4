"""The head's pose relative to its rest pose, as both the window and the bridges show it.

Forward is the line of sight from the head to the camera, not the camera's axis. Someone who sits
off-centre and looks at the screen then faces forward, and stays so when they shift in their seat.
"""

import math

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, rotation_from_vector

_MEAN_S = 1.0  # of a fixed rest position: averages out jitter, and ends before a deliberate lean
_DRIFT_S = 6.0  # time constant of a drifting one: a lean shows, and a new posture fades


class RestPose:
    """Results are in glTF's frame: x to the own left, y up, z toward the viewer.

    The rest position is the mean over the first second. With `drifts` it keeps following the
    head, which brings an avatar back to the middle of its picture but undoes a held lean.
    """

    def __init__(self, *, drifts: bool = False) -> None:
        self._drifts = drifts
        self._position: Floats = np.zeros(3)
        self._averaged_s = 0.0
        self._rest_from_sight: Floats | None = np.eye(3)  # None until the next pose sets it

    def recentre(self) -> None:
        """Take the next pose as the rest pose."""
        self._rest_from_sight = None
        self.forget_position()

    def forget_position(self) -> None:
        self._averaged_s = 0.0

    def step(
        self, camera_from_head: Floats, position: Floats, elapsed_s: float
    ) -> tuple[Floats, Floats]:
        """Return rest_from_head (3, 3), and the offset (3,) from the rest position in metres."""
        if self._drifts or round(self._averaged_s, 6) < _MEAN_S:
            self._averaged_s = min(self._averaged_s + elapsed_s, _DRIFT_S)
            weight = min(1.0, elapsed_s / self._averaged_s) if self._averaged_s else 1.0
            self._position = self._position + weight * (position - self._position)
        sight_from_head = _sight_from_camera(position) @ camera_from_head
        if self._rest_from_sight is None:
            self._rest_from_sight = sight_from_head.T
        # Along the rest position's axes, so that a straight movement gives a straight offset.
        offset = _sight_from_camera(self._position) @ (position - self._position)
        return self._rest_from_sight @ sight_from_head, self._rest_from_sight @ offset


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
