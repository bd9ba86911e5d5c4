"""Each stereo frame's own surface, beyond what the 52 actions can show.

As in the modal-basis paper (sections II.B and III), a point is placed in depth by the two views,
and identified with its place on the resting face by its skin. The difference is its displacement.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from facewire._arrays import Floats
from facewire.engine.registration.sequence._cells import Cells
from facewire.engine.registration.sequence._correlation import correlate, triangulate
from facewire.engine.registration.sequence._flow import FlowFinder
from facewire.engine.registration.sequence._repair import Sheet
from facewire.engine.registration.sequence._skin import Look, Reference, atlas_of

_SLIDES_M = np.linspace(-0.008, 0.008, 9)
_NEIGHBOURS = 2  # to either side; the correlations of consecutive frames are averaged
_NEAR_S = 0.045  # the standard deviation of that average
_DEPTH_SHEET = {"step": 0.0006, "bend": 0.0003, "size": 0.004}
_SLIDE_SHEET = {"step": 0.0008, "bend": 0.0004, "size": 0.008}
_TOLERANCE_M = 0.002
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
        recent: deque[_Swept] = deque(maxlen=2 * _NEIGHBOURS + 1)
        waiting: deque[tuple[Tag, _Swept]] = deque()
        for tag, time, look in frames:
            count = len(self._cells.points)
            found = np.zeros((len(_SLIDES_M), count)), np.zeros(count)
            if len(look.snapshots) == 2:
                found = correlate(self._cells, look, _SLIDES_M)
            recent.append(_Swept(time, look, *found))
            waiting.append((tag, recent[-1]))
            if len(waiting) > _NEIGHBOURS:
                tag, swept = waiting.popleft()
                yield tag, self._displace(swept, recent)
        for tag, swept in waiting:
            yield tag, self._displace(swept, recent)

    def _displace(self, swept: _Swept, near: Iterable[_Swept]) -> Displaced:
        cells, look = self._cells, swept.look
        shares = [
            (other, np.exp(-(((other.time - swept.time) / _NEAR_S) ** 2) / 2)) for other in near
        ]
        weights = sum(share * other.seen for other, share in shares)
        if not np.any(weights):
            return Displaced(look.vertices, None)
        scores = sum(share * other.seen * other.scores for other, share in shares)
        pairs = sum(share for _, share in shares)
        heights = triangulate(scores / np.maximum(weights, 1e-6), weights / pairs, _SLIDES_M, pairs)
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
