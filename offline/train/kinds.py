"""Learns what is particular to each kind of model from a database."""

from dataclasses import replace

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.dynamic import Components, Dynamic
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.modal import Modes
from facewire.engine.model.tensor import Tensor, apathetic_faces, learn_tensor
from facewire.engine.tracking.emotion import tensor_in_weights
from facewire.offline.datasets.database import Database, resting_rows
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.train.grid import Grid
from facewire.offline.train.methods.as_actions import emotions_as_actions
from facewire.offline.train.methods.modal_basis import natural_modes
from facewire.offline.train.methods.modes import with_expressions
from facewire.offline.train.methods.pca import principal_components

_LINES_FOR_A_POINT = 3
_KEPT_VARIANCE = 0.999
_MAX_TEXTURE_AXES = 40


def finds_apathy(grid: Grid) -> bool:
    return grid.levels > 1 and len(grid.whole_emotions()) >= _LINES_FOR_A_POINT


def origins_of(grid: Grid) -> Floats:
    """Everyone's face at no strength (P, D): apathetic, else neutral, else their average."""
    if finds_apathy(grid):
        return apathetic_faces(np.moveaxis(grid.block(grid.whole_emotions()), 3, 0)).T
    neutrals = grid.neutrals()
    return grid.faces.mean(axis=1) if neutrals is None else neutrals


def learn_emotions(
    grid: Grid, origins: Floats, actions: Floats, base: FaceModel, rank: int, most_people: int
) -> tuple[Tensor, list[str]]:
    """The 4-way tensor, and the emotions that nobody performed, which are `base`'s."""
    rows = np.linspace(0, len(origins) - 1, min(len(origins), most_people)).round().astype(int)
    origins, lent = origins[rows], []
    weights = tensor_in_weights(base.head, base.tensor)[1]
    usual = weights.mean(axis=1).clip(0, 1)
    weights = weights[:, np.arange(len(rows)) % weights.shape[1]].astype(np.float32)
    faces = np.empty((origins.shape[1], len(rows), grid.levels, len(EMOTIONS)), np.float32)
    for index, emotion in enumerate(EMOTIONS):
        columns = {level: at for at, (name, level) in enumerate(grid.columns) if name == emotion}
        lent += [] if columns else [emotion]
        for level in range(1, grid.levels + 1):
            if columns:
                near = min(columns, key=lambda known: abs(known - level - 0.1))
                moved = (grid.faces[rows, columns[near]] - origins) * (level / near)
            else:
                moved = weights[..., index].T @ actions.reshape(len(actions), -1)
                moved *= level / grid.levels
            faces[:, :, level - 1, index] = (origins + moved).T
    tensor = learn_tensor(faces, min(rank, faces[0].size, len(faces)), origins.T)
    return replace(tensor, as_actions=emotions_as_actions(tensor, actions, usual)), lent


def learn_dynamic(database: Database, count: int) -> Dynamic:
    """Step 6 of Cosker et al."""
    shape, textures = _components(database.faces, count), database.textures
    if textures is None:
        return Dynamic(shape)
    colours = textures / np.float32(255)
    return Dynamic(shape, _components(colours, min(count, _MAX_TEXTURE_AXES)), database.uv)


def learn_modes(database: Database, neutral: Floats, count: int) -> tuple[Modes, list[str]]:
    """The natural modes, after a semantic one for each expression. Returns those ones' names."""
    try:
        modes = natural_modes(neutral, database.triangles, count)
    except (ValueError, RuntimeError) as error:
        raise UserError(
            f"The meshes of {database.name} make no shell: {error}. Add --raw to resample them."
        ) from error
    names, fields = _typical_displacements(database)
    if not names:
        return modes, []
    if len(names) > count // 2:
        axes = principal_components(fields.reshape(len(fields), -1), max(count // 2, 1))[1]
        names, fields = [], axes.reshape(len(axes), -1, 3)
    modes = with_expressions(modes, fields)
    added = int((modes.frequencies == 0).sum())
    return modes, names if len(names) == added else [f"mixture {n + 1}" for n in range(added)]


def _typical_displacements(database: Database) -> tuple[list[str], Floats]:
    """For each expression, the mean over people of their strongest displacement from rest."""
    faces = database.faces
    totals: dict[str, tuple[Floats, int]] = {}
    for takes in database.by_person().values():
        rows = resting_rows(takes) or [row for take in takes for row in take.rows]
        rest = faces[rows].mean(axis=0)
        for name in {take.label.expression for take in takes} - {NEUTRAL}:
            own = [row for take in takes if take.label.expression == name for row in take.rows]
            moved = faces[own] - rest
            total, count = totals.get(name, (np.zeros_like(rest), 0))
            totals[name] = total + moved[np.square(moved).sum(axis=(1, 2)).argmax()], count + 1
    names = sorted(totals)
    return names, np.array([totals[name][0] / totals[name][1] for name in names])


def _components(samples: Floats, count: int) -> Components:
    mean = samples.mean(axis=0, dtype=float).astype(np.float32)
    offsets = (samples - mean).reshape(len(samples), -1)
    spreads, axes = principal_components(offsets, count)
    total = np.einsum("nd,nd->n", offsets, offsets).mean(dtype=float)
    kept = 1 + int(np.searchsorted(np.square(spreads).cumsum(), _KEPT_VARIANCE * total))
    return Components(mean, axes[:kept].reshape(-1, *mean.shape), spreads[:kept])
