"""Runs the papers' evaluations on a database."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets.database import Database, resting_rows
from facewire.offline.datasets.procrustes import rigid_fit
from facewire.offline.train.data_tensor import by_emotion, by_expression
from facewire.offline.train.emotion_tensor import has_apathy_point
from facewire.offline.train.methods import experiments
from facewire.offline.train.methods.quality import Curves, evaluate_modes
from facewire.offline.train.spaces import space_of

CAMERA_VARIANTS = ("sub", "4D")
VERTICES, LANDMARKS = 600, 83  # a sample that keeps the time down, and BU-3DFE's landmarks
_MIN_PEOPLE = 3  # with one left out, two remain to span an identity mode
_FACES_PER_PERSON = 25  # as in BU-3DFE; more are subsampled

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class FourWayResults:
    emotions: list[str]
    origins: experiments.Origins
    transfer: dict[str, Floats]  # by variant, Eq. 51 (faces, 3)
    reprojection: dict[str, Floats]  # by variant, (people, distances, cameras, 2)


@dataclass(frozen=True, slots=True, eq=False)
class Evaluation:
    name: str
    notes: list[str]
    left_out: int  # how many people were, each in turn
    modes: tuple[Curves, Curves] | None  # identity, and expression
    four_way: FourWayResults | None
    models: dict[str, tuple[str, Floats]]  # by file, its kind and each face's error in metres


def evaluate_database(
    database: Database, base: FaceModel, models: Mapping[str, FaceModel], people: int
) -> Evaluation:
    """Leaves out `people` of the database in turn, and fits the given `models` to those."""
    count = len(database.by_person())
    if count < _MIN_PEOPLE and not models:
        raise UserError(
            f"{database.name} has fewer than {_MIN_PEOPLE} people, so nobody can be left out.\n"
            "Add people, or name a trained model to test on them with --model."
        )
    left_out = np.linspace(0, count - 1, min(count, people)).round().astype(int).tolist()
    fitted = {name: _fit_errors(database, name, model, left_out) for name, model in models.items()}
    notes, modes, four_way = list(database.notes), None, None
    if count >= _MIN_PEOPLE:
        _log.info("Measuring compactness, generalisation and specificity.")
        data = by_expression(database)
        notes += data.gaps()
        mean = database.faces[0]
        vertices = _farthest_points(
            mean, database.head_fit.correspondence.face_weights(base.head) > 0.01, VERTICES
        )
        modes = evaluate_modes(_select_vertices(data.faces, vertices), left_out)
        del data
        four_way = _four_way(database, left_out)
    return Evaluation(database.name, notes, len(left_out), modes, four_way, fitted)


def _four_way(database: Database, left_out: list[int]) -> FourWayResults | None:
    data = by_emotion(database)
    if not has_apathy_point(data):
        return None
    # The landmarks along the eyes, brows, nose, lips and jaw come first.
    landmarks = list(dict.fromkeys(database.head_fit.landmarks.tolist()))[:LANDMARKS]
    faces, neutrals = (
        _select_vertices(data.block(data.complete_emotions()), landmarks),
        data.neutrals(),
    )
    _log.info("Comparing the apathy point with the neutral face.")
    origins = experiments.compare_origins(
        faces, None if neutrals is None else _select_vertices(neutrals, landmarks)
    )
    rng, transfer, reprojection = np.random.default_rng(0), [], []
    for number, person in enumerate(left_out, 1):
        _log.info("Transfer and cameras: leaving out person %d of %d.", number, len(left_out))
        fold = experiments.leave_out(faces, person)
        transfer.append(experiments.transfer_errors(fold, rng))
        reprojection.append(
            [experiments.reprojection_errors(fold, v, person) for v in CAMERA_VARIANTS]
        )
    return FourWayResults(
        data.complete_emotions(),
        origins,
        {name: np.vstack([errors[name] for errors in transfer]) for name in transfer[0]},
        dict(zip(CAMERA_VARIANTS, np.swapaxes(reprojection, 0, 1), strict=True)),
    )


def _fit_errors(
    database: Database, name: str, model: FaceModel, people: list[int]
) -> tuple[str, Floats]:
    mean = model.head.mean
    if mean.shape != database.faces.shape[1:]:
        raise UserError(
            f"{name} has {len(mean):,} vertices, and the faces of {database.name} have "
            f"{database.faces.shape[1]:,}.\nTest it on meshes of the topology it was trained on."
        )
    _log.info("Fitting %s.", name)
    space, everyone, errors = space_of(model), list(database.by_person().values()), []
    # Both are in the head frame, but each was brought there by its own average face.
    resting = [(resting_rows(own) or own[0].rows)[0] for own in everyone]
    pose = rigid_fit(
        database.faces[resting].mean(axis=0),
        mean,
        database.head_fit.correspondence.confidence + 1e-6,
    )
    for person in people:
        rows = [row for trial in everyone[person] for row in trial.rows]
        rows = rows[:: (len(rows) - 1) // _FACES_PER_PERSON + 1]
        faces = pose.apply(database.faces[[resting[person], *rows]])
        faces = faces.astype(np.float32)
        errors += np.linalg.norm(space.fit(faces) - faces, axis=2).mean(axis=1)[1:].tolist()
    return model.trained.kind if model.trained else "built-in", np.array(errors)


def _select_vertices(faces: Floats, vertices: list[int]) -> Floats:
    """Faces (..., D) cut down to some vertices."""
    return np.ascontiguousarray(faces[..., (3 * np.array(vertices)[:, None] + [0, 1, 2]).ravel()])


def _farthest_points(face: Floats, allowed: Bools, count: int) -> list[int]:
    """Farthest-point sampling of the `allowed` vertices."""
    gaps, chosen = np.where(allowed, np.inf, -1.0), []
    for _ in range(min(count, int(allowed.sum())) or 1):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.square(face - face[chosen[-1]]).sum(axis=1))
    return chosen
