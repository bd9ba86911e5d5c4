"""A map of the face, in which each pixel always shows the same point of the mesh.

It is the neutral face as seen from a point inside the head, so it needs no UV layout and works
for any topology. Pictures are compared in it, and the surface is corrected in it.
"""

import cv2
import numpy as np
from scipy.sparse import csr_array

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.normals import unit, vertex_normals
from facewire.core.raster import rasterise

WIDTH_PX, HEIGHT_PX = 208, 160  # from ear to ear, and from the forehead to under the chin
PIXEL_M = 0.0012  # roughly, on the skin
# Metres in the head frame; the face is about equally far all round.
_CENTRE = np.array([0.0, -0.035, -0.1])
_STEP = PIXEL_M / 0.112  # radians a pixel, for skin 112 mm from the centre
_MIDDLE = np.array([(WIDTH_PX - 1) / 2, 0.49 * HEIGHT_PX])  # where it looks straight ahead
_FURTHEST_M = 0.18  # from the centre: beyond it are the shoulders
_WIDEST_PX = 64  # a wider triangle wraps round the back
_FADE_PX = 16.0  # beyond the chart's edge a correction fades over this, to leave no step
_PIT_PX, _PIT_M = 11, 0.005  # a pit narrower and deeper than these is an opening, not skin
# The blur of the normals, and how far they lean outwards, so that moves cannot cross.
_EVEN_PX, _RADIAL_SHARE = 3.0, 0.4
_UNDER_SKIN_M = 0.02  # what lies deeper, like the back teeth, does not follow the skin

_SLANTS = 0.3  # in cosines, from a view that counts for nothing to one that counts in full
_BEHIND_M = 0.006  # a cell that is this far behind another is hidden by it
_SIGHT_BIN_M = 0.004  # the side of a bin of the depth buffer: about a fine cell's


class FaceChart:
    """Maps are arrays (HEIGHT_PX, WIDTH_PX, ...), or coarser ones over the same area."""

    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        radials = vertices - _CENTRE
        radii = np.linalg.norm(radials, axis=1)
        across = np.arctan2(radials[:, 0], radials[:, 2])
        down = np.arctan2(-radials[:, 1], np.hypot(radials[:, 0], radials[:, 2]))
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
        self.covered: Bools = self.to_map(np.ones((len(self.used), 1)))[..., 0] > 0.5
        outer = self.to_map(radii[self.used, None])[..., 0]
        # An eye's socket or a gap between the lips is covered, but not by what a camera sees.
        bridged = cv2.morphologyEx(outer, cv2.MORPH_CLOSE, np.ones((_PIT_PX, 1), np.uint8))
        self.skin: Bools = self.covered & (bridged - outer < _PIT_M)

        # (V, 3) the way in which the skin is moved: its normal, evened out so that it cannot fold
        radial, normals = unit(radials), vertex_normals(vertices, triangles)
        normals *= np.sign(np.vdot(normals[self.used], radial[self.used]))  # for either winding
        self.normals: Floats = normals
        even = self.to_map(normals[self.used]) * self.skin[..., None]
        even = np.asarray(cv2.GaussianBlur(even, (0, 0), _EVEN_PX))
        self.outwards: Floats = unit(self.at_vertices(even) + _RADIAL_SHARE * radial)

        # (V,) how far each vertex follows a change that is made in the chart
        outer = np.where(self.covered, outer, cv2.dilate(outer, np.ones((9, 9), np.uint8)))
        depth = np.abs(self.at_vertices(outer) - radii) / _UNDER_SKIN_M
        inside = np.minimum(self._places, (WIDTH_PX - 1, HEIGHT_PX - 1) - self._places).min(axis=1)
        self.follows: Floats = (2 - depth).clip(0, 1) * (1 + inside / _FADE_PX).clip(0, 1)
        self.shows: Bools = (depth < 0.2) & (inside > 0)  # (V,) on the mapped skin

    def to_map(self, values: Floats) -> Floats:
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
    radials = points - _CENTRE
    radial = unit(radials)
    across = np.cross([0.0, 1.0, 0.0], radials)
    steps = _STEP * np.stack([across, np.cross(unit(across), radials)], axis=2)
    cosines = np.maximum(np.einsum("ni,ni->n", normals, radial), 0.25)
    lifts = np.einsum("ni,nik->nk", normals, steps) / cosines[:, None]
    along: Floats = steps - radial[:, :, None] * lifts[:, None]
    return along


class Cells:
    """N cells in rows. Those that the mesh does not cover are kept, and are never `seen`."""

    def __init__(self, chart: FaceChart, neutral: Floats, side_px: int) -> None:
        self.chart, self.side_px = chart, side_px
        self.shape = HEIGHT_PX // side_px, WIDTH_PX // side_px
        self._means, self.covered = chart.sampler(side_px)
        self.points = self.of(neutral)
        self.outwards = unit(self.of(chart.outwards))
        self.normals = unit(self.of(chart.normals))
        self.tangents = tangents(self.points, self.normals)

    def of(self, values: Floats) -> Floats:
        """Each cell's mean (N, ...) of values (V, ...) at all vertices."""
        used = values[self.chart.used]
        means: Floats = self._means @ used.reshape(len(used), -1)
        return means.reshape(-1, *values.shape[1:])

    def enlarged(self, values: Floats) -> Floats:
        """A map of the cells' values (N,)."""
        grid = values.reshape(self.shape).astype(np.float32)
        return np.asarray(cv2.resize(grid, (WIDTH_PX, HEIGHT_PX)))

    def carried(self, moves: Floats) -> Floats:
        """The vertices' moves (V, 3) for the cells' (N, 3). What is under the skin goes with it."""
        return self.chart.at_vertices(moves.reshape(*self.shape, 3)) * self.chart.follows[:, None]

    def seen(self, points: Floats, eye: Floats, grazing: float = 0.25) -> Floats:
        """From 0 to 1 (N,), how well a camera at `eye` sees the cells when they are at `points`.

        grazing: the cosine of the slant from which a view is of no use.
        """
        towards = eye - points
        cosines = np.einsum("ni,ni->n", unit(towards), self.normals)
        squarely = ((cosines - grazing) / _SLANTS).clip(0, 1) * self.covered
        x, y, z = forward = unit(eye)
        axes = unit(np.array([[z, 0, -x], [-x * y, x * x + z * z, -y * z]]))  # across the view
        depths = np.maximum(towards @ forward, 1e-3)
        sideways = towards @ axes.T
        bins = (sideways * (np.linalg.norm(eye) / _SIGHT_BIN_M / depths)[:, None]).round()
        keys = ((bins.clip(-63, 63) + 64) @ (1, 128)).astype(int)
        nearest = np.full(128 * 128, np.inf)
        np.minimum.at(nearest, keys[self.covered], depths[self.covered])
        visible: Floats = squarely * (depths < nearest[keys] + _BEHIND_M / np.maximum(cosines, 0.3))
        return visible

    def sightlines(self, points: Floats, eye: Floats) -> Floats:
        """(N, 2, 3) from a small move of each cell to its flow in the chart, seen from `eye`."""
        view = unit(eye - points)
        across, down = self.tangents[..., 0], self.tangents[..., 1]
        rows = np.stack([np.cross(down, view), np.cross(view, across)], axis=1)
        volume = np.einsum("ni,ni->n", rows[:, 0], across)
        inverse: Floats = rows / np.where(np.abs(volume) > 1e-8, volume, np.inf)[:, None, None]
        return inverse
