"""A map of the face, in which each pixel always shows the same point of the mesh.

It is the resting face as seen from a point inside the head, so it needs no UV layout and works
for any topology. Pictures are compared in it, and the surface is corrected in it.
"""

import cv2
import numpy as np
from scipy.sparse import csr_array

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.normals import unit, vertex_normals
from facewire.core.raster import rasterise

WIDTH_PX, HEIGHT_PX = 208, 160
PIXEL_M = 0.0012  # roughly, on the skin
_CENTRE = np.array([0.0, -0.035, -0.1])
_STEP = PIXEL_M / 0.112  # radians
_MIDDLE = np.array([(WIDTH_PX - 1) / 2, 0.49 * HEIGHT_PX])  # where it looks straight ahead
_FURTHEST_M = 0.18  # from the centre: beyond it are the shoulders
_WIDEST_PX = 64  # a wider triangle wraps round the back
_FADE_PX = 16.0
_PIT_PX, _PIT_M = 11, 0.005
_EVEN_PX, _RADIAL_SHARE = 3.0, 0.4
_UNDER_SKIN_M = 0.02  # what lies deeper, like the back teeth, does not follow the skin


class Chart:
    """Maps are arrays (HEIGHT_PX, WIDTH_PX, ...), or coarser ones over the same area."""

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        spokes = vertices - _CENTRE
        radii = np.linalg.norm(spokes, axis=1)
        across = np.arctan2(spokes[:, 0], spokes[:, 2])
        down = np.arctan2(-spokes[:, 1], np.hypot(spokes[:, 0], spokes[:, 2]))
        self._places = np.column_stack([across, down]) / _STEP + _MIDDLE
        narrow = np.ptp(self._places[triangles, 0], axis=1) < _WIDEST_PX
        drawn = triangles[narrow & (radii[triangles].max(axis=1) < _FURTHEST_M)]
        owners, shares = rasterise(self._places, radii, drawn, WIDTH_PX, HEIGHT_PX)
        pixels = np.flatnonzero(owners >= 0)
        corners, weights = drawn[owners.ravel()[pixels]], shares.reshape(-1, 3)[pixels]
        self.used, columns = np.unique(corners, return_inverse=True)  # the vertices that show
        self._weights = csr_array(
            (weights.ravel().astype(np.float32), (pixels.repeat(3), columns.ravel())),
            shape=(HEIGHT_PX * WIDTH_PX, len(self.used)),
        )
        self.covered: Bools = self.spread(np.ones((len(self.used), 1)))[..., 0] > 0.5
        outer = self.spread(radii[self.used, None])[..., 0]
        # An eye's socket or a gap between the lips is covered, but not by what a camera sees.
        bridged = cv2.morphologyEx(outer, cv2.MORPH_CLOSE, np.ones((_PIT_PX, 1), np.uint8))
        self.skin: Bools = self.covered & (bridged - outer < _PIT_M)

        # (V, 3) the way in which the skin is moved: its normal, evened out so that it cannot fold
        radial, normals = unit(spokes), vertex_normals(vertices, triangles)
        normals *= np.sign(np.vdot(normals[self.used], radial[self.used]))  # for either winding
        self.normals: Floats = normals
        even = self.spread(normals[self.used]) * self.skin[..., None]
        even = np.asarray(cv2.GaussianBlur(even, (0, 0), _EVEN_PX))
        self.outwards: Floats = unit(self.at_vertices(even) + _RADIAL_SHARE * radial)

        # (V,) how far each vertex follows a change that is made in the chart
        outer = np.where(self.covered, outer, cv2.dilate(outer, np.ones((9, 9), np.uint8)))
        depth = np.abs(self.at_vertices(outer) - radii) / _UNDER_SKIN_M
        inside = np.minimum(self._places, (WIDTH_PX - 1, HEIGHT_PX - 1) - self._places).min(axis=1)
        self.follows: Floats = (2 - depth).clip(0, 1) * (1 + inside / _FADE_PX).clip(0, 1)
        self.shows: Bools = (depth < 0.2) & (inside > 0)  # (V,) on the mapped skin

    def spread(self, values: Floats) -> Floats:
        """A map (..., K) of values (U, K) at the used vertices."""
        flat: Floats = self._weights @ values.astype(np.float32, copy=False)
        return flat.reshape(HEIGHT_PX, WIDTH_PX, -1)

    def sampler(self, cell_px: int) -> tuple[csr_array, Bools]:
        """The matrix (cells, U) that takes each cell's mean, and which cells are skin."""
        rows, columns = np.indices((HEIGHT_PX, WIDTH_PX)).reshape(2, -1) // cell_px
        cells = rows * (WIDTH_PX // cell_px) + columns
        shares = np.full(len(cells), cell_px**-2, np.float32)
        means = csr_array((shares, (cells, np.arange(len(cells))))) @ self._weights
        return means, (means.sum(axis=1) > 0.999) & (
            np.bincount(cells, shares * self.skin.ravel()) > 0.8
        )

    def at_vertices(self, field: Floats) -> Floats:
        """A map's values (V, ...) at all vertices. Those beyond it get the nearest."""
        height, width = field.shape[:2]
        places = (self._places + 0.5) * (width / WIDTH_PX) - 0.5
        places = places.clip(0, (width - 1.001, height - 1.001))
        (x, y), parts = places.T.astype(int), (places % 1).T
        u, v = parts.reshape(2, -1, *[1] * (field.ndim - 2))
        upper, lower = ((1 - u) * field[row, x] + u * field[row, x + 1] for row in (y, y + 1))
        values: Floats = (1 - v) * upper + v * lower
        return values


def tangents(points: Floats, normals: Floats) -> Floats:
    """(N, 3, 2) from a pixel's step across and down the chart to a step along the skin."""
    spokes = points - _CENTRE
    radial = unit(spokes)
    across = np.cross([0.0, 1.0, 0.0], spokes)
    steps = _STEP * np.stack([across, np.cross(unit(across), spokes)], axis=2)
    slopes = np.maximum(np.einsum("ni,ni->n", normals, radial), 0.25)
    lifts = np.einsum("ni,nik->nk", normals, steps) / slopes[:, None]
    along: Floats = steps - radial[:, :, None] * lifts[:, None]
    return along
