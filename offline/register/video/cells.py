"""The chart in square cells, each a small piece of the surface."""

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.normals import unit
from facewire.offline.register.video.chart import HEIGHT_PX, WIDTH_PX, Chart, tangents

_SLANTS = 0.3  # in cosines, from a view that counts for nothing to one that counts in full
_BEHIND_M = 0.006  # a cell that is this far behind another is hidden by it
_SIGHT_BIN_M = 0.004


class Cells:
    """N cells in rows. Those that the mesh does not cover are kept, and are never `seen`."""

    def __init__(self, chart: Chart, resting: Floats, side_px: int) -> None:
        self.chart, self.side_px = chart, side_px
        self.shape = HEIGHT_PX // side_px, WIDTH_PX // side_px
        self._means, self.covered = chart.sampler(side_px)
        self.points = self.of(resting)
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
