"""The person's own face in every frame, as a folder of meshes with the same triangles."""

import re
from pathlib import Path

import numpy as np

from facewire.assets.meshes.write import write_mesh
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import FACING
from facewire.core.mesh import Mesh
from facewire.core.tables import write_rows
from facewire.engine.model.face_model import Head
from facewire.engine.model.file import load_model
from facewire.live.performance import Performance
from facewire.offline.export.formats import BY_NAME, FOLDER_SUFFIXES
from facewire.offline.export.states import held_fits
from facewire.offline.export.writer import Advance, ExportJob, FormatWriter
from facewire.offline.listing import files_and_folders
from facewire.offline.output_folder import OutputFolder, Results
from facewire.takes.track_table import COLUMNS, csv_row

_INDEX = "frames.csv"
_NAMES = rf"frame_[0-9]{{6,}}({'|'.join(map(re.escape, FOLDER_SUFFIXES))})|frames\.csv"
SEQUENCE_FILES = Results(
    command="export",
    list_name=".facewire-meshes.json",
    known=_NAMES,
    written=_NAMES,
    manifest=_INDEX,
)


def check_folder(out: OutputFolder) -> None:
    """Thousands of meshes do not go among a user's other files."""
    SEQUENCE_FILES.check_writable(out)
    in_use = out.path.is_dir() and any(files_and_folders(out.path))
    if in_use and not (out.overwrite or SEQUENCE_FILES.listed(out.path)):
        raise UserError(
            f"{out.path} is in use, and the meshes need a folder to themselves. "
            f"Name a new one, like {out.path / 'meshes'}."
        )


class MeshSequenceWriter(FormatWriter):
    def __init__(self, job: ExportJob) -> None:
        super().__init__(job)
        self._head = load_model(job.model).head

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        """A frame without a face repeats the last mesh, since players take a file for each."""
        head, suffix = self._head, BY_NAME[self.job.format].suffixes[0]
        neutral = _neutral(performance, head)
        rows = [[*COLUMNS, "mesh"]]
        for index, fit in enumerate(held_fits(performance.states)):
            vertices = neutral + np.tensordot(fit.actions.astype(np.float32), head.actions, 1)
            if self.job.posed:
                vertices = (vertices @ fit.rotation.T + fit.position) @ FACING
            name = f"frame_{index:06d}{suffix}"
            write_mesh(path / name, Mesh(vertices, head.triangles))
            rows.append([*csv_row(performance.states[index]), name])
            advance(index + 1)
        write_rows(path / _INDEX, rows)


def _neutral(performance: Performance, head: Head) -> Floats:
    if performance.neutral is None:
        return head.mean
    if performance.neutral.vertices.shape != head.mean.shape:
        raise UserError(
            f"{performance.name} was recorded with another face model. Name one with --model."
        )
    return performance.neutral.vertices
