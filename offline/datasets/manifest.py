"""A CSV file that lists a database: a path, a person and an expression in each row."""

import difflib
import os
import unicodedata
from collections import defaultdict
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.spelling import plain
from facewire.core.tables import Table, read_table
from facewire.offline.datasets.labels import SPELLINGS, Label, make_label
from facewire.offline.datasets.listing import Entry, find_files
from facewire.offline.register.folder import is_registered

# Every command's manifests go by these names. Of two that a table has, the earlier counts.
COLUMNS = {
    "file": (
        *("file", "path", "filename", "filepath", "mesh", "scan", "video", "photo", "image"),
        *("folder", "clip", "recording", "sequence", "take"),
    ),
    "person": (
        *("person", "subject", "identity", "participant", "subjectid", "personid", "actor"),
        *("participantid", "id"),
    ),
    "expression": ("expression", "emotion", "label", "class"),
    "strength": ("strength", "intensity", "level"),
    "frame": ("frame",),
    "take": ("take", "sequence"),
    "start": ("start", "from", "starts", "start(s)", "starttime"),
    "end": ("end", "to", "ends", "end(s)", "endtime"),
}
COLUMN_NAMES = [*COLUMNS, *(name for spellings in COLUMNS.values() for name in spellings)]
_NEEDED = ("file", "person", "expression")
_MAX_BYTES = 64 << 20
_MISSPELT = 0.85  # how like an emotion's name another must be, to be taken for a slip


def open_manifest(path: Path) -> tuple[Table, dict[str, int]]:
    """The table, and where each of `COLUMNS` that it has stands."""
    table, columns = read_table(path, "a manifest", COLUMN_NAMES, _MAX_BYTES), dict[str, int]()
    for name, spellings in COLUMNS.items():
        if (at := table.column(*spellings)) is not None and at not in columns.values():
            columns[name] = at
    if missing := [name for name in _NEEDED if name not in columns]:
        raise UserError(f"{path} has no column called {missing[0]}. It needs {', '.join(_NEEDED)}.")
    return table, columns


def read_manifest(path: Path) -> list[Entry]:
    table, columns = open_manifest(path)
    recordings: list[Entry] = []
    sequences: dict[tuple[Label, str], dict[int, Path]] = defaultdict(dict)
    seen: dict[tuple[str, int | None], tuple[int, Label]] = {}
    for line, cells in table.rows():
        row = {name: cells[at] for name, at in columns.items()}
        where = f"{path}, line {line}"
        if empty := [name for name in _NEEDED if not row[name]]:
            raise UserError(f"{where}, has no {empty[0]}. Fill it in, or remove the row.")
        strength, number = (
            _amount(table, line, cells, columns.get(n)) for n in ("strength", "frame")
        )
        if number is not None and not number.is_integer():
            raise UserError(f"{where}: the frame is {row['frame']!r:.40}. Give a whole number.")
        frame = None if number is None else int(number)
        label = make_label(row["person"], row["expression"], strength)
        refuse_slip(where, label)
        file = existing_path(where, path.parent, row["file"])
        registered = is_registered(file)
        key = os.path.realpath(file), frame if registered else None
        first, earlier = seen.setdefault(key, (line, label))
        if earlier != label:
            raise UserError(f"{where}, labels {file} differently from line {first}. Remove one.")
        if first != line:
            continue
        if registered:
            recordings.append(Entry(label, (file,), registered=True, frame=frame))
        elif file.is_dir():
            if not (meshes := find_files(file)[0]):
                raise UserError(f"{where}: the folder {file} holds no meshes. Correct the path.")
            recordings.append(Entry(label, tuple(meshes)))
        elif frame is None:
            recordings.append(Entry(label, (file,)))
        else:
            whose = make_label(row["person"], row["expression"]), row.get("take", "").casefold()
            if (other := sequences[whose].setdefault(frame, file)) != file:
                raise UserError(
                    f"{where}: {file} and {other} are both frame {frame} of one sequence.\n"
                    "Correct the number, or tell repeats apart in a column called take."
                )
    for (label, _), frames in sequences.items():
        recordings.append(Entry(label, tuple(frames[number] for number in sorted(frames))))
    if not recordings:
        raise UserError(f"{path} lists no files. Add a row for each scan.")
    return recordings


def _amount(table: Table, line: int, cells: list[str], column: int | None) -> float | None:
    if column is None or cells[column].casefold() in ("", "na", "n/a", "-"):
        return None
    if (amount := table.number(line, cells, column)) < 0:
        name = table.header[column]
        raise UserError(f"{table.path}, line {line}: {name!r:.40} is negative. Give 0 or more.")
    return amount


def refuse_slip(where: str, label: Label) -> None:
    name = plain(label.expression)[:40]
    if label.emotion is None and name.isalpha():
        for near in difflib.get_close_matches(name, SPELLINGS, 1, _MISSPELT):
            raise UserError(
                f"{where}: the expression is {label.expression!r:.40}. "
                f"Did you mean {SPELLINGS[near]}? If not, give it a name that is less alike."
            )


def existing_path(where: str, folder: Path, text: str) -> Path:
    """The manifest may have been written on another system."""
    for spelling in (text, text.replace("\\", "/")):
        for composed in (spelling, unicodedata.normalize("NFC", spelling)):
            for name in (composed, unicodedata.normalize("NFD", composed)):
                path = folder / expand_home(name) if "\0" not in name else None
                if path and os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a long name)
                    return path
    raise UserError(f"{where}: there is no {text!r:.200}. Paths start at the manifest's folder.")
