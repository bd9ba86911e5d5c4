"""The faces behind a report's findings: at rest, and at each expression's and event's apex."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.offline.expressions.apexes import Apex
from facewire.offline.expressions.events import Event, median_step
from facewire.offline.expressions.series import UNIT_NAMES, TimeSeries
from facewire.offline.facs import FULL_INTENSITY, unit_name
from facewire.offline.html import Page

_WIDTH, _HEIGHT = 156, 196  # pixels of one face
_FILLED = 0.76  # of the picture's width or height, by the face from its brows to its chin
_MAX_EXPRESSIONS, _MAX_EVENTS = 60, 240  # pictures, of about 6 kB each


@dataclass(frozen=True, slots=True)
class Gallery:
    """Captions by row. Each caption's first line is its title."""

    expressions: list[tuple[int, list[str]]]  # the resting face is the first
    events: list[tuple[int, list[str]]]
    left_out: int  # the weakest, for want of room

    @property
    def rows(self) -> list[int]:
        return sorted({row for row, _ in (*self.expressions, *self.events)})

    def write(self, page: Page, faces: Mapping[int, Image]) -> None:
        for text, entries in (
            ("Compare each expression with the face at rest.", self.expressions),
            ("Each event at its apex, with its intensity from 0 to 5.", self.events),
        ):
            if shown := [(faces[row], lines) for row, lines in entries if row in faces]:
                if len(shown) > 1 or entries is self.events:
                    page.text(text)
                page.gallery(shown)
        if self.left_out:
            page.text(f"The {self.left_out} weakest are not shown.")


def plan_gallery(
    series: TimeSeries, apexes: Sequence[Apex], events: Sequence[tuple[int, Event]]
) -> Gallery:
    def where(row: int) -> str:
        return f"{series.times[row]:.2f} s, frame {row}" if series.timed else f"Frame {row}"

    kept = sorted(apexes, key=lambda apex: -apex.activity)[:_MAX_EXPRESSIONS]
    expressions = [
        (apex.row, [where(apex.row), apex.describe()]) for apex in sorted(kept, key=lambda a: a.row)
    ]
    if series.timed:
        expressions.insert(0, (rest := series.rest_row(), [where(rest), "at rest"]))
    # Units that peak together share a picture, which lies within the apex of each.
    groups: dict[int, list[tuple[int, Event]]] = defaultdict(list)
    reach = round(0.2 / median_step(series.times))
    for unit, event in sorted(events, key=lambda pair: -pair[1].peak):
        first = max(event.apex_start, event.apex - reach)
        near = range(first, min(event.apex_end, event.apex + reach) + 1)
        groups[next((row for row in near if row in groups), event.apex)].append((unit, event))
    shown = sorted(list(groups)[:_MAX_EVENTS])
    return Gallery(
        expressions,
        [(row, [where(row), *(_describe(*each) for each in groups[row])]) for row in shown],
        len(apexes) - len(kept) + sum(map(len, list(groups.values())[_MAX_EVENTS:])),
    )


def cut_out_face(image: Image, points: Floats) -> Image:
    """The part of a picture around a face's points (N, 2), in its pixels."""
    size, low, high = np.array([_WIDTH, _HEIGHT]), points.min(axis=0), points.max(axis=0)
    zoom = float(_FILLED * min(size / (high - low + 1)))
    middle = (low + high) / 2 - (0, 0.1 * (high - low)[1])  # with the forehead
    while zoom < 0.5:  # or fine detail would alias
        image, middle, zoom = np.asarray(cv2.pyrDown(image), np.uint8), middle / 2, 2 * zoom
    matrix = np.column_stack([zoom * np.eye(2), size / 2 - zoom * middle])
    return np.asarray(cv2.warpAffine(image, matrix, (_WIDTH, _HEIGHT)), np.uint8)


def _describe(unit: int, event: Event) -> str:
    return f"{unit_name(unit)} {UNIT_NAMES[unit]} {FULL_INTENSITY * event.peak:.1f}"
