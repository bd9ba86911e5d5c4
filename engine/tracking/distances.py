"""The distances on a face that a viewer notices, as one camera sees them on the fitted head.

A landmark's own reprojection error is mostly the detector's bias, which its neighbours share.
So the actions are fitted to differences between landmarks.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.features import FURTHER

_X, _Y = 0, 1
_LEFT_EYE, _RIGHT_EYE, _LEFT_BROW, _RIGHT_BROW, _MOUTH = range(5)
_MIN_COSINE = 0.3  # a ray that grazes the face says little about where on it a landmark lies


@dataclass(frozen=True, slots=True)
class _Distance:
    region: int  # of `REGION_POINTS`
    axis: int
    ends: tuple[tuple[int, ...], tuple[int, ...]]  # the mean of the first less that of the second
    noise_mm: float  # how far a real face strays from the model's linear response


_DISTANCES: Mapping[str, _Distance] = {
    "lip_gap": _Distance(_MOUTH, _Y, ((13,), (14,)), 0.4),
    "left_lid": _Distance(_LEFT_EYE, _Y, ((385, 387), (380, 373)), 1.0),
    "right_lid": _Distance(_RIGHT_EYE, _Y, ((160, 158), (153, 144)), 1.0),
    "mouth_width": _Distance(_MOUTH, _X, ((291,), (61,)), 1.0),
    "left_corner": _Distance(_MOUTH, _Y, ((291,), (0, 17)), 0.8),
    "right_corner": _Distance(_MOUTH, _Y, ((61,), (0, 17)), 0.8),
    "mouth_shift": _Distance(_MOUTH, _X, ((61, 0, 291, 17), (168, 197)), 1.2),
    "chin": _Distance(_MOUTH, _Y, ((152, 176, 400), (168, 197)), 3.0),
    "left_brow": _Distance(_LEFT_BROW, _Y, ((296, 334, 293), (168, 197, 362, 263)), 0.8),
    "right_brow": _Distance(_RIGHT_BROW, _Y, ((66, 105, 63), (168, 197, 133, 33)), 0.8),
}
LIP_GAP, LID_GAPS = 0, slice(1, 3)
LANDMARKS = sorted({n for distance in _DISTANCES.values() for end in distance.ends for n in end})
NOISE_MM = np.array([distance.noise_mm for distance in _DISTANCES.values()])
REGION_OF = np.array([distance.region for distance in _DISTANCES.values()])
PART_OF = ["lower" if region == _MOUTH else "upper" for region in REGION_OF]


class Distances:
    """M distances in millimetres. by_action: (M, 52) how the actions change them."""

    def __init__(self, points: PointResponse) -> None:
        chosen = points.chosen.tolist()
        self._rows = np.array([chosen.index(n) if n in chosen else 0 for n in LANDMARKS])
        matrix = np.zeros((len(_DISTANCES), len(LANDMARKS), 2))
        for row, distance in zip(matrix, _DISTANCES.values(), strict=True):
            for sign, end in zip((1000, -1000), distance.ends, strict=True):
                row[[LANDMARKS.index(number) for number in end], distance.axis] += sign / len(end)
        # A model without these landmarks has no distances to fit.
        self._matrix = matrix.reshape(len(matrix), -1) * set(LANDMARKS).issubset(chosen)
        moved = points.movement[:, self._rows, :2].reshape(len(points.movement), -1)
        rendered, self._by_sliding = np.hsplit(self._matrix @ moved.T, [len(ACTIONS)])
        self.by_action = rendered + rendered @ FURTHER.T

    def seen(
        self, rays: Floats, depths: Floats, sliding: Floats, camera_from_head: Rigid
    ) -> Floats:
        """(M,) between the points where the rays (L, 2) reach the model's depths (L,).

        This inverts Eq. 36 of Graßhof et al. sliding: (5,) the view's `sliding_terms`.
        """
        head_from_camera = camera_from_head.inverse()
        turn, eye = head_from_camera.rotation, head_from_camera.translation
        rays = rays.take(self._rows, axis=0) @ turn[:, :2].T + turn[:, 2]
        reach = (depths.take(self._rows) - eye[2]) / np.minimum(rays[:, 2], -_MIN_COSINE)
        points = (rays[:, :2] * reach[:, None]).ravel()
        distances: Floats = self._matrix @ points - self._by_sliding @ sliding
        return distances
