"""The steps of `model train`, from a database to a model that tracks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel, Head, Trained
from facewire.engine.model.shapes import MAX_PEOPLE
from facewire.offline.datasets.correspondence import transfer_response
from facewire.offline.datasets.database import Database
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.datasets.listing import Entry
from facewire.offline.train import learners
from facewire.offline.train.data_tensor import by_emotion
from facewire.offline.train.emotion_tensor import learn_emotion_tensor, origin_faces
from facewire.offline.train.methods.pca import principal_components

# Shape rank, identity rank, atoms, principal components and modes: the papers' where they say.
DEFAULT_COMPONENTS = {"tensor4": 150, "tensor3": 30, "dictionary": 300, "dynamic": 100, "modal": 50}
DEFAULT_EXPRESSION_COMPONENTS = 7  # as Bolkart and Wuhrer's
_IDENTITY_MODES = 80  # tracking fits them all, so more cost time in every frame
_MIN_PEOPLE = 20  # fewer span too little for a stranger's face
_EMOTION_TENSOR_SIZE = (48, 64)  # the rank and the people: small, as it only reads emotions
_LABEL_ADVICE = "Name the files as BU-3DFE does, or list their labels in a CSV manifest."


def check_labels(kind: str, entries: Sequence[Entry], name: str) -> None:
    """Refuses what can be refused before any mesh is read."""
    labels = [entry.label for entry in entries]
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
    expression_components: int = DEFAULT_EXPRESSION_COMPONENTS,
) -> FaceModel:
    """The actions and the detectors' responses are transferred from `base`."""
    count, head_fit = components or DEFAULT_COMPONENTS[kind], database.head_fit
    data = by_emotion(database)
    origins, neutrals = origin_faces(data), data.neutrals()
    resting = origins if kind == "tensor4" or neutrals is None else neutrals
    resting = resting.reshape(len(resting), -1, 3)
    learnt = {
        "tensor4": lambda: learners.tensor4(database, data, resting),
        "tensor3": lambda: learners.tensor3(database, resting, count, expression_components),
        "dictionary": lambda: learners.dictionary(database, resting, count),
        "dynamic": lambda: learners.dynamic(database, resting, count),
        "modal": lambda: learners.modal(database, resting, count),
    }[kind]()
    head, head_notes = _learn_head(database, learnt.resting)
    size = (count, MAX_PEOPLE) if kind == "tensor4" else _EMOTION_TENSOR_SIZE
    tensor, borrowed = learn_emotion_tensor(data, origins, head.actions, base, *size)
    responses = {
        name: replace(
            each, points=transfer_response(each.points, base.head, head_fit.correspondence, head)
        )
        for name, each in base.responses.items()
    }
    notes = [*database.notes, *learnt.notes, *head_notes]
    if borrowed:
        notes.append(f"Nobody shows {', '.join(borrowed)}, so the built-in model's stand in.")
    trained = Trained(
        kind,
        notes,
        head_fit.landmarks,
        head_fit.landmark_numbers,
        learnt.expressions,
        learnt.tensor3,
        learnt.dictionary,
        learnt.dynamic,
        learnt.modal,
    )
    return FaceModel(head, tensor, responses, base.visibility, trained)


def _learn_head(database: Database, resting: Floats) -> tuple[Head, list[str]]:
    """The head whose identity space is the PCA of resting faces (P, V, 3), and any notes."""
    transferred, people, mean = database.head_fit.correspondence, len(resting), resting.mean(axis=0)
    offsets, notes = (resting - mean) / max(people - 1, 1) ** 0.5, []
    if people < _MIN_PEOPLE:
        share = 1 - (people - 1) / _MIN_PEOPLE
        offsets = np.concatenate([(1 - share) ** 0.5 * offsets, share**0.5 * transferred.identity])
        notes.append(
            f"With fewer than {_MIN_PEOPLE} people, the identity space also has the built-in "
            f"model's variation, at {share:.0%}."
        )
    spreads, axes = principal_components(offsets.reshape(len(offsets), -1), _IDENTITY_MODES)
    identity = (axes * (spreads * len(offsets) ** 0.5)[:, None]).reshape(-1, *mean.shape)
    visible = np.abs(identity).max(axis=(1, 2)) > 1e-6  # the file would round the others to 0
    if not visible.any():
        raise UserError(f"Everyone in {database.name} has the same face. Check the labels.")
    identity = identity[visible].astype(np.float32)
    return Head(mean, identity, transferred.actions, database.triangles), notes
