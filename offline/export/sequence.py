"""The person's own face in every frame, as a folder of meshes with the same triangles."""

from collections.abc import Callable

import numpy as np

from facewire.assets.meshes.write import write_mesh
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import FACING
from facewire.core.mesh import Mesh
from facewire.core.tables import write_rows
from facewire.engine.model.face_model import Head
from facewire.live.performance import Performance
from facewire.offline.export.states import held_fits
from facewire.offline.listing import files_and_folders
from facewire.offline.output_folder import OutputFolder, Results
from facewire.takes.track_table import COLUMNS, csv_row

_INDEX = "frames.csv"
_NAMES = r"frame_[0-9]{6,}\.(obj|ply)|frames\.csv"
_SEQUENCE = Results(
    command="export",
    list_name=".facewire-meshes.json",
    known=_NAMES,
    written=_NAMES,
    manifest=_INDEX,
)


def check_folder(out: OutputFolder) -> None:
    """Thousands of meshes do not go among a user's other files."""
    _SEQUENCE.check_writable(out)
    in_use = out.path.is_dir() and any(files_and_folders(out.path))
    if in_use and not (out.overwrite or _SEQUENCE.listed(out.path)):
        raise UserError(
            f"{out.path} is in use, and the meshes need a folder to themselves. "
            f"Name a new one, like {out.path / 'meshes'}."
        )


def write_sequence(
    out: OutputFolder,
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
    with _SEQUENCE.publishing(out) as scratch:
        for index, fit in enumerate(held_fits(performance.states)):
            vertices = neutral + np.tensordot(fit.actions.astype(np.float32), head.actions, 1)
            if posed:
                vertices = (vertices @ fit.rotation.T + fit.position) @ FACING
            name = f"frame_{index:06d}{suffix}"
            write_mesh(scratch / name, Mesh(vertices, head.triangles))
            rows.append([*csv_row(performance.states[index]), name])
            advance(index + 1)
        write_rows(scratch / _INDEX, rows)


def _neutral(performance: Performance, head: Head) -> Floats:
    if performance.neutral is None:
        return head.mean
    if performance.neutral.vertices.shape != head.mean.shape:
        raise UserError(
            f"{performance.name} was recorded with another face model. Name one with --model."
        )
    return performance.neutral.vertices
