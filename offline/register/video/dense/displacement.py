"""Each stereo frame's own surface, beyond what the 52 actions can show.

As in the modal-basis paper (sections II.B and III), a point is placed in depth by the two views,
and identified with its place on the neutral face by its skin. The difference is its displacement.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.video.dense.alignment import Reference, mean_reference
from facewire.offline.register.video.dense.chart import Cells
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.dense.flow import FlowFinder
from facewire.offline.register.video.dense.stereo import ThinPlate, correlate, triangulate

# The depths tried, about the surface that the actions give.
_OFFSETS_M = np.linspace(-0.0075, 0.0075, 7)
_NEIGHBOURS = 2  # to either side; the correlations of consecutive frames are averaged
_NEAR_S = 0.045  # the standard deviation of that average
# Metres, as in `ThinPlate`; the first is across the skin, the second along it.
_DEPTH_PLATE = {"step": 0.001, "bend": 0.0005, "size": 0.004}
_SLIDE_PLATE = {"step": 0.0016, "bend": 0.0008, "size": 0.008}
_TOLERANCE_M = 0.004  # a measurement this far from the fit has half the weight
_SLIDE_NOISE_M = 0.0008  # the standard deviation of a well matched cell's flow
_MEASURED_M = 0.002  # a cell counts as measured if its standard deviation is below this

Tag = TypeVar("Tag")


@dataclass(frozen=True, slots=True, eq=False)
class Displaced:
    vertices: Floats  # (V, 3)
    errors: Floats | None  # (V,) from the triangulated points; NaN in holes, None with one view


@dataclass(frozen=True, slots=True, eq=False)
class _Swept:
    time: float
    views: MeshViews
    scores: Floats  # (S, N)
    seen: Floats  # (N,)


class DisplacementSolver:
    def __init__(self, cells: Cells, reference: Reference) -> None:
        self._cells, self._known = cells, reference.seen
        self._finder = FlowFinder(reference.texture)
        self._depth = ThinPlate(cells.shape, **_DEPTH_PLATE)
        self._slide = ThinPlate(cells.shape, **_SLIDE_PLATE)

    def run(
        self, frames: Iterable[tuple[Tag, float, MeshViews]]
    ) -> Iterator[tuple[Tag, Displaced]]:
        """Takes frames with their times, in order. Only a few are held at once."""
        windows = _with_neighbours(threaded_map(self._sweep, frames))
        return threaded_map(lambda window: (window[0], self._displace(*window[1:])), windows)

    def _sweep(self, frame: tuple[Tag, float, MeshViews]) -> tuple[Tag, _Swept]:
        (tag, time, views), count = frame, len(self._cells.points)
        if len(views.images) < 2:
            return tag, _Swept(time, views, np.zeros((len(_OFFSETS_M), count)), np.zeros(count))
        return tag, _Swept(time, views, *correlate(self._cells, views, _OFFSETS_M))

    def _displace(self, swept: _Swept, near: list[_Swept]) -> Displaced:
        cells, views = self._cells, swept.views
        shares = np.exp(-np.square([(other.time - swept.time) / _NEAR_S for other in near]) / 2)
        weights = shares[:, None] * [other.seen for other in near]
        if not (views.images and weights.any()):
            return Displaced(views.vertices, None)
        seen, pairs = weights.sum(axis=0), float(shares.sum())
        scores = np.einsum("kn,ksn->sn", weights, [other.scores for other in near])
        heights = triangulate(scores / np.maximum(seen, 1e-6), seen / pairs, _OFFSETS_M, pairs)
        lifts = self._depth.fit(heights.metres[:, None], heights.precisions, _TOLERANCE_M)
        views = views.changed(cells.carried(lifts * cells.outwards))

        now = mean_reference(cells, [views])
        flow = self._finder.find(now.texture, cells.side_px)
        slides = np.einsum("nik,nk->ni", cells.tangents, flow.shifts)
        confidence = np.square(flow.confidence) * now.seen * self._known
        slides = self._slide.fit(slides, confidence / _SLIDE_NOISE_M**2, _TOLERANCE_M)

        measured = (heights.precisions > _MEASURED_M**-2).astype(float)
        apart = np.column_stack([measured * np.abs(heights.metres - lifts[:, 0]), measured])
        total, share = cells.chart.at_vertices(apart.reshape(*cells.shape, 2)).T
        known = (share > 0.5) & cells.chart.shows
        errors = np.where(known, total / np.maximum(share, 0.5), np.nan)
        return Displaced(views.vertices + cells.carried(slides), errors)


def _with_neighbours(
    frames: Iterable[tuple[Tag, _Swept]],
) -> Iterator[tuple[Tag, _Swept, list[_Swept]]]:
    recent: deque[_Swept] = deque(maxlen=2 * _NEIGHBOURS + 1)
    waiting: deque[tuple[Tag, _Swept]] = deque()
    for frame in frames:
        recent.append(frame[1])
        waiting.append(frame)
        if len(waiting) > _NEIGHBOURS:
            yield *waiting.popleft(), list(recent)
    for frame in waiting:
        yield *frame, list(recent)
