"""Draws scans as depth maps, clay or in colour.

Places are (x, y, depth), with x and y in pixels.
"""

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.mesh import Mesh
from facewire.core.raster import rasterise

_BACKDROP = 70
_SKIN = np.array([235, 190, 165], np.float32)
_LIGHT = (0.0, -0.45, -0.89)  # from the front and above, in the camera frame


def depth_map(places: Floats, triangles: Ints, side: int) -> Floats:
    """Each pixel's depth (side, side), infinite where nothing is."""
    row, column, which, weights = _fragments(places, triangles, side)
    depths = np.full((side, side), np.inf, np.float32)
    depths[row, column] = (weights * places[triangles[which], 2]).sum(axis=1)
    return depths


def _fragments(places: Floats, triangles: Ints, side: int) -> tuple[Ints, Ints, Ints, Floats]:
    """The N covered pixels: rows, columns, triangles and barycentric coordinates (N, 3).

    A triangle is left out unless all its depths are positive.
    """
    drawn = np.flatnonzero((places[:, 2] > 0)[triangles.T].all(axis=0))
    owners, weights = rasterise(places[:, :2], -places[:, 2], triangles[drawn], side, side)
    row, column = np.nonzero(owners >= 0)
    return row, column, drawn[owners[row, column]], weights[row, column]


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
    row, column, which, weights = _fragments(places, mesh.triangles, side)
    corners = mesh.triangles[which]
    weights = weights / places[corners, 2]  # perspective-correct
    weights /= weights.sum(axis=1, keepdims=True)
    image = np.full((side, side, 3), _BACKDROP, np.uint8)
    if mesh.texture is not None and mesh.uv is not None:
        uv = np.einsum("nk,nkd->nd", weights, mesh.uv[which]) % 1
        height, width = mesh.texture.shape[:2]
        lookup = np.zeros((side, side, 2), np.float32)
        lookup[row, column] = uv * [width, -height] + [-0.5, height - 0.5]
        edge = cv2.BORDER_REPLICATE
        drawn = cv2.remap(
            mesh.texture, lookup[..., 0], lookup[..., 1], cv2.INTER_LINEAR, None, edge
        )
        image[row, column] = np.asarray(drawn, np.uint8)[row, column]
    else:
        assert mesh.colours is not None
        image[row, column] = np.einsum("nk,nkd->nd", weights, mesh.colours[corners]).clip(0, 255)
    return image
