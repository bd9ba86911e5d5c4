"""Draws triangles without OpenGL, which a cluster's workers may not have."""

import numpy as np
from scipy import sparse

from facewire._arrays import Floats, Ints

_BATCH = 1 << 19  # pixels tested at a time


def rasterize(
    pixels: Floats, nearness: Floats, triangles: Ints, width: int, height: int
) -> tuple[Ints, Floats]:
    """Each pixel's nearest triangle (H, W), or -1, and its barycentric coordinates (H, W, 3).

    pixels: (V, 2) where the vertices fall. nearness: (V,) the larger value is in front.
    """
    corners = pixels[triangles]
    low = np.ceil(corners.min(axis=1)).clip(0, (width, height)).astype(np.int64)
    high = np.floor(corners.max(axis=1) + 1).clip(0, (width, height)).astype(np.int64)
    areas = signed_areas(corners)
    counts = (high - low).prod(axis=1) * (np.abs(areas) > 1e-9)
    owner = np.full(width * height, -1)
    shares = np.zeros((width * height, 3), np.float32)
    front = np.full(width * height, -np.inf)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1
    for batch in np.split(np.arange(len(triangles)), cuts):
        which = np.repeat(batch, counts[batch])
        starts = np.repeat(np.cumsum(counts[batch]) - counts[batch], counts[batch])
        down, across = np.divmod(np.arange(len(which)) - starts, (high - low)[which, 0])
        spots = low[which] + np.stack([across, down], axis=1)
        x, y = (corners[which] - spots[:, None]).T
        share = ((x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]) / 2 / areas[which]).T
        inside = (share > -1e-6).all(axis=1)
        which, share, place = which[inside], share[inside], spots[inside] @ (1, width)
        near = (share * nearness[triangles[which]]).sum(axis=1)
        np.maximum.at(front, place, near)
        won = near == front[place]
        owner[place[won]], shares[place[won]] = which[won], share[won]
    return owner.reshape(height, width), shares.reshape(height, width, 3)


def interpolator(owner: Ints, shares: Floats, triangles: Ints, vertices: int) -> sparse.csr_matrix:
    """(H W, V), from values at the vertices to those at the pixels. Empty pixels get 0."""
    starts = np.arange(0, shares.size + 1, 3)
    columns = triangles[owner.ravel()].ravel()
    return sparse.csr_matrix((shares.ravel(), columns, starts), (owner.size, vertices))


def signed_areas(corners: Floats) -> Floats:
    """(F,) of flat triangles (F, 3, 2). With y down, one that faces the viewer has less than 0."""
    (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    areas: Floats = (ax * by - ay * bx) / 2
    return areas


def vertex_normals(vertices: Floats, triangles: Ints) -> Floats:
    a, b, c = vertices[triangles.T]
    normals = np.zeros(vertices.shape)
    np.add.at(normals, triangles, np.cross(b - a, c - a)[:, None])
    unit: Floats = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    return unit
