"""From a database to a model that tracks, whatever its kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel, Head, Trained
from facewire.engine.model.shapes import MAX_PEOPLE
from facewire.engine.model.three_way import learn_three_way
from facewire.offline.datasets.carry import carry_points
from facewire.offline.datasets.database import Database
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.datasets.listing import Entry
from facewire.offline.train import kinds
from facewire.offline.train.grid import Grid, emotion_grid, expression_grid
from facewire.offline.train.methods.elastic_net import learn_dictionary
from facewire.offline.train.methods.pca import principal_components

# Shape rank, identity rank, atoms, principal components and modes: the papers' where they say.
USUAL_COMPONENTS = {"tensor4": 150, "tensor3": 30, "dictionary": 300, "dynamic": 100, "modal": 50}
USUAL_EXPRESSION_COMPONENTS = 7
_MAX_PERSON_RANK = 500
_IDENTITY_MODES = 80
_ENOUGH_PEOPLE = 20  # fewer span too little for a stranger's face
_SIDE_TENSOR = (48, 64)  # the rank and the people of a tensor that only reads emotions
_LABEL_ADVICE = "Name the files as BU-3DFE does, or list their labels in a CSV manifest."


def check_labels(kind: str, recordings: Sequence[Entry], name: str) -> None:
    """Refuses what can be refused before any mesh is read."""
    labels = [recording.label for recording in recordings]
    if kind == "tensor4" and {label.emotion for label in labels} <= {None, NEUTRAL}:
        raise UserError(
            f"Nothing in {name} is labelled with one of the six emotions, which tensor4 needs.\n"
            f"{_LABEL_ADVICE} Or use --kind dynamic, dictionary or modal."
        )
    if kind == "tensor3" and {label.expression for label in labels} == {NEUTRAL}:
        raise UserError(
            f"Nothing in {name} is labelled with an expression, which tensor3 needs.\n"
            f"{_LABEL_ADVICE} Or use --kind dynamic, dictionary or modal."
        )


def train_model(
    database: Database,
    kind: str,
    base: FaceModel,
    components: int | None = None,
    expression_components: int = USUAL_EXPRESSION_COMPONENTS,
) -> FaceModel:
    """`base` lends its actions and its detectors' responses."""
    count, placed = components or USUAL_COMPONENTS[kind], database.placed
    grid, notes = emotion_grid(database), list(database.notes)
    trained = Trained(kind, notes, placed.landmarks, placed.landmark_numbers, [])
    origins, neutrals = kinds.origins_of(grid), grid.neutrals()
    resting = origins if kind == "tensor4" or neutrals is None else neutrals
    resting = resting.reshape(len(resting), -1, 3)

    # The identity space is the resting faces as this kind of model has them.
    if kind == "tensor4":
        notes += _tensor4_notes(database, grid)
    elif kind == "tensor3":
        table = expression_grid(database)
        model = learn_three_way(table.faces, min(count, _MAX_PERSON_RANK), expression_components)
        trained = replace(trained, tensor3=model, expressions=table.names())
        notes += table.gaps()
        if table.neutrals() is not None:
            offsets = model.people @ (model.core @ model.expressions[0]).T
            resting = (model.mean + offsets).reshape(resting.shape)
    elif kind == "dictionary":
        dictionary = learn_dictionary(database.faces, count)
        trained = replace(trained, dictionary=dictionary)
        resting = dictionary.shape(dictionary.fit(resting))
    elif kind == "dynamic":
        dynamic = kinds.learn_dynamic(database, count)
        trained = replace(trained, dynamic=dynamic)
        resting = np.array([dynamic.shape.decode(dynamic.shape.encode(face)) for face in resting])
        notes += [] if dynamic.texture else ["The meshes have no colour, so there is no texture."]
    else:
        modes, names = kinds.learn_modes(database, resting.mean(axis=0), count)
        trained = replace(trained, modal=modes, expressions=names)

    head = _head(database, resting, notes)
    size = (count, MAX_PEOPLE) if kind == "tensor4" else _SIDE_TENSOR
    tensor, lent = kinds.learn_emotions(grid, origins, head.actions, base, *size)
    if lent:
        notes.append(f"Nobody shows {', '.join(lent)}, so the built-in model's stand in.")
    responses = {
        name: replace(one, points=carry_points(one.points, base.head, placed.link, head))
        for name, one in base.responses.items()
    }
    return FaceModel(head, tensor, responses, trained)


def _head(database: Database, resting: Floats, notes: list[str]) -> Head:
    """resting: (P, V, 3)."""
    link, people, mean = database.placed.link, len(resting), resting.mean(axis=0)
    offsets = (resting - mean) / max(people - 1, 1) ** 0.5
    if people < _ENOUGH_PEOPLE:
        share = 1 - (people - 1) / _ENOUGH_PEOPLE
        offsets = np.concatenate([(1 - share) ** 0.5 * offsets, share**0.5 * link.identity])
        notes.append(
            f"With fewer than {_ENOUGH_PEOPLE} people, the identity space also has the built-in "
            f"model's variation, at {share:.0%}."
        )
    spreads, axes = principal_components(offsets.reshape(len(offsets), -1), _IDENTITY_MODES)
    identity = (axes * (spreads * len(offsets) ** 0.5)[:, None]).reshape(-1, *mean.shape)
    visible = np.abs(identity).max(axis=(1, 2)) > 1e-6  # the file would round the others to 0
    if not visible.any():
        raise UserError(f"Everyone in {database.name} has the same face. Check the labels.")
    return Head(mean, identity[visible].astype(np.float32), link.actions, database.triangles)


def _tensor4_notes(database: Database, grid: Grid) -> list[str]:
    notes = grid.gaps()
    others = sorted({take.label.expression for take in database.takes if not take.label.emotion})
    if others:
        listed = ", ".join(others[:12]) + (", ..." if len(others) > 12 else "")
        notes.append(f"Expressions that are none of the six emotions were left out: {listed}.")
    neutrals = grid.neutrals()
    if kinds.finds_apathy(grid):
        notes.append("The origin is the apathy point.")
    elif neutrals is not None:
        notes.append(
            "The origin is the neutral face: an apathy point needs three emotions at two strengths."
        )
    else:
        raise UserError(
            f"{database.name} gives tensor4 no origin.\n"
            "Add neutral scans, or three emotions at two or more strengths."
        )
    return notes
