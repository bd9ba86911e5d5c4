"""Learns to read the actions from landmarks and texture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.engine.model.face_model import ActionResponse, Layout, PartResponse
from facewire.engine.tracking.expression import actions_from
from facewire.engine.tracking.features import (
    PARTS,
    FacePart,
)
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.examples import BATCH, Examples
from facewire.offline.builder.training import train

_HELD_OUT = 0.05  # the share of samples that is kept for testing
_HIDDEN = [256, 192]  # wider layers cost time in every live frame
_EPOCHS = 64  # trades accuracy against the time of a build
_SUPPORTED_CORRELATION = 0.25  # on held-out people; an action that is read worse is reported as 0


@dataclass(frozen=True, slots=True, eq=False)
class LearntActions:
    response: ActionResponse
    correlations: Floats  # (52,) with the truth, on unseen people
    predicted: Floats  # (P, S, 52) what the networks read in each frame
    error_features: Floats  # (P, S, ...) as in `ActionEstimate`


def learn_action_response(
    seed: int, dataset: SyntheticDataset, layout: Layout, advance: Callable[[float], None]
) -> LearntActions:
    training = training_frames(dataset)
    parts = {
        name: learn_part(
            np.random.default_rng([seed, 1, index]),
            dataset,
            layout,
            part,
            training,
            lambda share: advance(share / len(PARTS)),
        )
        for index, (name, part) in enumerate(PARTS.items())
    }
    return evaluate_parts(parts, dataset, layout)


def training_frames(dataset: SyntheticDataset) -> Bools:
    """(P, S). The rest are an even count, so nobody is tested whose mirror image was trained on."""
    count = len(dataset.found)
    training: Bools = dataset.found & (
        np.arange(count)[:, None] >= 2 * max(round(_HELD_OUT * count / 2), 1)
    )
    return training


def evaluate_parts(
    parts: dict[str, PartResponse], dataset: SyntheticDataset, layout: Layout
) -> LearntActions:
    outputs, features = np.empty_like(dataset.weights), []
    for name, part in PARTS.items():
        examples = Examples(dataset, layout, part)
        *_, hidden, read = parts[name].network.activations(examples.against_neutral())
        outputs[..., part.actions] = read[:, : len(part.actions)].reshape(*dataset.found.shape, -1)
        features += [examples.flow, hidden]
    testing = dataset.found & ~training_frames(dataset)
    correlations = _correlations(outputs[testing], dataset.weights[testing])
    response = ActionResponse(parts, correlations >= _SUPPORTED_CORRELATION)
    predicted = actions_from(outputs) * response.supported
    return LearntActions(
        response, correlations, predicted, np.hstack(features).reshape(*dataset.found.shape, -1)
    )


def learn_part(
    rng: np.random.Generator,
    dataset: SyntheticDataset,
    layout: Layout,
    part: FacePart,
    training: Bools,
    advance: Callable[[float], None],
) -> PartResponse:
    examples, usable = Examples(dataset, layout, part), training.ravel()
    inputs, count = examples.against_neutral(), len(part.actions)
    steps = max(_EPOCHS * int(usable.sum()) // BATCH, 500)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        for batch in examples.batches(rng, usable):
            advance(1 / steps)
            yield batch

    network = train(rng, [inputs.shape[1], *_HIDDEN, 2 * count + 1], batches(), steps)
    rough = examples.rough_actions(usable)
    return PartResponse(examples.movement_basis, examples.face_basis, rough, network)


def _correlations(read: Floats, true: Floats) -> Floats:
    read, true = read - read.mean(axis=0), true - true.mean(axis=0)
    lengths = np.linalg.norm(read, axis=0) * np.linalg.norm(true, axis=0)
    correlations: Floats = (read * true).sum(axis=0) / np.maximum(lengths, 1e-9)
    return correlations
