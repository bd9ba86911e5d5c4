"""Each stereo frame's own surface, beyond what the 52 actions can show.

As in the modal-basis paper (sections II.B and III), a point is placed in depth by the two views,
and identified with its place on the resting face by its skin. The difference is its displacement.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.register.ahead import map_ahead
from facewire.offline.register.video.cells import Cells
from facewire.offline.register.video.correlation import correlate, triangulate
from facewire.offline.register.video.flow import FlowFinder
from facewire.offline.register.video.repair import Sheet
from facewire.offline.register.video.skin import Look, Reference, atlas_of

_SLIDES_M = np.linspace(-0.0075, 0.0075, 7)
_NEIGHBOURS = 2  # to either side; the correlations of consecutive frames are averaged
_NEAR_S = 0.045  # the standard deviation of that average
_DEPTH_SHEET = {"step": 0.001, "bend": 0.0005, "size": 0.004}
_SLIDE_SHEET = {"step": 0.0016, "bend": 0.0008, "size": 0.008}
_TOLERANCE_M = 0.004
_SLIDE_NOISE_M = 0.0008
_MEASURED_M = 0.002

Tag = TypeVar("Tag")


@dataclass(frozen=True, slots=True, eq=False)
class Displaced:
    vertices: Floats  # (V, 3)
    errors: Floats | None  # (V,) from the triangulated points; NaN in holes, None with one view


@dataclass(frozen=True, slots=True, eq=False)
class _Swept:
    time: float
    look: Look
    scores: Floats  # (S, N)
    seen: Floats  # (N,)


class Displacer:
    def __init__(self, cells: Cells, atlas: Reference) -> None:
        self._cells, self._finder, self._known = cells, FlowFinder(atlas.texture), atlas.seen
        self._depth, self._slide = (Sheet(cells.shape, **s) for s in (_DEPTH_SHEET, _SLIDE_SHEET))

    def run(self, frames: Iterable[tuple[Tag, float, Look]]) -> Iterator[tuple[Tag, Displaced]]:
        """Takes frames with their times, in order. Only a few are held at once."""
        windows = _with_neighbours(map_ahead(self._sweep, frames))
        return map_ahead(lambda window: (window[0], self._displace(*window[1:])), windows)

    def _sweep(self, frame: tuple[Tag, float, Look]) -> tuple[Tag, _Swept]:
        (tag, time, look), count = frame, len(self._cells.points)
        if len(look.snapshots) < 2:
            return tag, _Swept(time, look, np.zeros((len(_SLIDES_M), count)), np.zeros(count))
        return tag, _Swept(time, look, *correlate(self._cells, look, _SLIDES_M))

    def _displace(self, swept: _Swept, near: list[_Swept]) -> Displaced:
        cells, look = self._cells, swept.look
        shares = np.exp(-np.square([(other.time - swept.time) / _NEAR_S for other in near]) / 2)
        weights = shares[:, None] * [other.seen for other in near]
        if not (look.snapshots and weights.any()):
            return Displaced(look.vertices, None)
        seen, pairs = weights.sum(axis=0), float(shares.sum())
        scores = np.einsum("kn,ksn->sn", weights, [other.scores for other in near])
        heights = triangulate(scores / np.maximum(seen, 1e-6), seen / pairs, _SLIDES_M, pairs)
        lifts = self._depth.fit(heights.metres[:, None], heights.precisions, _TOLERANCE_M)
        look = look.changed(cells.carried(lifts * cells.outwards))

        now = atlas_of(cells, [look])
        flow = self._finder.find(now.texture, cells.side_px)
        slides = np.einsum("nik,nk->ni", cells.tangents, flow.shifts)
        trust = np.square(flow.trust) * now.seen * self._known
        slides = self._slide.fit(slides, trust / _SLIDE_NOISE_M**2, _TOLERANCE_M)

        measured = (heights.precisions > _MEASURED_M**-2).astype(float)
        apart = np.column_stack([measured * np.abs(heights.metres - lifts[:, 0]), measured])
        total, share = cells.chart.at_vertices(apart.reshape(*cells.shape, 2)).T
        known = (share > 0.5) & cells.chart.shows
        errors = np.where(known, total / np.maximum(share, 0.5), np.nan)
        return Displaced(look.vertices + cells.carried(slides), errors)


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
