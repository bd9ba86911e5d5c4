"""Reads a manifest: a CSV file with a path, a person and an expression in each row."""

import difflib
import logging
import os
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, replace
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
_BLANK = ("", "na", "n/a", "-", "?")
_MAX_BYTES = 64 << 20  # several hundred thousand rows
_MISSPELT = 0.85  # difflib's ratio to an emotion's name, from which a word is taken for a typo

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class ManifestRow:
    """One row, or the rows that number the meshes of one sequence."""

    where: str  # the manifest and the line, for messages
    text: str  # the path as it was typed
    paths: tuple[Path, ...]  # a file, a folder, or the meshes in order; none if it is missing
    label: Label  # its expression is "" if the row has none
    frame: int | None = None  # of a registered folder
    span_s: tuple[float | None, float | None] = (None, None)  # start and end
    problem: str | None = None  # why there are no paths


def open_manifest(path: Path) -> tuple[Table, dict[str, int]]:
    """The table, and where each of `COLUMNS` that it has stands."""
    table, columns = read_table(path, "a manifest", COLUMN_NAMES, _MAX_BYTES), dict[str, int]()
    for name, spellings in COLUMNS.items():
        if (at := table.column(*spellings)) is not None and at not in columns.values():
            columns[name] = at
    if missing := [name for name in _NEEDED if name not in columns]:
        raise UserError(f"{path} has no column called {missing[0]}. It needs {', '.join(_NEEDED)}.")
    return table, columns


def parse_manifest(path: Path, *, strict: bool) -> list[ManifestRow]:
    """The rows, each once, with those of a sequence joined. A mistake raises, with its line.

    Unless `strict`, a missing file is only its row's `problem`, and a strength that is not a
    number, like RAVDESS's `strong`, is ignored.
    """
    table, columns = open_manifest(path)
    rows: list[ManifestRow] = []
    sequences: dict[tuple[Label, str], dict[int, ManifestRow]] = defaultdict(dict)
    seen: dict[object, tuple[int, Label]] = {}
    for line, cells in table.rows():
        row = _parse_row(table, columns, line, cells, strict=strict)
        if not row.paths:
            rows.append(replace(row, frame=None))
            continue
        (file,) = row.paths
        frame = row.frame if is_registered(file) else None
        key = os.path.realpath(file), frame, row.span_s, bool(row.label.expression)
        first, earlier = seen.setdefault(key, (line, row.label))
        if earlier != row.label:
            raise UserError(
                f"{row.where}, labels {file} differently from line {first}. Remove one."
            )
        if first != line:
            continue
        if row.frame is None or file.is_dir():
            rows.append(replace(row, frame=frame))
            continue
        take = cells[columns["take"]].casefold() if "take" in columns else ""
        label = row.label
        if label.expression:  # a frame's own strength, even 0, does not label the sequence
            label = make_label(cells[columns["person"]], cells[columns["expression"]])
        if (other := sequences[label, take].setdefault(row.frame, row)) is not row:
            raise UserError(
                f"{row.where}: {file} and {other.paths[0]} are both frame {row.frame} of one "
                "sequence.\nCorrect the number, or tell repeats apart in a column called take."
            )
    for (label, _), frames in sequences.items():
        paths = tuple(frames[number].paths[0] for number in sorted(frames))
        rows.append(replace(frames[min(frames)], paths=paths, label=label, frame=None))
    if not rows:
        raise UserError(f"{path} lists no files. Add a row for each scan or recording.")
    return rows


def read_manifest(path: Path) -> list[Entry]:
    """The labelled rows, as a database to train on."""
    rows = parse_manifest(path, strict=True)
    if unlabelled := [row.where for row in rows if not row.label.expression]:
        if len(unlabelled) == len(rows):
            raise UserError(f"{unlabelled[0]}, has no expression. Fill it in.")
        _log.warning(
            "%s, has no expression. Such rows are left out: %d in all.",
            unlabelled[0],
            len(unlabelled),
        )
    return [_entry(row) for row in rows if row.label.expression]


def _entry(row: ManifestRow) -> Entry:
    file = row.paths[0]
    if is_registered(file):
        return Entry(row.label, row.paths, registered=True, frame=row.frame, span_s=row.span_s)
    if row.span_s != (None, None):
        raise UserError(
            f"{row.where}, has a start or an end, but {file} has no times. "
            "Empty those cells, and list only the meshes that you want."
        )
    if not (meshes := find_files(file)[0] if file.is_dir() else row.paths):
        raise UserError(f"{row.where}: the folder {file} holds no meshes. Correct the path.")
    return Entry(row.label, tuple(meshes))


def _parse_row(
    table: Table, columns: dict[str, int], line: int, cells: list[str], *, strict: bool
) -> ManifestRow:
    where = f"{table.path}, line {line}"
    text, person, expression = (cells[columns[name]] for name in _NEEDED)
    labelled = expression.casefold() not in _BLANK
    if not text or (labelled and not person):
        raise UserError(
            f"{where}, has no {'person' if text else 'file'}. Fill it in, or remove the row."
        )

    def number(name: str, *, signed: bool = False) -> float | None:
        if (at := columns.get(name)) is None or cells[at].casefold() in _BLANK:
            return None
        if (value := table.number(line, cells, at)) < 0 and not signed:
            raise UserError(f"{where}: {table.header[at]!r:.40} is negative. Give 0 or more.")
        return value

    try:
        strength = number("strength")
    except UserError:
        if strict:
            raise
        strength = None
    frame, start, end = number("frame"), number("start", signed=True), number("end", signed=True)
    if frame is not None and not frame.is_integer():
        typed = cells[columns["frame"]]
        raise UserError(f"{where}: the frame is {typed!r:.40}. Give a whole number.")
    if start is not None and end is not None and end <= start:
        raise UserError(f"{where}, ends at {end:g} s but starts at {start:g} s. Correct one.")
    label = make_label(person, expression, strength) if labelled else make_label(person, "")
    _refuse_typo(where, label)
    row = ManifestRow(
        where=where,
        text=text,
        paths=(),
        label=label,
        frame=None if frame is None else int(frame),
        span_s=(start, end),
    )
    try:
        return replace(row, paths=(existing_path(where, table.path.parent, text),))
    except UserError as error:
        if strict:
            raise
        return replace(row, problem=str(error))


def _refuse_typo(where: str, label: Label) -> None:
    name = plain(label.expression)[:40]
    if label.emotion is None and name.isalpha():
        for near in difflib.get_close_matches(name, SPELLINGS, 1, _MISSPELT):
            raise UserError(
                f"{where}: the expression is {label.expression!r:.40}. "
                f"Did you mean {SPELLINGS[near]}? If not, give it a name that is less alike."
            )


def existing_path(where: str, folder: Path, text: str) -> Path:
    """The path that a cell names, which may have another system's slashes or Unicode form."""
    for spelling in (text, text.replace("\\", "/")):
        for composed in (spelling, unicodedata.normalize("NFC", spelling)):
            for name in (composed, unicodedata.normalize("NFD", composed)):
                path = folder / expand_home(name) if "\0" not in name else None
                if path and os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a long name)
                    return path
    raise UserError(f"{where}: there is no {text!r:.200}. Paths start at the manifest's folder.")
