"""Finds the recordings of a database, and their labels, without opening any mesh."""

import os
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from facewire.assets.meshes.formats import MESH_SUFFIXES, SCAN_PART_SUFFIXES
from facewire.core.errors import UserError
from facewire.core.paths import ending_in, natural_order, report_skipped
from facewire.offline.datasets.labels import (
    NEUTRAL,
    Label,
    frame_number,
    is_expression,
    make_label,
    still_label,
    without_uncropped,
)
from facewire.offline.register.folder import is_registered
from facewire.offline.register.layout import is_output

_MAX_FILES = 500_000  # BU-4DFE has 60,000 scans


@dataclass(frozen=True, slots=True)
class Entry:
    """One mesh, the meshes of a sequence in order, or a folder that `register` wrote."""

    label: Label
    paths: tuple[Path, ...]
    registered: bool = False
    frame: int | None = None  # of a registered folder, if only one is wanted
    span_s: tuple[float | None, float | None] = (None, None)  # or a part of it, by its own clock
    guessed: bool = False  # whether its name gave no label


def find_files(root: Path) -> tuple[list[Path], list[Path]]:
    """The meshes under a folder, and apart from those, the folders that `register` wrote."""
    meshes: list[Path] = []
    registered, skipped, visited = [], [], set()
    for parent, folders, files in os.walk(root, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        if real in visited:
            folders.clear()
        elif is_registered(Path(parent)):
            registered.append(Path(parent))
            folders.clear()
        else:
            paths = [Path(parent, name) for name in files if not name.startswith(".")]
            meshes += (found := ending_in(paths, MESH_SUFFIXES))
            used = MESH_SUFFIXES | SCAN_PART_SUFFIXES if found else MESH_SUFFIXES
            if not is_output(Path(parent)):
                skipped += [path for path in paths if path.suffix.lower() not in used]
        visited.add(real)
        if len(meshes) > _MAX_FILES:
            raise UserError(f"{root} holds over {_MAX_FILES:,} meshes. Name a part of it.")
    if meshes or registered:
        report_skipped(root, skipped)
    return sorted(meshes, key=natural_order), sorted(registered, key=natural_order)


def list_folder(root: Path) -> list[Entry]:
    """Everything under a folder, labelled by its path."""
    meshes, registered = find_files(root)
    if meshes and registered:
        raise UserError(
            f"{root} mixes plain meshes, like {meshes[0]}, with the output of `register`, like "
            f"{registered[0]}.\nName a folder of one sort, or list the files in a CSV manifest."
        )
    if not meshes and not registered:
        raise UserError(
            f"{root} holds no meshes and no output of `facewire register`. "
            "Register videos and takes first."
        )
    entries = list(map(_of_folder, registered)) or _of_meshes(meshes)
    guessed = [entry for entry in entries if entry.guessed]
    if meshes and 0 < len(guessed) < len(entries):
        raise UserError(
            f"The name of {guessed[0].paths[0]} gives no person and expression, as the others do.\n"
            "Rename or move it, or list the files in a CSV manifest."
        )
    return entries


def _above(path: Path) -> tuple[str, ...]:
    """The names of the folders above, even if the user's path starts below them."""
    return ("", "", *Path(os.path.normpath(path.absolute())).parts[1:-1])


def _of_folder(folder: Path) -> Entry:
    *above, name = _above(folder / "inside")
    label = still_label(above, name)
    if label is None and is_expression(name):
        label = make_label(above[-1], name)
    guess = make_label(f"{above[-1]}/{name}", "take")
    return Entry(label or guess, (folder,), registered=True, guessed=label is None)


def _of_meshes(meshes: list[Path]) -> list[Entry]:
    stills: dict[Label, Entry] = {}
    sequences: dict[Path, dict[int, Path]] = defaultdict(dict)
    unnamed = []
    for path in without_uncropped(meshes):
        above = _above(path)
        if (frame := frame_number(above[-1], path.stem)) is not None:
            other = sequences[path.parent].setdefault(frame, path)
        elif label := still_label(above, path.stem):
            other = stills.setdefault(label, Entry(label, (path,))).paths[0]
        elif is_expression(above[-1]) and not above[-1].isdigit():  # like happy/anna.obj
            label = make_label(path.stem, above[-1])
            other = stills.setdefault(label, Entry(label, (path,))).paths[0]
        else:
            unnamed.append(other := path)
        if other != path:
            raise UserError(
                f"{path} has the same person, expression and number as {other}.\n"
                "Remove one of them, or list the files in a CSV manifest."
            )
    entries = list(stills.values())
    for folder, frames in sequences.items():
        *_, person, expression = _above(folder / "inside")
        label = make_label(person, expression)
        entries.append(Entry(label, tuple(frames[number] for number in sorted(frames))))
    return entries + [Entry(Label(str(p), NEUTRAL), (p,), guessed=True) for p in unnamed]
