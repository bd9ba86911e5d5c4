"""Whether the faces in two views are one face, as a rig sees them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.calibration.monitor.epipolar import cross_rays
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.landmarks import SKIN_COUNT

# The outer eye corners come first. The rest are eye corners, nose bridge and forehead, which
# expressions hardly move.
_FIRM = (33, 263, 133, 362, 130, 359, 226, 446, 6, 168, 197, 195, 10, 109, 338, 67, 297)
SAMPLED = np.array([*_FIRM, *range(1, SKIN_COUNT, 8)])
_SMALLEST_SPAN_PX = 50.0  # below this, the landmarks' noise no longer shrinks with the face


@dataclass(frozen=True, slots=True, kw_only=True)
class Agreement:
    error_px: float  # root mean square distance of the landmarks from their epipolar lines
    scatter_px: float  # what remains of it after the best shift of the whole face
    span_px: float  # between the outer eye corners: the landmarks' noise grows with it
    # Correlation of the triangulated depths with the detector's own, or -1 behind the cameras.
    # Swapped cameras can fit the epipolar lines, but they turn the face inside out.
    relief: float
    eye_span: float  # between the outer eye corners, in the rig's unit
    size: float  # spread of the firm landmarks, in the rig's unit: steadier than `eye_span`


def measure_agreement(rig: Rig, faces: Sequence[Floats]) -> Agreement:
    """faces: for each of the rig's two cameras, its `SAMPLED` landmarks (N, 3) in pixels."""
    first, second = (c.rays(face[:, :2]) for c, face in zip(rig.cameras, faces, strict=True))
    pose = rig.cameras_from_rig[1] @ rig.cameras_from_rig[0].inverse()
    crossing = cross_rays(first, second, pose)
    focal = math.sqrt(rig.cameras[0].matrix[1, 1] * rig.cameras[1].matrix[1, 1])
    misses = crossing.misses * focal
    square, mean = float(misses @ misses) / len(misses), float(misses.mean())
    in_front = (crossing.depths > 0).mean() > 0.5
    firm = crossing.points[: len(_FIRM)]
    spans = [math.dist(face[0], face[1]) for face in faces]
    return Agreement(
        error_px=math.sqrt(square),
        scatter_px=math.sqrt(max(square - mean * mean, 0)),
        span_px=max(math.sqrt(spans[0] * spans[1]), _SMALLEST_SPAN_PX),
        relief=_correlation(crossing.depths[:, 0], faces[0][:, 2]) if in_front else -1.0,
        eye_span=math.dist(firm[0], firm[1]),
        size=math.sqrt(firm.var(axis=0).sum()),
    )


def _correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other) / (math.sqrt(float(one @ one) * float(other @ other)) or 1.0)
