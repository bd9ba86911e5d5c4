"""Formats that are CSV tables, and the one that `facewire track` writes."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from facewire.core.tables import safe_cell, write_rows
from facewire.live.performance import Performance
from facewire.offline.export.writer import Advance, FormatWriter
from facewire.takes.timecode import timecode
from facewire.takes.track_table import (
    BETWEEN_LABELS,
    COLUMNS,
    MARKER_COLUMN,
    TIMECODE_COLUMN,
    csv_row,
)

Rows = Iterable[Sequence[str]]


class TableWriter(FormatWriter):
    @abstractmethod
    def rows(self, performance: Performance) -> Rows:
        """The header, then a row for each frame."""

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        def counted() -> Iterator[Sequence[str]]:
            for done, row in enumerate(self.rows(performance)):
                yield row
                advance(done)

        write_rows(path, counted())


class TrackTableWriter(TableWriter):
    def rows(self, performance: Performance) -> Rows:
        return track_rows(performance)


def track_rows(performance: Performance) -> Iterator[list[str]]:
    """With a column for timecode and one for markers, if the take has them."""
    labels, of_day = defaultdict(list), performance.time_of_day
    for marker in performance.markers:
        labels[marker.frame].append(marker.label)
    yield [*COLUMNS, *[TIMECODE_COLUMN] * (of_day is not None), *[MARKER_COLUMN] * bool(labels)]
    for state in performance.states:
        row = csv_row(state)
        if of_day is not None:
            row.append(timecode(of_day + state.time - performance.states[0].time, performance.fps))
        if labels:
            row.append(safe_cell(BETWEEN_LABELS.join(labels.get(state.frame, ()))))
        yield row
