"""Formats that are CSV tables, and the one that `facewire track` writes."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from facewire.core.tables import write_rows
from facewire.live.performance import Performance
from facewire.offline.export.writer import Advance, FormatWriter
from facewire.takes.track_table import COLUMNS, csv_row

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
        return chain([COLUMNS], map(csv_row, performance.states))
