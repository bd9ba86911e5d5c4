"""One identity, and a smooth path of poses and expressions (Bolkart and Wuhrer, section 4.1)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import Rigid
from facewire.core.visibility import is_obscured
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.emotion import EmotionReader
from facewire.engine.tracking.hidden_parts import HiddenActions
from facewire.engine.tracking.identity import BIN_WIDTH, CALM_SUM, VIEW_WEIGHT
from facewire.engine.tracking.projection import pose_by_dlt
from facewire.engine.tracking.visibility import as_parts
from facewire.offline.register.video.distances import fitted_actions
from facewire.offline.register.video.motion import (
    smoothness_for,
    step_motion,
    step_poses,
    windows,
)
from facewire.offline.register.video.observations import Observations
from facewire.offline.register.video.residuals import POSE, Parameters, Projection, gram_matrices

_SHAPE_STEPS = 4  # of Gauss-Newton, from the expected face and the assumed lens
_GUESS_S = 0.09  # one first guess of the pose serves this long: Gauss-Newton does the rest

ZOOM_STD = 0.3  # two lenses in three are within 50 to 81 degrees, if 65 is assumed
_OBSCURED_WEIGHT = 0.01  # of a keyframe with a covered face, in case there is no other
_PER_BIN = 8  # keyframes for each direction, whose noise then averages out
_MAX_KEYFRAMES = 240  # bounds the cost of a step, however long the video
_LONGEST_ZOOM_STEP = 0.4  # in log focal length; the linearisation holds no further


def solve(
    model: PointResponse,
    observations: Observations,
    *,
    photos: bool,
    expected: Floats | None = None,
    smoothing: Floats | None = None,
    emotion: EmotionReader | None = None,
    advance: Callable[[int], None] = lambda _: None,
) -> Parameters:
    """Minimises one energy, alternating between the identity and lenses, and each frame's own.

    expected: (U,) the identity that a profile remembers. smoothing: (52,) its amounts.
    emotion: the tensor. Without it, the actions are taken as already fitted.
    """
    expected = np.zeros(model.identity.shape[2]) if expected is None else expected
    parameters = _first_guess(model, observations, expected)
    everything = np.arange(len(observations.times))
    keyframes = _identity_keyframes(observations, photos=photos)
    smoothness = smoothness_for(
        np.ones(observations.actions.shape[1]) if smoothing is None else smoothing
    )
    for _ in range(2):
        parameters = step_poses(model, observations, parameters, everything)
    for _ in range(_SHAPE_STEPS):
        parameters = step_poses(model, observations, parameters, keyframes[0])
        parameters = _step_identity(model, observations, parameters, keyframes, expected)
        if photos:
            parameters = step_motion(
                model, observations, parameters, smoothness, lambda _: None, photos=True
            )
    parameters = step_poses(model, observations, parameters, everything)
    if emotion:
        actions = fitted_actions(model, emotion, observations, parameters)
        observations = replace(observations, actions=actions)
        parameters = replace(parameters, actions=actions.astype(float))
    parameters = step_motion(model, observations, parameters, smoothness, advance, photos=photos)
    return replace(parameters, actions=_eased(observations, parameters.actions))


def _eased(observations: Observations, actions: Floats) -> Floats:
    """(T, 52) with those of hidden regions held and eased to rest, as the live tracker does."""
    rows, easing = [], HiddenActions()
    frames = zip(observations.times.tolist(), actions, observations.hidden.tolist(), strict=True)
    for frame, (time, own, hidden) in enumerate(frames):
        if frame and not observations.continuous[frame - 1]:
            easing = HiddenActions()
        rows.append(easing.step(time, own, tuple(hidden)))
    return np.array(rows)


def landmark_errors(
    model: PointResponse, observations: Observations, parameters: Parameters
) -> Floats:
    """(T, L) how far each landmark is from the model's, in metres across the line of sight."""
    errors = np.zeros((len(observations.times), len(model.mean)), np.float32)
    for window, kept in windows(len(errors)):
        frames = window[kept]
        for seen in observations.cameras:
            apart = Projection(model, observations, seen, parameters, frames).residuals
            lengths = np.linalg.norm(apart.reshape(len(frames), -1, 2), axis=2)
            errors[frames] += lengths * seen.weights[frames, None]
    errors /= np.sum([seen.weights for seen in observations.cameras], axis=0)[:, None]
    return errors


def _first_guess(model: PointResponse, observations: Observations, identity: Floats) -> Parameters:
    """Algorithm 2's start: each camera by DLT on the expected face."""
    neutral, poses, times = (
        model.mean + model.identity @ identity,
        list[Rigid](),
        observations.times,
    )
    due = -np.inf
    for frame in range(len(times)):
        if times[frame] < due and observations.continuous[frame - 1]:
            poses.append(poses[-1])
            continue
        due = times[frame] + _GUESS_S
        seen = next(camera for camera in observations.cameras if camera.weights[frame])
        rig_from_camera = Rigid(seen.rotations[frame], seen.translations[frame]).inverse()
        poses.append(rig_from_camera @ pose_by_dlt(neutral, seen.rays[frame].astype(float)))
    lenses = 1 if observations.lenses is None else observations.lenses.max() + 1
    return Parameters(
        identity=identity.astype(float),
        zooms=np.zeros(lenses),
        zoom_stds=np.full(lenses, ZOOM_STD),
        rotations=np.array([pose.rotation for pose in poses]),
        translations=np.array([pose.translation for pose in poses]),
        actions=observations.actions.astype(float),
    )


def _identity_keyframes(observations: Observations, *, photos: bool) -> tuple[Ints, Floats]:
    """Calm frames (M,) from every direction, and their weights (M,).

    A detector repeats its errors whenever it sees the same view, so each direction counts once.
    They are partly shared between directions too, so the weight grows only as a square root.
    """
    calm = 1 / (1 + np.square(observations.actions.sum(axis=1) / CALM_SUM))
    calm *= np.where(is_obscured(as_parts(observations.visible)), _OBSCURED_WEIGHT, 1)
    seen = np.column_stack([camera.weights for camera in observations.cameras])
    facings = np.where(
        seen[:, :1] > 0, observations.cameras[0].facings, observations.cameras[-1].facings
    )
    keys = np.column_stack([seen, (facings / BIN_WIDTH).round()])
    bins = np.arange(len(calm)) if photos else np.unique(keys, axis=0, return_inverse=True)[1]
    bins = bins.ravel()
    order = np.argsort(bins, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(bins[order])) + 1)
    groups = sorted(groups, key=lambda group: -calm[group].sum())[:_MAX_KEYFRAMES]
    each = min(_PER_BIN, _MAX_KEYFRAMES // len(groups))
    chosen, weights = [], []
    for group in groups:
        spans = np.array_split(group, min(each, len(group)))
        best = np.array([span[calm[span].argmax()] for span in spans])
        chosen.append(best)
        weights.append(calm[best] / calm[best].sum() * min(1.0, calm[best].sum()))
    scale = VIEW_WEIGHT / np.sqrt(len(groups))
    return np.concatenate(chosen), np.concatenate(weights) * scale


def _step_identity(
    model: PointResponse,
    observations: Observations,
    parameters: Parameters,
    keyframes: tuple[Ints, Floats],
    expected: Floats,
) -> Parameters:
    """The person step and the camera step of Algorithm 2 in Graßhof et al.

    They alternate the two. Here each frame's pose is eliminated, so that one Gauss-Newton step
    moves the identity and the unknown focal lengths together.

    expected: (U,) the mean of the identity's standard normal prior.
    """
    frames, weights = keyframes
    grams = gram_matrices(model, observations, parameters, frames, model.identity)
    pose = slice(2, 2 + POSE)
    gains = np.linalg.solve(grams[:, pose, pose], grams[:, pose])
    reduced = grams - grams[:, :, pose] @ gains  # the Schur complement
    cost = reduced[:, 0, 0] / np.median(reduced[:, 0, 0]).clip(1e-12)
    reduced *= (weights * np.minimum(2 / cost.clip(1e-12), 1) ** 2)[:, None, None]

    size, modes = len(parameters.identity), slice(2 + POSE, None)
    lenses = (
        np.zeros(len(frames), int) if observations.lenses is None else observations.lenses[frames]
    )
    used, lenses = np.unique(lenses, return_inverse=True)
    member = np.eye(len(used))[lenses] * (observations.lenses is not None)  # (M, N)
    across = member.T @ reduced[:, 1, modes]
    hessian = np.block(
        [
            [reduced[:, modes, modes].sum(axis=0) + np.eye(size), across.T],
            [across, np.diag(reduced[:, 1, 1] @ member + ZOOM_STD**-2)],
        ]
    )
    rhs = np.concatenate(
        [
            reduced[:, modes, 0].sum(axis=0) + expected - parameters.identity,
            reduced[:, 1, 0] @ member - parameters.zooms[used] / ZOOM_STD**2,
        ]
    )
    covariance = np.linalg.inv(hessian)
    step = covariance @ rhs
    step /= max(1.0, np.abs(step[size:]).max() / _LONGEST_ZOOM_STEP)
    change, stds = np.zeros(len(parameters.zooms)), np.full(len(parameters.zooms), ZOOM_STD)
    change[used], stds[used] = step[size:], np.sqrt(covariance.diagonal()[size:])
    translations = parameters.translations.copy()
    if observations.lenses is not None:  # a longer lens sees the same face from further away
        translations[:, 2] *= np.exp(change[observations.lenses])
    return replace(
        parameters,
        identity=parameters.identity + step[:size],
        zooms=parameters.zooms + change,
        zoom_stds=stds,
        translations=translations,
    )
