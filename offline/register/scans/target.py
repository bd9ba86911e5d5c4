"""A scan as small oriented patches, in which the head's vertices find their partners."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.geometry import rotation_from_angles
from facewire.core.mesh import Mesh
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import area_vectors, unit
from facewire.offline.register.scans.raster import front_points
from facewire.offline.register.scans.similarity import Similarity

_PATCH_M = 0.0016  # the side of a patch: about the spacing of the model's finest vertices
_MIDDLE, _RADIUS_M = np.array([0.0, -0.02, -0.07]), 0.19  # a ball that holds any head
_BEHIND_EARS_M = -0.11  # behind this z there is no mouth, so every point counts as outside
# Degrees of yaw and pitch, from which all the face's skin can be seen.
_VIEWS = ((0, 0), (0, 40), (0, -55), (40, -20), (-40, -20), (75, 10), (-75, 10))
_MAX_CUTS = 24  # of one triangle's edge, which bounds the points that a huge one makes
_NEIGHBOURS = 12  # points for a cloud's normal: noise against detail
_MAX_PROBED = 20_000  # points; the spacing is a median, and needs no more


@dataclass(frozen=True, slots=True, eq=False)
class Matches:
    """For each of N vertices, in the head frame."""

    normals: Floats  # (N, 3) the scan's, on the same side as the vertex's
    gaps: Floats  # (N,) from the vertex to the scan, along those
    found: Bools  # (N,)


class TargetScan:
    """The part of a scan around the head. Averaging over patches calms a dense scan's noise."""

    def __init__(self, mesh: Mesh, head_from_scan: Similarity) -> None:
        self._scan_from_own = head_from_scan.inverse()
        vertices = head_from_scan.apply(mesh.vertices)
        near = np.linalg.norm(vertices - _MIDDLE, axis=1) < _RADIUS_M
        triangles = mesh.triangles[near[mesh.triangles].any(axis=1)]
        self._surface = (vertices, triangles)
        self._sided = len(triangles) > 0 and _wound_alike(triangles, len(vertices))
        points, areas = vertices[near], np.zeros((near.sum(), 3))
        if len(triangles):
            points, areas = _pieces(vertices, triangles)
        points, areas = _patches(points, areas)
        self._spacing = _PATCH_M if len(triangles) else max(point_spacing(points), _PATCH_M)
        if not self._sided:  # the inside of a mouth could then pass for the chin
            points = points[_exposed(points, self._spacing)]
            areas = np.zeros_like(points)
        self._points, self._normals = points, unit(areas)
        self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
        if self._sided and self._front_normals() < 0:
            self._normals = -self._normals

    def match(
        self, points: Floats, normals: Floats, head_from_scan: Similarity, reach: float
    ) -> Matches:
        """Nearest points within `reach` metres that face the same way, as in Bolkart and Wuhrer.

        Their limit is 90 degrees, and ours 60. A vertex over a hole or past the scan's edge has its
        nearest point off to one side, and is left out too.
        """
        if len(self._points) < _NEIGHBOURS:
            return Matches(normals, np.zeros(len(points)), np.zeros(len(points), bool))
        head_from_own = head_from_scan @ self._scan_from_own
        own = head_from_own.inverse().apply(points)
        distances, nearest = self._tree.query(own, distance_upper_bound=reach, eps=0.05)
        found = np.isfinite(distances)
        nearest[~found] = 0
        theirs = self._normals_at(nearest) @ head_from_own.rotation.T
        agreement = np.einsum("nd,nd->n", theirs, normals)
        if not self._sided:
            theirs, agreement = theirs * np.sign(agreement)[:, None], np.abs(agreement)
        offsets = head_from_own.apply(self._points[nearest]) - points
        gaps = np.einsum("nd,nd->n", theirs, offsets)
        aside = np.linalg.norm(offsets - gaps[:, None] * theirs, axis=1)
        found &= (agreement > 0.5) & (aside < 1.1 * self._spacing + 0.4 * np.abs(gaps))
        return Matches(theirs, np.where(found, gaps, 0), found)

    def distances(self, points: Floats, matches: Matches, head_from_scan: Similarity) -> Floats:
        """(N,) to the scan's own triangles, or a cloud's tangent planes; NaN without a match."""
        distances = np.where(matches.found, np.abs(matches.gaps), np.nan)
        if len(self._surface[1]) and matches.found.any():
            head_from_own = head_from_scan @ self._scan_from_own
            own = head_from_own.inverse().apply(points[matches.found])
            nearest = SurfaceIndex(*self._surface).nearest(own)
            distances[matches.found] = nearest.distances * head_from_own.scale
        return distances

    def _normals_at(self, which: Ints) -> Floats:
        """A cloud's normals are found as they are needed, from each point's neighbours."""
        if not self._sided and len(new := np.unique(which[~self._normals[which].any(axis=1)])):
            around = self._points[self._tree.query(self._points[new], _NEIGHBOURS)[1]]
            around -= around.mean(axis=1, keepdims=True)
            self._normals[new] = np.linalg.eigh(around.swapaxes(1, 2) @ around)[1][:, :, 0]
        normals: Floats = self._normals[which]
        return normals

    def _front_normals(self) -> float:
        """Positive if the middle of the face points forwards, as it does unless wound backwards."""
        middle = np.linalg.norm(self._points - [0, -0.02, 0.01], axis=1) < 0.06
        return float(self._normals[middle, 2].sum())


def point_spacing(points: Floats) -> float:
    """The side of the square of surface that each point stands for."""
    some = points[:: len(points) // _MAX_PROBED + 1]
    if len(some) < _NEIGHBOURS:
        return 0.0
    tree = cKDTree(some, balanced_tree=False, compact_nodes=False)
    radii = tree.query(some[:: len(some) // 300 + 1], [9])[0]
    return float(np.median(radii) * np.sqrt(np.pi / 8 * len(some) / len(points)))


def _wound_alike(triangles: Ints, count: int) -> bool:
    """Neighbours that agree on the outside run along their common edge in opposite directions."""
    edges = np.sort((triangles.astype(np.int64) * count + triangles[:, [1, 2, 0]]).ravel())
    return bool(np.mean(edges[1:] == edges[:-1]) < 0.02)


def _exposed(points: Floats, spacing: float) -> Bools:
    """(N,) whether each can be seen from outside."""
    exposed: Bools = points[:, 2] < _BEHIND_EARS_M
    side = int(2 * _RADIUS_M / spacing) + 1
    for yaw, pitch in np.radians(_VIEWS).tolist():
        places = (points - _MIDDLE) @ rotation_from_angles(yaw, pitch, 0).T / spacing + side / 2
        exposed[front_points(places, side, 1, 2.5)[0]] = True
    return exposed


def _pieces(vertices: Floats, triangles: Ints) -> tuple[Floats, Floats]:
    """Points no further apart than patches are, and the area vector of each."""
    corners, areas = vertices[triangles], area_vectors(vertices, triangles)
    edges = corners - corners[:, [1, 2, 0]]
    longest = np.sqrt(np.einsum("fkd,fkd->fk", edges, edges).max(axis=1))
    cuts = np.ceil(longest / (1.6 * _PATCH_M)).clip(1, _MAX_CUTS).astype(int)
    while np.square(cuts).sum() > max(len(cuts), 2_000_000):
        cuts = (cuts + 1) // 2
    points, shares = [], []
    for count in np.unique(cuts).tolist():
        grid = [(i, j, count - 1 - i - j) for i in range(count) for j in range(count - i)]
        which = cuts == count
        points.append((((np.array(grid) + 1 / 3) / count) @ corners[which]).reshape(-1, 3))
        shares.append(np.repeat(areas[which] / len(grid), len(grid), axis=0))
    return np.concatenate(points), np.concatenate(shares)


def _patches(points: Floats, areas: Floats) -> tuple[Floats, Floats]:
    """The mean point and the summed area vector in each cube of a grid."""
    cells = np.floor(points.clip(-0.5, 0.5) / _PATCH_M).astype(np.int64) + 512
    _, which, counts = np.unique(
        cells @ [1 << 20, 1 << 10, 1], return_inverse=True, return_counts=True
    )
    sums = np.stack([np.bincount(which, axis) for axis in (*points.T, *areas.T)], axis=1)
    return sums[:, :3] / counts[:, None], sums[:, 3:].astype(float)
