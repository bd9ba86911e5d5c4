"""The person's own face in every frame, as a folder of meshes with the same triangles."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from facewire._arrays import Floats
from facewire._errors import UserError
from facewire._geometry import FACING
from facewire.engine.model._face_model import Head
from facewire.meshes._mesh import Mesh
from facewire.meshes._write import write_mesh
from facewire.offline.export._output import output_folder, write_rows
from facewire.offline.export._states import held_fits
from facewire.pipeline._csv import COLUMNS, csv_row
from facewire.pipeline._performance import Performance

_INDEX = "frames.csv"
_OWN_FILE = re.compile(r"frame_[0-9]{6,}\.(obj|ply)|frames\.csv|\.DS_Store|Thumbs\.db|desktop\.ini")


def check_folder(folder: Path) -> None:
    """It is replaced whole, so it may hold nothing but an earlier export."""
    try:
        if not folder.exists():
            return
        if not folder.is_dir():
            raise UserError(f"{folder} is a file, and meshes go in a folder. Choose another name.")
        entries = list(folder.iterdir())
        current = folder.samefile(Path.cwd())
    except OSError as error:
        raise UserError(f"Cannot use {folder}: {error.strerror}. Choose another name.") from error
    foreign = any(entry.is_dir() or not _OWN_FILE.fullmatch(entry.name) for entry in entries)
    meshes = any(entry.name.startswith("frame_") for entry in entries)
    if current or foreign or meshes != (folder / _INDEX).is_file():
        raise UserError(
            f"{folder} is in use, and the meshes need a folder to themselves. "
            f"Name a new one, like {folder / 'meshes'}."
        )


def write_sequence(
    folder: Path,
    suffix: str,
    performance: Performance,
    head: Head,
    *,
    posed: bool,
    advance: Callable[[int], None],
) -> None:
    """A frame without a face repeats the last mesh, since players take one file for each frame."""
    neutral = _neutral(performance, head)
    rows = [[*COLUMNS, "mesh"]]
    with output_folder(folder) as scratch:
        for index, fit in enumerate(held_fits(performance.states)):
            vertices = neutral + np.tensordot(fit.actions.astype(np.float32), head.actions, 1)
            if posed:
                vertices = (vertices @ fit.rotation.T + fit.position) @ FACING
            name = f"frame_{index:06d}{suffix}"
            write_mesh(scratch / name, Mesh(vertices, head.triangles))
            rows.append([*csv_row(performance.states[index]), name])
            advance(index + 1)
        write_rows(scratch / _INDEX, rows)
        check_folder(folder)  # something may have been put there meanwhile


def _neutral(performance: Performance, head: Head) -> Floats:
    if performance.neutral is None:
        return head.mean
    if performance.neutral.vertices.shape != head.mean.shape:
        raise UserError(
            f"{performance.name} was recorded with another face model. Name one with --model."
        )
    return performance.neutral.vertices
