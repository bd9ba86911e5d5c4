"""Draws scans without OpenGL. Places are (x, y, depth), with x and y in pixels."""

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.mesh import Mesh

_BACKDROP = 70
_SKIN = np.array([235, 190, 165], np.float32)
_BATCH = 1 << 19  # pixels tested at a time
_LIGHT = (0.0, -0.45, -0.89)  # from the front and above, in the camera frame


def rasterise(places: Floats, triangles: Ints, side: int) -> tuple[Floats, Ints]:
    """Each pixel's depth (side, side), infinite where nothing is, and its triangle, or -1."""
    x, y, z = (axis[triangles.T] for axis in places.T.astype(np.float32))  # each (3, F)
    left, top = (np.ceil(axis.min(axis=0)).clip(0, side).astype(int) for axis in (x, y))
    right, bottom = (np.floor(a.max(axis=0)).clip(-1, side - 1).astype(int) for a in (x, y))
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    drawn = np.flatnonzero((right >= left) & (bottom >= top) & (area != 0) & (z.min(axis=0) > 0))
    widths = right - left + 1
    counts = (widths * (bottom - top + 1))[drawn]
    depths, owners = np.full(side * side, np.inf, np.float32), np.full(side * side, -1)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1
    for batch, sizes in zip(np.split(drawn, cuts), np.split(counts, cuts), strict=True):
        which = np.repeat(batch, sizes)
        within = np.arange(len(which)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        row, column = np.divmod(within, widths[which])
        row, column = row + top[which], column + left[which]
        weights = _barycentric(x.take(which, 1), y.take(which, 1), column, row)
        inside = np.flatnonzero(weights.min(axis=0) >= -1e-4)
        which, pixels = which[inside], (row * side + column)[inside]
        depth = (weights.take(inside, 1) * z.take(which, 1)).sum(axis=0)
        np.minimum.at(depths, pixels, depth)
        won = depth == depths[pixels]
        owners[pixels[won]] = which[won]
    return depths.reshape(side, side), owners.reshape(side, side)


def _barycentric(x: Floats, y: Floats, column: Ints, row: Ints) -> Floats:
    """(3, N) for one pixel in each of the triangles whose corners are `x` and `y` (3, N)."""
    x, y = x - column.astype(np.float32), y - row.astype(np.float32)
    areas = np.stack([x[i] * y[j] - x[j] * y[i] for i, j in ((1, 2), (2, 0), (0, 1))])
    total = areas.sum(axis=0)
    weights: Floats = areas / np.where(total == 0, np.float32(1e-20), total)
    return weights


def front_points(places: Floats, side: int, gap: float, thickness: float) -> tuple[Ints, Ints]:
    """Which points are within `thickness` of the front, and their pixels, counted along the rows.

    The points lie about `gap` pixels apart.
    """
    column, row = np.rint(places[:, :2].clip(-1, side)).astype(int).T
    kept = np.flatnonzero((np.minimum(column, row) >= 0) & (np.maximum(column, row) < side))
    pixels, depths = (row * side + column)[kept], places[kept, 2].astype(np.float32)
    front = np.full(side * side, 1e30, np.float32)
    np.minimum.at(front, pixels, depths)
    reach = 2 * round(gap) + 1
    around = cv2.erode(front.reshape(side, side), np.ones((reach, reach), np.uint8))
    seen = depths <= around.ravel()[pixels] + thickness
    return kept[seen], pixels[seen]


def splat(places: Floats, values: Floats, side: int, gap: float, thickness: float) -> Floats:
    """(side, side, C) the `values` (N, C) of the `front_points`, blended; NaN between them."""
    gap = min(max(gap, 1.0), 12.0)
    seen, pixels = front_points(places, side, gap, thickness)
    columns = [None, *values[seen].T]
    sums = [np.bincount(pixels, each, side * side).astype(np.float32) for each in columns]
    weight, *blurred = (cv2.GaussianBlur(s.reshape(side, side), (0, 0), 0.7 * gap) for s in sums)
    blended: Floats = (
        np.dstack(blurred) / np.where(weight > 0.05 / gap**2, weight, np.nan)[..., None]
    )
    return blended


def clay(depths: Floats) -> Image:
    """A lit picture from `depths` (side, side) in pixels, which are not finite where empty.

    Hollows are darkened, which stands in for the colour of eyes, nostrils and mouth.
    """
    filled = np.isfinite(depths)
    level = float(np.median(depths[filled])) if filled.any() else 0.0
    mask, known = filled.astype(np.float32), np.where(filled, depths - level, 0).astype(np.float32)

    def blurred(sigma: float) -> Floats:
        weight = cv2.GaussianBlur(mask, (0, 0), sigma) + 1e-6
        return np.asarray(cv2.GaussianBlur(known, (0, 0), sigma) / weight, np.float32)

    fine = blurred(0.8)
    down, across = np.gradient(fine)
    lit = (across * _LIGHT[0] + down * _LIGHT[1] - _LIGHT[2]) / np.sqrt(1 + across**2 + down**2)
    hollow = (fine - blurred(4.0)).clip(0, None)
    shade = (0.25 + 0.75 * lit.clip(0, 1)) * (0.3 + 0.7 * np.exp(-hollow / 2))
    return np.where(filled[..., None], shade[..., None] * _SKIN, _BACKDROP).astype(np.uint8)


def has_colour(mesh: Mesh) -> bool:
    return mesh.colours is not None or (mesh.texture is not None and mesh.uv is not None)


def paint(mesh: Mesh, places: Floats, side: int, gap: float, thickness: float) -> Image:
    """The scan in its own colours, unlit. The last two arguments are `splat`'s, for a cloud."""
    if not len(mesh.triangles):
        assert mesh.colours is not None
        blended = splat(places, mesh.colours.astype(float), side, gap, thickness)
        return np.nan_to_num(blended, nan=_BACKDROP).astype(np.uint8)
    _, owners = rasterise(places, mesh.triangles, side)
    row, column = np.nonzero(owners >= 0)
    which = owners[row, column]
    corners = mesh.triangles[which].T
    x, y, z = (axis[corners] for axis in places.T.astype(np.float32))
    weights = _barycentric(x, y, column, row) / z
    weights /= weights.sum(axis=0)
    if mesh.texture is not None and mesh.uv is not None:
        uv = np.einsum("kn,nkd->nd", weights, mesh.uv[which]) % 1
        height, width = mesh.texture.shape[:2]
        lookup = np.zeros((side, side, 2), np.float32)
        lookup[row, column] = uv * [width, -height] + [-0.5, height - 0.5]
        edge = cv2.BORDER_REPLICATE
        drawn = cv2.remap(
            mesh.texture, lookup[..., 0], lookup[..., 1], cv2.INTER_LINEAR, None, edge
        )
        image = np.asarray(drawn, np.uint8)
    else:
        assert mesh.colours is not None
        image = np.zeros((side, side, 3), np.uint8)
        image[row, column] = np.einsum("kn,knd->nd", weights, mesh.colours[corners]).clip(0, 255)
    image[owners < 0] = _BACKDROP
    return image
