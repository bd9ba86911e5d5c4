"""Views from which to look for a face on a scan of unknown unit and orientation."""

import itertools
from collections.abc import Iterator

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh
from facewire.core.normals import area_vectors, unit
from facewire.offline.register.scans.raster import splat
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import point_spacing

_MIN_POINTS = 100
_STRAYS = 0.5  # percent at each end, which do not count towards the scan's size


def search_views(mesh: Mesh, side: int) -> Iterator[tuple[Similarity, Floats]]:
    """Each view's pixels_from_scan, which is orthographic, and its depths (side, side) in pixels.

    The likeliest come first.
    """
    points = _samples(mesh, side * side)
    if len(points) < _MIN_POINTS:
        return
    middle = np.median(points, axis=0)
    points = points - middle
    radii = np.linalg.norm(points, axis=1)
    points = points[radii <= 2 * np.percentile(radii, 90)]
    spacing = point_spacing(points)
    for forward in _directions(points):
        down = unit(np.cross(forward, [1, 0, 0] if abs(forward[0]) < 0.9 else [0, 0, 1]))
        rotation = np.stack([np.cross(down, forward), down, forward])
        seen = points @ rotation.T
        low, high = np.percentile(seen[::8], [_STRAYS, 100 - _STRAYS], axis=0)
        if (extent := float((high - low)[:2].max())) <= 1e-12:
            continue
        scale = 0.9 * side / extent
        shift = side / 2 - scale * (low + high) / 2
        places, gap = scale * seen + shift, scale * spacing
        depths = splat(places, places[:, 2:], side, gap, 4 + 3 * gap)[..., 0]
        yield Similarity(scale, rotation, shift - scale * rotation @ middle), depths


def _samples(mesh: Mesh, count: int) -> Floats:
    """At most `count` points, spread evenly over the surface."""
    rng = np.random.default_rng(0)
    if not len(mesh.triangles):
        chosen: Floats = mesh.vertices[rng.permutation(len(mesh.vertices))[:count]]
        return chosen
    covered = np.cumsum(np.linalg.norm(area_vectors(mesh.vertices, mesh.triangles), axis=1))
    which = np.searchsorted(covered, (np.arange(count) + 0.5) / count * covered[-1])
    weights = rng.dirichlet(np.ones(3), count)
    points: Floats = np.einsum("nk,nkd->nd", weights, mesh.vertices[mesh.triangles[which]])
    return rng.permutation(points)


def _directions(points: Floats) -> Floats:
    """(26, 3): along the principal axes, the thinnest first, and then between them."""
    axes = np.linalg.eigh(np.cov(points.T))[1].T
    steps = [step for step in itertools.product((1, -1, 0), repeat=3) if any(step)]
    steps.sort(key=lambda step: (np.count_nonzero(step), not step[0], not step[1]))
    directions = unit(np.array(steps) @ axes)
    # A mask bulges towards its front, where the middle of it stands out from the rim.
    across = np.linalg.norm(points @ axes[1:].T, axis=1)
    along = points @ directions[0]
    if along[across <= np.median(across)].mean() > along.mean():
        directions = -directions
    return directions
