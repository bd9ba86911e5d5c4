"""Triangulates the landmarks of two views, and measures how well they fit the rig."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.core.landmarks import SKIN_COUNT

# The outer eye corners come first. The rest are eye corners, nose bridge and forehead, which
# expressions hardly move.
_RIGID = (33, 263, 133, 362, 130, 359, 226, 446, 6, 168, 197, 195, 10, 109, 338, 67, 297)
SAMPLED = np.array([*_RIGID, *range(1, SKIN_COUNT, 8)])
_SMALLEST_SPAN_PX = 50.0  # below this, the landmarks' noise no longer shrinks with the face


@dataclass(frozen=True, slots=True, kw_only=True)
class StereoConsistency:
    error_px: float  # root mean square distance of the landmarks from their epipolar lines
    scatter_px: float  # what remains of it after the best shift of the whole face
    span_px: float  # between the outer eye corners: the landmarks' noise grows with it
    # Correlation of the triangulated depths with the detector's own, or -1 behind the cameras.
    # Swapped cameras can fit the epipolar lines, but they turn the face inside out.
    depth_correlation: float
    eye_span: float  # between the outer eye corners, in the rig's unit
    size: float  # spread of the rigid landmarks, in the rig's unit: steadier than `eye_span`


def measure_consistency(rig: Rig, faces: Sequence[Floats]) -> StereoConsistency:
    """faces: for each of the rig's two cameras, its `SAMPLED` landmarks (N, 3) in pixels."""
    first, second = (c.rays(face[:, :2]) for c, face in zip(rig.cameras, faces, strict=True))
    pose = rig.cameras_from_rig[1] @ rig.cameras_from_rig[0].inverse()
    triangulation = _triangulate(first, second, pose)
    focal = math.sqrt(rig.cameras[0].matrix[1, 1] * rig.cameras[1].matrix[1, 1])
    residuals = triangulation.residuals * focal
    square, mean = float(residuals @ residuals) / len(residuals), float(residuals.mean())
    in_front = (triangulation.depths > 0).mean() > 0.5
    rigid = triangulation.points[: len(_RIGID)]
    spans = [math.dist(face[0], face[1]) for face in faces]
    return StereoConsistency(
        error_px=math.sqrt(square),
        scatter_px=math.sqrt(max(square - mean * mean, 0)),
        span_px=max(math.sqrt(spans[0] * spans[1]), _SMALLEST_SPAN_PX),
        depth_correlation=_correlation(triangulation.depths[:, 0], faces[0][:, 2])
        if in_front
        else -1.0,
        eye_span=math.dist(rigid[0], rigid[1]),
        size=math.sqrt(rigid.var(axis=0).sum()),
    )


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class _Triangulation:
    """The midpoints of pairs of rays, where they pass closest."""

    points: Floats  # (N, 3) midway, in the first camera's frame and the translation's unit
    depths: Floats  # (N, 2) along each camera's axis; negative behind it
    residuals: Floats  # (N,) signed, in focal lengths: how far each ray is from its epipolar line


def _triangulate(first: Floats, second: Floats, second_from_first: Rigid) -> _Triangulation:
    """Triangulate rays (N, 2), each given as x/z and y/z in its own camera's frame.

    The residual is the root mean square of the two distances from the epipolar lines, to first
    order (Hartley and Zisserman, section 11.4.3), and does not depend on the translation's unit.
    """
    rotation = second_from_first.rotation
    centre = -second_from_first.translation @ rotation
    ones = np.ones(len(first))
    a, b = np.column_stack([first, ones]), np.column_stack([second, ones]) @ rotation

    x, y, z = centre.tolist()
    across = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])  # v @ across = centre x v
    line_in_first, line_in_second = b @ across, a @ across @ rotation.T
    gradient_sq = _dot(line_in_first[:, :2], line_in_first[:, :2])
    gradient_sq = gradient_sq + _dot(line_in_second[:, :2], line_in_second[:, :2])
    residuals = _dot(a, line_in_first) / np.sqrt(np.maximum(gradient_sq / 2, 1e-300))

    # The least squares solution of s a = centre + t b.
    aa, ab, bb, ac, bc = _dot(a, a), _dot(a, b), _dot(b, b), a @ centre, b @ centre
    determinant = np.maximum(aa * bb - ab * ab, 1e-12)
    s, t = (ac * bb - bc * ab) / determinant, (ac * ab - bc * aa) / determinant
    points = (s[:, None] * a + centre + t[:, None] * b) / 2
    return _Triangulation(points=points, depths=np.column_stack([s, t]), residuals=residuals)


def _dot(one: Floats, other: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", one, other)
    return products


def _correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other) / (math.sqrt(float(one @ one) * float(other @ other)) or 1.0)
