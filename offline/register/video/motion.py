"""The step for what each moment has of its own: its pose and its expression, together."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import PointResponse
from facewire.offline.register.video.energy import POSE, Unknowns, moments_of
from facewire.offline.register.video.evidence import Evidence
from facewire.offline.register.video.smoothness import Stiffness, smooth_steps

_WINDOW, _OVERLAP = 256, 24  # moments; the overlap is several times the longest averaging
_FILM_NOISE, _PHOTO_NOISE = 0.06, 0.2  # of an action's reading
_FAINT, _NEGLIGIBLE = 0.02, 0.004
_DAMPING = 1e-6
# How long each part of the face takes to move, by the start of its actions' names.
_BEND_S = {"eyeBlink": 0.015, "eyeLook": 0.02, "jaw": 0.028, "mouth": 0.028, "": 0.05}
_TURN = math.radians(1)


def stiffness_for(amounts: Floats) -> Stiffness:
    """Of the pose and the actions. amounts: (52,) a profile's smoothing; 1 is usual."""
    bends = [next(s for start, s in _BEND_S.items() if name.startswith(start)) for name in ACTIONS]

    def each(turn: float, shift: float, actions: Floats | float) -> Floats:
        return np.concatenate([[turn] * 3, [shift] * 3, np.broadcast_to(actions, len(ACTIONS))])

    return Stiffness(
        hold_s=each(0.1, 0.1, 0.05 * amounts),
        creep=each(1.5 * _TURN, 0.003, 0.3),
        bend_s=each(0.04, 0.04, np.array(bends) * np.sqrt(amounts)),
        jolt=each(600 * _TURN, 2.0, 150.0),
    )


def windows(count: int) -> Iterator[tuple[Ints, slice]]:
    """Overlapping runs of moments, and the part of each that is kept."""
    for start in range(0, count, _WINDOW):
        first, last = max(start - _OVERLAP, 0), min(start + _WINDOW + _OVERLAP, count)
        yield np.arange(first, last), slice(start - first, start - first + _WINDOW)


def step_poses(model: PointResponse, evidence: Evidence, unknowns: Unknowns, moments: Ints) -> None:
    """One Gauss-Newton step for each of these poses alone."""
    for some in np.array_split(moments, -(-len(moments) // _WINDOW)):
        grams = moments_of(model, evidence, unknowns, some)
        normals = grams[:, 2:, 2:] + _DAMPING * np.eye(POSE)
        unknowns.move(some, np.linalg.solve(normals, grams[:, 2:, :1])[..., 0])


def step_motion(
    model: PointResponse,
    evidence: Evidence,
    unknowns: Unknowns,
    stiffness: Stiffness,
    advance: Callable[[int], None],
    *,
    photos: bool,
) -> None:
    """One step for all poses and actions. `advance` counts the moments done.

    The networks' reading is the actions' prior. The landmarks may adjust an action that
    was read, but never call up another: they alone mistake one action for another too easily.
    """
    modes = model.movement[: len(ACTIONS)].transpose(1, 2, 0)
    own = np.arange(POSE, POSE + len(ACTIONS))
    steps = np.zeros((len(evidence.times), POSE + len(ACTIONS)))
    for moments, kept in windows(len(evidence.times)):
        grams = moments_of(model, evidence, unknowns, moments, modes)
        read, actions = evidence.actions[moments], unknowns.actions[moments]
        free = np.column_stack([np.ones((len(moments), POSE)), read > _FAINT])
        normals = grams[:, 2:, 2:] * free[:, :, None] * free[:, None]
        normals += _DAMPING * np.eye(steps.shape[1])
        wanted = grams[:, 2:, 0] * free
        # A photo's readings are expected values, with a spread like that of a biased coin.
        variances = _PHOTO_NOISE**2 * (4 * read * (1 - read) + _FAINT) if photos else _FILM_NOISE**2
        normals[:, own, own] += 1 / variances
        wanted[:, own] += (read - actions) / variances
        changes = np.column_stack(
            [
                pose_changes(unknowns.rotations[moments], unknowns.translations[moments]),
                np.diff(actions, axis=0),
            ]
        )
        times, joined = evidence.times[moments], evidence.joined[moments[:-1]]
        steps[moments[kept]] = smooth_steps(times, joined, changes, normals, wanted, stiffness)[
            kept
        ]
        advance(len(moments[kept]))
    unknowns.move(np.arange(len(steps)), steps[:, :POSE])
    actions = np.minimum(unknowns.actions + steps[:, POSE:], 1)
    unknowns.actions = actions * (actions > _NEGLIGIBLE)


def smooth_poses(evidence: Evidence, unknowns: Unknowns, found: Floats, precisions: Floats) -> None:
    """Take the steps (T, 6) that were found for each pose alone, as far as the path stays smooth.

    precisions: (T, 6, 6) of those steps.
    """
    whole = stiffness_for(np.ones(len(ACTIONS)))
    stiffness = Stiffness(**{name: values[:POSE] for name, values in asdict(whole).items()})
    steps, wanted = np.zeros_like(found), np.einsum("tij,tj->ti", precisions, found)
    for moments, kept in windows(len(found)):
        changes = pose_changes(unknowns.rotations[moments], unknowns.translations[moments])
        times, joined = evidence.times[moments], evidence.joined[moments[:-1]]
        steps[moments[kept]] = smooth_steps(
            times, joined, changes, precisions[moments], wanted[moments], stiffness
        )[kept]
    unknowns.move(np.arange(len(steps)), steps)


def pose_changes(rotations: Floats, translations: Floats) -> Floats:
    """(T - 1, 6) from each pose to the next, as steps of `Unknowns.move`."""
    if len(rotations) < 2:
        return np.zeros((0, POSE))
    turns = Rotation.from_matrix(rotations[:-1].swapaxes(1, 2) @ rotations[1:]).as_rotvec()
    return np.column_stack([turns, np.diff(translations, axis=0)])
