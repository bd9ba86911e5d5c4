"""Ties points to the model's head, so that they move with it."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import ramp
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import vertex_normals
from facewire.engine.model.face_model import Head, Response
from facewire.offline.animate.landmarks import EYES, MOUTH, OPENINGS

_CORRECTION_REACH_M = 0.012  # the kernel's decay length, about the spacing of the chosen landmarks
# How far from its edge a lip or a lid is sampled, lest a landmark take hold of the other one.
_CLEARANCE_M = {MOUTH: 0.003, EYES[0]: 0.001, EYES[1]: 0.001}
_NEIGHBOURS = 6  # vertices that are blended: about one ring of the mesh
# Points follow the head fully up to the first distance, and hair or clothes beyond the second stay
# still.
_HELD_WITHIN_M, _FREE_BEYOND_M = 0.012, 0.04


class SurfaceBinding:
    """Carries a field on the head's V vertices to N points."""

    def __init__(self, vertices: Ints, weights: Floats, count: int) -> None:
        """vertices, weights: (N, k), what each point follows. count: V."""
        starts = np.arange(len(vertices) + 1) * vertices.shape[1]
        self._matrix = sparse.csr_matrix(
            (weights.ravel(), vertices.ravel(), starts), (len(vertices), count)
        )

    def __call__(self, fields: Floats) -> Floats:
        """(V, 3) to (N, 3), or (K, V, 3) to (K, N, 3)."""
        if fields.ndim == 2:
            return np.asarray(self._matrix @ fields)
        carried = [self._matrix @ field for field in fields]
        return np.reshape(carried, (len(fields), self._matrix.shape[0], 3))


def bind_landmarks(head: Head, response: Response) -> SurfaceBinding:
    """The detector's 478 landmarks, on the skin of the mean head."""
    template, points = response.layout.template.astype(float), response.points
    # Only the chosen landmarks have known places on the head. They correct their neighbours.
    distances = np.linalg.norm(template[:, None] - template[points.chosen], axis=2)
    kernel = np.exp(-distances / _CORRECTION_REACH_M)
    residuals = points.mean - template[points.chosen]
    places = template + kernel @ np.linalg.solve(kernel[points.chosen], residuals)
    for opening in OPENINGS:
        edges = [list(opening.upper[0]), list(opening.lower[0])]
        middle = places[edges].mean(axis=0)[1:-1, 1]
        for chains, sign in ((opening.upper, 1), (opening.lower, -1)):
            for chain in chains:
                inner = list(chain[1:-1])
                height = np.maximum(sign * (places[inner, 1] - middle), _CLEARANCE_M[opening])
                places[inner, 1] = middle + sign * height
    places[:, 2] += 0.002  # in front of the skin, so away from the inside of the mouth
    outward = vertex_normals(head.mean, head.triangles)[head.triangles, 2].mean(axis=1) > -0.1
    nearest = SurfaceIndex(head.mean, head.triangles[outward]).nearest(places)
    corners, weights = nearest.corners.copy(), nearest.barycentric.copy()
    # Where the lips join, the smallest error would tie a landmark to one of them.
    for end in (0, -1):
        joint = [chain[end] for chain in MOUTH.upper[:4]]
        corners[joint], weights[joint] = corners[joint[-1]], weights[joint[-1]]
    return SurfaceBinding(corners, weights, len(head.mean))


def bind_scan(points: Floats, vertices: Floats, triangles: Ints) -> SurfaceBinding:
    """A scan's points (N, 3), on the head that was fitted to it. Those far from it stay still."""
    nearest = SurfaceIndex(vertices, triangles).nearest(points)
    distances, around = cKDTree(vertices).query(points, _NEIGHBOURS)
    gap = np.linalg.norm(nearest.interpolate(vertices) - points, axis=1, keepdims=True)
    # Off the surface the nearest point jumps about, so a blend of neighbours takes over.
    off = (gap / _HELD_WITHIN_M).clip(0, 1)
    blend = 1 / (distances**2 + 1e-8)
    weights = np.hstack(
        [(1 - off) * nearest.barycentric, off * blend / blend.sum(1, keepdims=True)]
    )
    held = ramp(gap, _FREE_BEYOND_M, _HELD_WITHIN_M)
    return SurfaceBinding(np.hstack([nearest.corners, around]), weights * held, len(vertices))
