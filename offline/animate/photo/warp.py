"""Moves a picture's skin with a mesh of triangles."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import Delaunay

from facewire.core.arrays import Floats, Ints
from facewire.core.landmarks import SKIN_COUNT
from facewire.offline.animate.landmarks import MOUTH, OPENINGS, OUTLINE
from facewire.offline.animate.photo.plane import smooth_curve

_MARGIN_MM, _MARGIN_PER_MM = 1.5, 2.2  # the band outside the face that takes up its movement
_SUBPIXEL_BITS = 4  # OpenCV's fixed point: corners are placed to 1/16 pixel
_CURVED = (MOUTH.upper[3], MOUTH.lower[3])
# The lips' middle rings would only add slivers.
_CHAINS = [
    *MOUTH.upper[:4],
    *MOUTH.lower[:4],
    *(chains[0] for opening in OPENINGS for chains in (opening.upper, opening.lower)),
]
_OFF_CHAIN = sorted(set(range(SKIN_COUNT)).difference(*_CHAINS))


@dataclass(frozen=True, slots=True, eq=False)
class PlaneShape:
    """A face in the plane, in millimetres."""

    points: Floats  # (478, 2)
    # For the mouth and each eye, its upper and lower edge (2, n, 2), finer than the landmarks.
    edges: Sequence[Floats]

    @classmethod
    def through(cls, points: Floats) -> "PlaneShape":
        chains = [(opening.upper[0], opening.lower[0]) for opening in OPENINGS]
        edges = [np.stack([smooth_curve(points[list(c)]) for c in pair]) for pair in chains]
        return cls(points, edges)

    def vertices(self, border: Floats) -> Floats:
        lips = [smooth_curve(self.points[list(chain)], 2) for chain in _CURVED]
        rings = [np.vstack([pair[0], pair[1][1:-1]]) for pair in (*self.edges, np.stack(lips))]
        return np.vstack([*rings, self.points[_OFF_CHAIN], border])


class SkinMesh:
    """One set of triangles for every face, laid out on the template (478, 2) with parted lips."""

    def __init__(self, template: Floats) -> None:
        parted = template.astype(float)
        arch = np.sin(np.linspace(0, np.pi, len(MOUTH.upper[0]))) ** 0.7
        parted[list(MOUTH.upper[0]), 1] -= 0.8 * arch
        parted[list(MOUTH.lower[0]), 1] += 0.8 * arch
        shape = PlaneShape.through(parted)
        triangles = Delaunay(shape.vertices(border_around(parted, parted, 8.0))).simplices
        ends = np.cumsum([2 * edges.shape[1] - 2 for edges in shape.edges])
        rings = np.searchsorted(ends, triangles, side="right")
        inside = (rings == rings[:, :1]).all(axis=1) & (rings[:, 0] < len(ends))
        # What is inside an opening is drawn first, so that lips and lids close over it.
        self.triangles: Ints = triangles[np.argsort(~inside, kind="stable")]
        self.openings = int(inside.sum())


def border_around(before: Floats, after: Floats, margin_mm: float = _MARGIN_MM) -> Floats:
    """(36, 2) the ring beyond which nothing moves, for landmarks (478, 2) that do."""
    outline = before[list(OUTLINE)]
    along = np.roll(outline, -1, axis=0) - np.roll(outline, 1, axis=0)
    outward = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    moved = np.linalg.norm(after[list(OUTLINE)] - outline, axis=1, keepdims=True)
    return np.asarray(outline + outward * (margin_mm + _MARGIN_PER_MM * moved))


class PiecewiseAffineWarp:
    """For each pixel of the new picture, where it was. Vertices (N, 2) are in pixels."""

    def __init__(
        self, before: Floats, after: Floats, triangles: Ints, shape: tuple[int, ...]
    ) -> None:
        corners = after[triangles]
        design = np.concatenate([corners, np.ones((len(corners), 3, 1))], axis=2)
        solid = np.abs(np.linalg.det(design)) > 1e-3
        shifts = np.linalg.solve(design[solid], (before - after)[triangles[solid]])
        # (2, 3, 1 + F): each axis's shift by x, y and 1. Triangle 0 is the background.
        self._shifts = np.concatenate([np.zeros((1, 3, 2)), shifts]).T.astype(np.float32)
        self._triangle_ids = np.zeros(shape[:2], np.uint16)
        fixed = np.rint(corners[solid] * 2**_SUBPIXEL_BITS).astype(np.int32)
        for number, triangle in enumerate(fixed, 1):
            cv2.fillConvexPoly(self._triangle_ids, triangle, (number,), cv2.LINE_8, _SUBPIXEL_BITS)

    def maps(self, rows: slice, columns: slice) -> tuple[Floats, Floats]:
        """x and y in the old picture, for this part of the new one."""
        triangle_ids = self._triangle_ids[rows, columns].astype(np.intp)
        x = np.arange(self._triangle_ids.shape[1], dtype=np.float32)[columns]
        y = np.arange(len(self._triangle_ids), dtype=np.float32)[rows, None]
        across, down = (
            a.take(triangle_ids) * x + b.take(triangle_ids) * y + c.take(triangle_ids)
            for a, b, c in self._shifts
        )
        return x + across, y + down
