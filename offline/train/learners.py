"""Learns the part of a model that `--kind` chooses: one function for each kind."""

from dataclasses import dataclass, field

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.dictionary import Dictionary
from facewire.engine.model.dynamic import Components, Dynamic
from facewire.engine.model.modal import Modes
from facewire.engine.model.three_way import ThreeWay, learn_three_way
from facewire.offline.datasets.database import Database, resting_rows
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.train.data_tensor import DataTensor, by_expression
from facewire.offline.train.emotion_tensor import has_apathy_point
from facewire.offline.train.methods.elastic_net import learn_dictionary
from facewire.offline.train.methods.modes import natural_modes, with_expressions
from facewire.offline.train.methods.pca import principal_components

_MAX_PERSON_RANK = 500  # the core grows with it, by a face for each expression component
_KEPT_VARIANCE = 0.999  # the share that PCA keeps; the rest is mostly the scanner's noise
_MAX_TEXTURE_AXES = 40  # each is a whole picture in the model's file


@dataclass(frozen=True, slots=True, eq=False)
class Learnt:
    """One kind's part of a model. The fields after `notes` are those of `Trained`."""

    resting: Floats  # (P, V, 3) everyone's resting face, as this kind reproduces it
    notes: list[str] = field(default_factory=list)
    expressions: list[str] = field(default_factory=list)
    tensor3: ThreeWay | None = None
    dictionary: Dictionary | None = None
    dynamic: Dynamic | None = None
    modal: Modes | None = None


def tensor4(database: Database, data: DataTensor, origins: Floats) -> Learnt:
    """Only notes: every model has a 4-way tensor, and this kind learns it at full size."""
    notes = data.gaps()
    others = sorted({each.label.expression for each in database.trials if not each.label.emotion})
    if others:
        listed = ", ".join(others[:12]) + (", ..." if len(others) > 12 else "")
        notes.append(f"Expressions that are none of the six emotions were left out: {listed}.")
    if has_apathy_point(data):
        notes.append("The origin is the apathy point.")
    elif data.neutrals() is not None:
        notes.append(
            "The origin is the neutral face: an apathy point needs three emotions at two strengths."
        )
    else:
        raise UserError(
            f"{database.name} gives tensor4 no origin.\n"
            "Add neutral scans, or three emotions at two or more strengths."
        )
    return Learnt(origins, notes)


def tensor3(database: Database, resting: Floats, person_rank: int, expression_rank: int) -> Learnt:
    data = by_expression(database)
    model = learn_three_way(data.faces, min(person_rank, _MAX_PERSON_RANK), expression_rank)
    if data.neutrals() is not None:
        offsets = model.people @ (model.core @ model.expressions[0]).T
        resting = (model.mean + offsets).reshape(resting.shape)
    return Learnt(resting, data.gaps(), data.names(), tensor3=model)


def dictionary(database: Database, resting: Floats, count: int) -> Learnt:
    model = learn_dictionary(database.faces, count)
    return Learnt(model.shape(model.fit(resting)), dictionary=model)


def dynamic(database: Database, resting: Floats, count: int) -> Learnt:
    """Step 6 of Cosker et al."""
    shape = _components(database.faces, count)
    resting = np.array([shape.decode(shape.encode(face)) for face in resting])
    if database.textures is None:
        note = "The meshes have no colour, so there is no texture."
        return Learnt(resting, [note], dynamic=Dynamic(shape))
    texture = _components(database.textures / np.float32(255), min(count, _MAX_TEXTURE_AXES))
    return Learnt(resting, dynamic=Dynamic(shape, texture, database.uv))


def modal(database: Database, resting: Floats, count: int) -> Learnt:
    """The natural modes of the mean resting face, after a semantic mode for each expression."""
    try:
        modes = natural_modes(resting.mean(axis=0), database.triangles, count)
    except (ValueError, RuntimeError) as error:
        raise UserError(
            f"The meshes of {database.name} make no shell: {error}. Add --raw to resample them."
        ) from error
    names, fields = _typical_displacements(database)
    if not names:
        return Learnt(resting, modal=modes)
    if len(names) > count // 2:
        axes = principal_components(fields.reshape(len(fields), -1), max(count // 2, 1))[1]
        names, fields = [], axes.reshape(len(axes), -1, 3)
    modes = with_expressions(modes, fields)
    added = int((modes.frequencies == 0).sum())
    if len(names) != added:
        names = [f"mixture {n + 1}" for n in range(added)]
    return Learnt(resting, expressions=names, modal=modes)


def _typical_displacements(database: Database) -> tuple[list[str], Floats]:
    """For each expression, the mean over people of their strongest displacement from rest."""
    faces = database.faces
    totals: dict[str, tuple[Floats, int]] = {}
    for trials in database.by_person().values():
        rows = resting_rows(trials) or [row for trial in trials for row in trial.rows]
        rest = faces[rows].mean(axis=0)
        for name in {trial.label.expression for trial in trials} - {NEUTRAL}:
            own = [row for trial in trials if trial.label.expression == name for row in trial.rows]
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
