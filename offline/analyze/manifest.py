"""A CSV file that labels recordings, or parts of them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from facewire.core.actions import ACTIONS
from facewire.core.errors import UserError
from facewire.core.tables import OtherTableError, Table, read_table
from facewire.offline.analyze.job import Given
from facewire.offline.datasets.labels import make_label
from facewire.offline.datasets.listing import Entry
from facewire.offline.datasets.manifest import (
    COLUMN_NAMES,
    COLUMNS,
    existing_path,
    open_manifest,
    read_manifest,
    refuse_slip,
)

_OF_A_TAKE = (*ACTIONS, "eyeBlink_L", "eyeBlink.L", "HeadYaw", "yaw")
_BLANK = ("", "na", "n/a", "-", "?")


@dataclass(frozen=True, slots=True)
class Row:
    where: str
    text: str  # the path as it was typed
    paths: tuple[Path, ...]  # none if there is no such file
    person: str
    given: Given | None
    problem: str | None = None


def sort_of_table(path: Path) -> str | None:
    """Whether it is a `take` or a `manifest`, by its header."""
    try:
        table = read_table(path, "a take or a manifest", [*COLUMN_NAMES, *_OF_A_TAKE], numeric=True)
    except OtherTableError:
        return None
    if any(table.column(name) is not None for name in _OF_A_TAKE):
        return "take"
    telling = ("file", "person", "expression", "start", "end")
    found = sum(table.column(*COLUMNS[name]) is not None for name in telling)
    return "manifest" if found > 1 or table.column("file", "path") is not None else None


def read_rows(path: Path) -> list[Row]:
    """A file that is missing spoils its own row only. Any other mistake is raised."""
    table, columns = open_manifest(path)
    if "frame" in columns:  # a row for each mesh, as `model train` takes it
        return [_of_training(path, recording) for recording in read_manifest(path)]
    if not (rows := list(_rows(table, columns))):
        raise UserError(f"{path} lists no files. Add a row for each recording.")
    return rows


def _of_training(path: Path, recording: Entry) -> Row:
    label, paths = recording.label, recording.paths
    given = Given(label.expression, frame=recording.frame)
    return Row(str(path), str(paths[0]), paths, label.person, given)


def _rows(table: Table, columns: dict[str, int]) -> Iterator[Row]:
    for line, cells in table.rows():
        row = {name: cells[at] for name, at in columns.items()}
        where, labelled = f"{table.path}, line {line}", row["expression"].casefold() not in _BLANK
        for name in ("file", "person")[: 1 + labelled]:
            if not row[name]:
                raise UserError(f"{where}, has no {name}. Fill it in, or remove the row.")
        label = make_label(row["person"], row["expression"])
        refuse_slip(where, label)
        start, end = (_seconds(table, line, cells, columns.get(name)) for name in ("start", "end"))
        if start is not None and end is not None and end <= start:
            raise UserError(f"{where}, ends at {end:g} s but starts at {start:g} s. Correct one.")
        given = Given(label.expression, start, end) if labelled else None
        try:
            file = Path(os.path.normpath(existing_path(where, table.path.parent, row["file"])))
        except UserError as error:
            yield Row(where, row["file"], (), label.person, given, str(error))
        else:
            yield Row(where, row["file"], (file,), label.person, given)


def _seconds(table: Table, line: int, cells: list[str], column: int | None) -> float | None:
    if column is None or cells[column].casefold() in _BLANK:
        return None
    return table.number(line, cells, column)
