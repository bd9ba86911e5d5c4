"""Draws triangles without OpenGL, which a cluster's workers may not have."""

import numpy as np

from facewire.core.arrays import Floats, Ints

_BATCH = 1 << 19  # pixels tested at a time, which bounds the memory


def rasterise(
    pixels: Floats, nearness: Floats, triangles: Ints, width: int, height: int
) -> tuple[Ints, Floats]:
    """Each pixel's nearest triangle (H, W), or -1, and its barycentric coordinates (H, W, 3).

    pixels: (V, 2) where the vertices fall. nearness: (V,) the larger value is in front.
    """
    drawn = _with_pixels(pixels, triangles, width, height)
    triangles = triangles[drawn]
    corners = pixels[triangles]
    low = np.ceil(corners.min(axis=1)).clip(0, (width, height)).astype(np.int64)
    high = np.floor(corners.max(axis=1) + 1).clip(0, (width, height)).astype(np.int64)
    areas = signed_areas(corners)
    counts = (high - low).prod(axis=1) * (np.abs(areas) > 1e-9)
    # Each barycentric coordinate is a plane over the triangle's box.
    x, y = (corners - low[:, None]).T
    planes = [
        np.array([x[j] * y[k] - x[k] * y[j], y[j] - y[k], x[k] - x[j]])
        / np.where(counts, 2 * areas, 1)
        for j, k in ((1, 2), (2, 0), (0, 1))
    ]
    owner = np.full(width * height, -1)
    shares = np.zeros((width * height, 3), np.float32)
    front = np.full(width * height, -np.inf)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1
    for batch in np.split(np.arange(len(triangles)), cuts):
        which = np.repeat(batch, counts[batch])
        starts = np.repeat(np.cumsum(counts[batch]) - counts[batch], counts[batch])
        down, across = np.divmod(np.arange(len(which)) - starts, (high - low)[which, 0])
        a, b, c = (
            plane[0][which] + plane[1][which] * across + plane[2][which] * down for plane in planes
        )
        inside = np.flatnonzero((a > -1e-6) & (b > -1e-6) & (c > -1e-6))
        which, share = which[inside], np.stack([a[inside], b[inside], c[inside]], axis=1)
        place = (low @ (1, width))[which] + across[inside] + width * down[inside]
        near = (share * nearness[triangles[which]]).sum(axis=1)
        np.maximum.at(front, place, near)
        won = near == front[place]
        owner[place[won]], shares[place[won]] = drawn[which[won]], share[won]
    return owner.reshape(height, width), shares.reshape(height, width, 3)


def _with_pixels(pixels: Floats, triangles: Ints, width: int, height: int) -> Ints:
    """The triangles whose bounding box holds a pixel's centre. Most of a dense scan's hold none."""
    kept = np.ones(len(triangles), bool)
    for axis, size in zip(pixels.T, (width, height), strict=True):
        corners = axis[triangles.T]
        kept &= np.ceil(corners.min(axis=0)).clip(0) <= np.minimum(corners.max(axis=0), size - 1)
    return np.flatnonzero(kept)


def signed_areas(corners: Floats) -> Floats:
    """(F,) of flat triangles (F, 3, 2). With y down, one that faces the viewer has less than 0."""
    (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    areas: Floats = (ax * by - ay * bx) / 2
    return areas
