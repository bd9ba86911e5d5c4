"""Learns to read the actions from landmarks and texture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.model.network import Network
from facewire.engine.tracking.expression import read_relative
from facewire.engine.tracking.features import absolute_inputs, pair_inputs, relative_inputs
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.samples import NEUTRAL_FRAMES, USUAL_POSE_FRAMES
from facewire.offline.builder.statistics import principal_axes, ridge
from facewire.offline.builder.training import train

# Principal components fed to the networks; more keep finer detail and cost time in every live
# frame.
_MOVEMENT_MODES, _FACE_MODES = 120, 96
_LANDMARK_FLOOR_MM = 1.0  # modes much fainter than this are not amplified
_HELD_OUT = 0.05  # the share of samples that is kept for testing
_BATCH = 256  # frames a step; enough for efficient matrix products on a CPU
# They trade accuracy against build time; the first network reads every live frame and gets most.
_RELATIVE_EPOCHS, _ABSOLUTE_EPOCHS, _CALMER_EPOCHS = 40, 12, 8
# Standard deviations of noise on the whitened inputs, which keeps the networks from leaning on
# quirks of the renders.
_LANDMARK_NOISE, _FACE_NOISE, _TEXTURE_NOISE = 0.2, 0.35, 0.22
_LONE_FACE_NOISE = 0.7  # stronger for the network without a neutral, which must ignore identity
_SMILE_REPEATS = 5  # people smile far more often than the even-handed sampler does
_SUPPORTED_CORRELATION = 0.25  # on held-out people; an action that is read worse is reported as 0


@dataclass(frozen=True, slots=True, eq=False)
class LearntActions:
    response: ActionResponse
    correlations: Floats  # (52,) with the truth, on unseen people
    predicted: Floats  # (P, S, 52) what the tracker would read in each frame
    error_features: Floats  # (P, S, ...) from which the landmarks' errors are predicted


def learn_action_response(
    rng: np.random.Generator,
    dataset: SyntheticDataset,
    emotions: Floats,
    advance: Callable[[float], None],
) -> LearntActions:
    """emotions: (P, S, 6), the tensor fitted to each frame's true actions."""
    some = dataset.shapes[:400]
    moved = some[:, USUAL_POSE_FRAMES:] - some[:, :USUAL_POSE_FRAMES].mean(axis=1, keepdims=True)
    movement_basis = _whitened_basis(moved, _MOVEMENT_MODES)
    stride = 8 if len(dataset.shapes) > _FACE_MODES else 1  # a small build needs every frame
    face_basis = _whitened_basis(dataset.shapes[:, ::stride], _FACE_MODES)
    codes, faces = dataset.shapes @ movement_basis, dataset.shapes @ face_basis
    movements = codes - dataset.at_neutral(codes)

    # An even count, so that nobody is tested whose mirror image was trained on.
    unseen = np.arange(len(codes))[:, None] < 2 * max(round(_HELD_OUT * len(codes) / 2), 1)
    training, testing = dataset.found & ~unseen, dataset.found & unseen
    targets = dataset.weights[training]

    paired = relative_inputs(
        movements,
        dataset.facings,
        dataset.at_neutral(faces),
        dataset.at_neutral(dataset.facings),
        dataset.texture_features,
    )
    noise = relative_inputs(
        np.full(_MOVEMENT_MODES, _LANDMARK_NOISE),
        np.zeros(2),
        np.full(_FACE_MODES, _FACE_NOISE),
        np.zeros(2),
        np.full(dataset.texture_features.shape[2], _TEXTURE_NOISE),
    )
    relative = _train_network(
        rng, paired[training], targets, noise, [256, 256], _RELATIVE_EPOCHS, advance, 0.9
    )
    correlations = _correlations(relative(paired[testing]), dataset.weights[testing])

    inputs = absolute_inputs(faces, dataset.facings)
    noise = absolute_inputs(np.full(_FACE_MODES, _LONE_FACE_NOISE), np.zeros(2))
    both = np.concatenate([targets, emotions[training]], axis=1, dtype=np.float32)
    smiling = targets[:, action_weights({"mouthSmile": 1}) > 0].min(axis=1) > 0
    rows = np.repeat(np.arange(len(both)), np.where(smiling, _SMILE_REPEATS, 1))
    absolute = _train_network(
        rng, inputs[training][rows], both[rows], noise, [128, 128], _ABSOLUTE_EPOCHS, advance, 0.1
    )
    at_rest = absolute(inputs[:, :NEUTRAL_FRAMES][dataset.found[:, :NEUTRAL_FRAMES]])[
        :, : len(ACTIONS)
    ]
    response = ActionResponse(
        movement_basis=movement_basis,
        face_basis=face_basis,
        rough_actions=ridge(movements[training], targets, len(targets) * _LANDMARK_NOISE**2),
        relative=relative,
        absolute=absolute,
        calmer=_learn_calmer(rng, dataset, codes),
        resting_limits=np.maximum(np.quantile(at_rest, 0.995, axis=0), 0.25),
        supported=correlations >= _SUPPORTED_CORRELATION,
    )
    return LearntActions(
        response, correlations, *read_relative(response, paired, dataset.texture_features)
    )


def _learn_calmer(rng: np.random.Generator, dataset: SyntheticDataset, codes: Floats) -> Network:
    """Trained on a neutral frame against any other of the same sample, in both orders."""
    samples, frames = np.nonzero(dataset.found)
    neutrals = dataset.references[samples, frames, 0]
    ours, theirs = dataset.facings[samples, neutrals], dataset.facings[samples, frames]
    movements = codes[samples, neutrals] - codes[samples, frames]
    inputs = [pair_inputs(movements, ours, theirs), pair_inputs(-movements, theirs, ours)]
    chances = np.where(frames < NEUTRAL_FRAMES, 0.5, 1.0).astype(np.float32)[:, None]
    noise = pair_inputs(np.full(_MOVEMENT_MODES, _FACE_NOISE), np.zeros(2), np.zeros(2))
    targets = np.vstack([chances, 1 - chances])
    return _train_network(
        rng, np.vstack(inputs), targets, noise, [96, 48], _CALMER_EPOCHS, lambda _: None, 0
    )


def _whitened_basis(shapes: Floats, count: int) -> Floats:
    """Principal axes (3N, count), partly whitened: strong modes stay somewhat stronger."""
    stds, axes = principal_axes(shapes.reshape(-1, shapes.shape[-1]), count)
    strong = np.sqrt(np.maximum(stds / stds[20], 1))
    return np.asarray(axes * strong / np.hypot(stds, _LANDMARK_FLOOR_MM), np.float32)


def _train_network(
    rng: np.random.Generator,
    inputs: Floats,
    targets: Floats,
    noise: Floats,
    hidden: list[int],
    epochs: int,
    advance: Callable[[float], None],
    share: float,
) -> Network:
    steps = max(epochs * len(inputs) // _BATCH, 500)
    # Drawing fresh noise would cost as much as the training itself.
    noises = (rng.standard_normal((32 * _BATCH, len(noise))) * noise).astype(np.float32)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        while True:
            rows, start = rng.integers(len(inputs), size=_BATCH), rng.integers(31 * _BATCH)
            advance(share / steps)
            yield inputs[rows] + noises[start : start + _BATCH], targets[rows]

    return train(rng, [inputs.shape[1], *hidden, targets.shape[1]], batches(), steps)


def _correlations(read: Floats, true: Floats) -> Floats:
    read, true = read - read.mean(axis=0), true - true.mean(axis=0)
    lengths = np.linalg.norm(read, axis=0) * np.linalg.norm(true, axis=0)
    correlations: Floats = (read * true).sum(axis=0) / np.maximum(lengths, 1e-9)
    return correlations
