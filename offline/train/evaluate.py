"""Runs the papers' evaluations on a database."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets.align import rigid_fit
from facewire.offline.datasets.database import Database, resting_rows, say
from facewire.offline.train.grid import emotion_grid, expression_grid
from facewire.offline.train.kinds import finds_apathy
from facewire.offline.train.methods import experiments
from facewire.offline.train.methods.quality import Curves, judge_modes
from facewire.offline.train.spaces import space_of

CAMERA_VARIANTS = ("sub", "4D")
VERTICES, LANDMARKS = 600, 83
_MIN_PEOPLE = 3
_FACES_PER_PERSON = 25


@dataclass(frozen=True, slots=True, eq=False)
class FourWay:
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
    four_way: FourWay | None
    models: dict[str, tuple[str, Floats]]  # by file, its kind and each face's error in metres


def evaluate(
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
        say("Measuring compactness, generalisation and specificity.")
        grid = expression_grid(database)
        notes += grid.gaps()
        mean = database.faces[0]
        vertices = _spread_out(mean, database.placed.link.on_the_face(base.head) > 0.01, VERTICES)
        modes = judge_modes(_at(grid.faces, vertices), left_out)
        del grid
        four_way = _four_way(database, left_out)
    return Evaluation(database.name, notes, len(left_out), modes, four_way, fitted)


def _four_way(database: Database, left_out: list[int]) -> FourWay | None:
    grid = emotion_grid(database)
    if not finds_apathy(grid):
        return None
    # The landmarks along the eyes, brows, nose, lips and jaw come first.
    landmarks = list(dict.fromkeys(database.placed.landmarks.tolist()))[:LANDMARKS]
    faces, neutrals = _at(grid.block(grid.whole_emotions()), landmarks), grid.neutrals()
    say("Comparing the apathy point with the neutral face.")
    origins = experiments.compare_origins(
        faces, None if neutrals is None else _at(neutrals, landmarks)
    )
    rng, transfer, seen = np.random.default_rng(0), [], []
    for number, person in enumerate(left_out, 1):
        say(f"Transfer and cameras: leaving out person {number} of {len(left_out)}.")
        fold = experiments.leave_out(faces, person)
        transfer.append(experiments.transfer_errors(fold, rng))
        seen.append([experiments.reprojection_errors(fold, v, person) for v in CAMERA_VARIANTS])
    return FourWay(
        grid.whole_emotions(),
        origins,
        {name: np.vstack([errors[name] for errors in transfer]) for name in transfer[0]},
        dict(zip(CAMERA_VARIANTS, np.swapaxes(seen, 0, 1), strict=True)),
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
    say(f"Fitting {name}.")
    space, everyone, errors = space_of(model), list(database.by_person().values()), []
    # Both are in the head frame, but each was brought there by its own average face.
    resting = [(resting_rows(own) or own[0].rows)[0] for own in everyone]
    pose = rigid_fit(database.faces[resting].mean(axis=0), mean, database.placed.link.trust + 1e-6)
    for person in people:
        rows = [row for take in everyone[person] for row in take.rows]
        rows = rows[:: (len(rows) - 1) // _FACES_PER_PERSON + 1]
        faces = pose.apply(database.faces[[resting[person], *rows]])
        faces = faces.astype(np.float32)
        errors += np.linalg.norm(space.fit(faces) - faces, axis=2).mean(axis=1)[1:].tolist()
    return model.trained.kind if model.trained else "built-in", np.array(errors)


def _at(faces: Floats, vertices: list[int]) -> Floats:
    """Faces (..., D) cut down to some vertices."""
    return np.ascontiguousarray(faces[..., (3 * np.array(vertices)[:, None] + [0, 1, 2]).ravel()])


def _spread_out(face: Floats, allowed: Bools, count: int) -> list[int]:
    """Vertices in turn, each as far as can be from those before it."""
    gaps, chosen = np.where(allowed, np.inf, -1.0), []
    for _ in range(min(count, int(allowed.sum())) or 1):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.square(face - face[chosen[-1]]).sum(axis=1))
    return chosen
