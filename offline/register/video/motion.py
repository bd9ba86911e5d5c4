"""The steps for each frame's pose and actions, which are smooth in time.

The smoothness is the regularising energy of Bolkart and Wuhrer (Eq. 4), for real timestamps. The
paper pulls each frame towards its neighbours with one weight. Here that pull lets go when a value
really moves, so that a blink keeps its depth, and a second one damps acceleration. The paper's
pull towards a neutral first and last frame is left out: a take may start in a smile.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.spatial.transform import Rotation

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import PointResponse
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.video.observations import Observations
from facewire.offline.register.video.residuals import POSE, Parameters, gram_matrices

_ROUNDS = 3  # of reweighting; each costs one banded solve
_SHORTEST_STEP_S = 0.002  # timestamps that nearly coincide must not give huge speeds

_WINDOW, _OVERLAP = 256, 24  # frames; the overlap is several times the longest averaging
_VIDEO_NOISE, _PHOTO_NOISE = 0.06, 0.2  # standard deviations of the networks' action weights
# Action weights: a fainter one is not adjusted, and a negligible one becomes 0.
_FAINT, _NEGLIGIBLE = 0.02, 0.004
_DAMPING = 1e-6  # keeps the normal equations solvable where nothing was seen
# How long each part of the face takes to move, by the start of its actions' names.
_BEND_S = {"eyeBlink": 0.015, "eyeLook": 0.02, "jaw": 0.028, "mouth": 0.028, "": 0.05}
_TURN = math.radians(1)  # the unit of the angular limits below


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Smoothness:
    """For each of D values (D,)."""

    hold_s: Floats  # a value at rest is averaged over about this long
    rest_speed: Floats  # above this speed, in units a second, it is not at rest
    bend_s: Floats  # a moving value is averaged over about this long
    corner_acceleration: Floats  # above this acceleration, it is allowed a corner


def smooth_steps(
    times: Floats,
    continuous: Floats,
    changes: Floats,
    hessians: Floats,
    rhs: Floats,
    smoothness: Smoothness,
) -> Floats:
    """The steps x (T, D) that minimise the sum of x'Nx - 2 w'x and the smoothness energy.

    continuous: (T - 1,) 0 at a cut. changes: (T - 1, D) from each frame to the next, so far.
    hessians: N, (T, D, D). rhs: w, (T, D).
    The system is banded, so the cost is linear in T.
    """
    count, size = rhs.shape
    steps: Floats = np.linalg.solve(hessians, rhs[..., None])[..., 0]
    if count < 3 or not continuous.any():
        return steps
    # Against each value's own precision, so that the times mean the same for all.
    sampled = np.linalg.inv(hessians[:: max(count // 16, 1)])
    precision = 1 / np.median(sampled.diagonal(axis1=1, axis2=2), axis=0)
    rates = 1 / np.maximum(np.diff(times), _SHORTEST_STEP_S)[:, None]
    middle = 2 / (1 / rates[:-1] + 1 / rates[1:])
    # The coefficients of consecutive frames in a speed and in an acceleration.
    speed = (-rates, rates)
    bend = (rates[:-1] * middle, -(rates[:-1] + rates[1:]) * middle, rates[1:] * middle)
    data = np.zeros((2 * size + 1, count, size))  # LAPACK's lower band
    for offset in range(size):
        data[offset, :, : size - offset] = hessians.diagonal(-offset, 1, 2)
    speeds = changes * rates
    for _ in range(_ROUNDS):  # iteratively reweighted
        moved = speeds + np.diff(steps, axis=0) * rates
        holds = smoothness.hold_s**2 / (1 + np.square(moved / smoothness.rest_speed))
        bends = smoothness.bend_s**4 / np.hypot(
            1, np.diff(moved, axis=0) * middle / smoothness.corner_acceleration
        )
        band, right = data.copy(), rhs.copy()
        _penalise(band, right, speed, speeds, precision * holds * continuous[:, None])
        both = (continuous[:-1] * continuous[1:])[:, None]
        _penalise(band, right, bend, np.diff(speeds, axis=0) * middle, precision * bends * both)
        flat = solveh_banded(band.reshape(len(band), -1), right.ravel(), True, True, True, False)
        steps = flat.reshape(count, size)
    return steps


def _penalise(
    band: Floats, right: Floats, stencil: tuple[Floats, ...], values: Floats, weights: Floats
) -> None:
    """Add weights (value + stencil . steps)^2 to the normal equations."""
    count, size = values.shape
    for first, one in enumerate(stencil):
        right[first : first + count] -= weights * one * values
        for apart, other in enumerate(stencil[first:]):
            band[apart * size, first : first + count] += weights * one * other


def smoothness_for(amounts: Floats) -> Smoothness:
    """For the pose and the actions. amounts: (52,) a profile's smoothing; 1 is usual."""
    bends = [next(s for start, s in _BEND_S.items() if name.startswith(start)) for name in ACTIONS]

    def each(turn: float, shift: float, actions: Floats | float) -> Floats:
        return np.concatenate([[turn] * 3, [shift] * 3, np.broadcast_to(actions, len(ACTIONS))])

    return Smoothness(
        hold_s=each(0.1, 0.1, 0.05 * amounts),
        rest_speed=each(1.5 * _TURN, 0.003, 0.3),
        bend_s=each(0.04, 0.04, np.array(bends) * np.sqrt(amounts)),
        corner_acceleration=each(600 * _TURN, 2.0, 150.0),
    )


def windows(count: int) -> Iterator[tuple[Ints, slice]]:
    """Overlapping runs of frames, and the part of each that is kept."""
    for start in range(0, count, _WINDOW):
        first, last = max(start - _OVERLAP, 0), min(start + _WINDOW + _OVERLAP, count)
        yield np.arange(first, last), slice(start - first, start - first + _WINDOW)


def step_poses(
    model: PointResponse, observations: Observations, parameters: Parameters, frames: Ints
) -> Parameters:
    """One Gauss-Newton step for each of these poses alone."""

    def step(some: Ints) -> Floats:
        grams = gram_matrices(model, observations, parameters, some)
        hessians = grams[:, 2:, 2:] + _DAMPING * np.eye(POSE)
        return np.linalg.solve(hessians, grams[:, 2:, :1])[..., 0]

    steps = threaded_map(step, np.array_split(frames, -(-len(frames) // _WINDOW)))
    return parameters.moved(np.concatenate(list(steps)), frames)


def step_motion(
    model: PointResponse,
    observations: Observations,
    parameters: Parameters,
    smoothness: Smoothness,
    advance: Callable[[int], None],
    *,
    photos: bool,
) -> Parameters:
    """One step for all poses and actions. `advance` counts the frames done.

    The networks' reading is the actions' prior. The landmarks may adjust an action that
    was read, but never call up another: they alone mistake one action for another too easily.
    """
    modes = model.movement[: len(ACTIONS)].transpose(1, 2, 0)
    own = np.arange(POSE, POSE + len(ACTIONS))
    steps = np.zeros((len(observations.times), POSE + len(ACTIONS)))
    for frames, kept in windows(len(observations.times)):
        grams = gram_matrices(model, observations, parameters, frames, modes)
        read, actions = observations.actions[frames], parameters.actions[frames]
        free = np.column_stack([np.ones((len(frames), POSE)), read > _FAINT])
        hessians = grams[:, 2:, 2:] * free[:, :, None] * free[:, None]
        hessians += _DAMPING * np.eye(steps.shape[1])
        rhs = grams[:, 2:, 0] * free
        # A photo's weights are expected values, so they have a Bernoulli variance.
        variances = (
            _PHOTO_NOISE**2 * (4 * read * (1 - read) + _FAINT) if photos else _VIDEO_NOISE**2
        )
        hessians[:, own, own] += 1 / variances
        rhs[:, own] += (read - actions) / variances
        changes = np.column_stack(
            [
                _pose_changes(parameters.rotations[frames], parameters.translations[frames]),
                np.diff(actions, axis=0),
            ]
        )
        times, continuous = observations.times[frames], observations.continuous[frames[:-1]]
        steps[frames[kept]] = smooth_steps(times, continuous, changes, hessians, rhs, smoothness)[
            kept
        ]
        advance(len(frames[kept]))
    actions = np.minimum(parameters.actions + steps[:, POSE:], 1)
    return replace(parameters.moved(steps[:, :POSE]), actions=actions * (actions > _NEGLIGIBLE))


def smooth_poses(
    observations: Observations, parameters: Parameters, found: Floats, precisions: Floats
) -> Parameters:
    """Take the steps (T, 6) that were found for each pose alone, as far as the path stays smooth.

    precisions: (T, 6, 6) of those steps.
    """
    whole = smoothness_for(np.ones(len(ACTIONS)))
    smoothness = Smoothness(**{name: values[:POSE] for name, values in asdict(whole).items()})
    steps, rhs = np.zeros_like(found), np.einsum("tij,tj->ti", precisions, found)
    for frames, kept in windows(len(found)):
        changes = _pose_changes(parameters.rotations[frames], parameters.translations[frames])
        times, continuous = observations.times[frames], observations.continuous[frames[:-1]]
        steps[frames[kept]] = smooth_steps(
            times, continuous, changes, precisions[frames], rhs[frames], smoothness
        )[kept]
    return parameters.moved(steps)


def _pose_changes(rotations: Floats, translations: Floats) -> Floats:
    """(T - 1, 6) from each pose to the next, as steps of `Parameters.moved`."""
    if len(rotations) < 2:
        return np.zeros((0, POSE))
    turns = Rotation.from_matrix(rotations[:-1].swapaxes(1, 2) @ rotations[1:]).as_rotvec()
    return np.column_stack([turns, np.diff(translations, axis=0)])
