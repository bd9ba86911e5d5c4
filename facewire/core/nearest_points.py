"""The points on a triangle surface that are nearest to others."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats, Ints

_CHUNK = 4096  # points at a time, which keeps the work in the cache
_MAX_SUBDIVISIONS = 16  # of a triangle's edge, which bounds its samples at 136


@dataclass(frozen=True, slots=True, eq=False)
class Nearest:
    """For each of N points, the nearest on a surface."""

    points: Floats  # (N, 3)
    distances: Floats  # (N,)
    triangles: Ints  # (N,) indices
    corners: Ints  # (N, 3) those triangles' vertices
    barycentric: Floats  # (N, 3)

    def interpolate(self, values: Floats) -> Floats:
        """(N, ...) from `values` (V, ...) at the surface's vertices."""
        mixed: Floats = np.einsum("nk,nk...->n...", self.barycentric, values[self.corners])
        return mixed


class SurfaceIndex:
    """Finds nearest points among the triangles whose centroids are closest, by a k-d tree.

    Long triangles are sampled at several points, so that small neighbours cannot hide them.
    """

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        self._triangles = triangles
        self._corners = np.asarray(vertices, float)[triangles]
        samples, self._triangle_of = _samples(self._corners)
        self._tree = cKDTree(samples, balanced_tree=False, compact_nodes=False)

    def nearest(self, points: Floats, candidates: int = 8) -> Nearest:
        """`points` is (N, 3). More `candidates` are slower, and surer on uneven meshes."""
        chosen, weights = np.zeros(len(points), int), np.zeros((len(points), 3))
        ranks = np.arange(min(candidates, len(self._triangle_of))) + 1
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            near = self._triangle_of[self._tree.query(points[part], ranks)[1]]
            barycentric, squares = nearest_in_triangles(points[part, None], self._corners[near])
            best = np.arange(len(near)), squares.argmin(axis=1)
            chosen[part], weights[part] = near[best], barycentric[best]
        found = np.einsum("nk,nkd->nd", weights, self._corners[chosen])
        distances = np.linalg.norm(found - points, axis=1)
        return Nearest(found, distances, chosen, self._triangles[chosen], weights)


def nearest_in_triangles(points: Floats, corners: Floats) -> tuple[Floats, Floats]:
    """Barycentric coordinates (..., 3) and squared distances (...) of the nearest points.

    `points` (..., 3) broadcasts against `corners` (..., 3, 3).
    """
    origin = corners[..., 0, :]
    u, v, w = corners[..., 1, :] - origin, corners[..., 2, :] - origin, points - origin
    uu, uv, vv, uw, vw = _dot(u, u), _dot(u, v), _dot(v, v), _dot(u, w), _dot(v, w)
    area = uu * vv - uv * uv
    s, t = _ratio(vv * uw - uv * vw, area), _ratio(uu * vw - uv * uw, area)
    inside = (s >= 0) & (t >= 0) & (s + t <= 1) & (area > 1e-12 * uu * vv)
    far = _ratio(vw - uw + uu - uv, uu - 2 * uv + vv).clip(0, 1)
    zero = np.zeros_like(s)
    # The plane's nearest point if it is inside, and the nearest of each edge.
    s = np.stack([np.where(inside, s, 0), _ratio(uw, uu).clip(0, 1), zero, 1 - far])
    t = np.stack([np.where(inside, t, 0), zero, _ratio(vw, vv).clip(0, 1), far])
    squares = s * (s * uu + 2 * (t * uv - uw)) + t * (t * vv - 2 * vw)
    best = squares.argmin(axis=0)[None]
    s, t, squares = (np.take_along_axis(values, best, 0)[0] for values in (s, t, squares))
    return np.stack([1 - s - t, s, t], axis=-1), np.maximum(squares + _dot(w, w), 0)


def _samples(corners: Floats) -> tuple[Floats, Ints]:
    """Points (P, 3) spread over the triangles, and the triangle (P,) of each."""
    edges = corners - corners[:, [1, 2, 0]]
    longest = np.sqrt(_dot(edges, edges).max(axis=1))
    usual = 1.5 * float(np.median(longest)) or 1.0
    cuts = np.ceil(longest / usual).clip(1, _MAX_SUBDIVISIONS).astype(int)
    samples, triangle_of = [], []
    for count in np.unique(cuts).tolist():
        grid = [(i, j, count - 1 - i - j) for i in range(count) for j in range(count - i)]
        which = np.flatnonzero(cuts == count)
        samples.append((((np.array(grid) + 1 / 3) / count) @ corners[which]).reshape(-1, 3))
        triangle_of.append(np.repeat(which, len(grid)))
    return np.concatenate(samples), np.concatenate(triangle_of)


def _dot(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("...d,...d->...", a, b)
    return products


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    ratios: Floats = numerator / np.where(denominator > 0, denominator, np.inf)
    return ratios
