"""Learns to read the actions from landmarks and texture."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.engine.model.face_model import ActionResponse, Layout, PartResponse
from facewire.engine.model.network import Network
from facewire.engine.tracking.expression import actions_from
from facewire.engine.tracking.features import PARTS
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.examples import BATCH, Examples
from facewire.offline.builder.training import random_network, train

_HELD_OUT = 0.05  # the share of samples that is kept for testing
_HIDDEN = [256, 192]  # wider layers cost time in every live frame
_SUPPORTED_CORRELATION = 0.25  # on held-out people; an action that is read worse is reported as 0


class _Phase(NamedTuple):
    epochs: int  # trades accuracy against the time of a build
    rate_share: float  # of the usual learning rate
    beside: float  # as for `Examples.batches`


# Faint actions are learnt better before things are put beside the face.
_PHASES = (_Phase(64, 1.0, 0.0), _Phase(16, 0.15, 0.25))


@dataclass(frozen=True, slots=True, eq=False)
class LearntActions:
    response: ActionResponse
    correlations: Floats  # (52,) with the truth, on unseen people
    predicted: Floats  # (P, S, 52) what the networks read in each frame
    error_features: Floats  # (P, S, ...) as in `ActionEstimate`


def learn_action_response(
    seed: int, dataset: SyntheticDataset, layout: Layout, advance: Callable[[float], None]
) -> LearntActions:
    # An even count, so that nobody is tested whose mirror image was trained on.
    count = len(dataset.found)
    unseen = np.arange(count)[:, None] < 2 * max(round(_HELD_OUT * count / 2), 1)
    training, testing = (dataset.found & ~unseen).ravel(), dataset.found & unseen
    parts, outputs, features = {}, np.empty_like(dataset.weights), []
    for index, (name, part) in enumerate(PARTS.items()):
        rng, examples = np.random.default_rng([seed, 1, index]), Examples(dataset, layout, part)
        inputs, actions = examples.against_neutral(), len(part.actions)
        sizes = [inputs.shape[1], *_HIDDEN, 2 * actions + 1]
        parts[name] = _learn_part(rng, examples, sizes, training, advance)
        *_, hidden, read = parts[name].network.activations(inputs)
        outputs[..., part.actions] = read[:, :actions].reshape(*dataset.found.shape, -1)
        features += [examples.flow, hidden]
    correlations = _correlations(outputs[testing], dataset.weights[testing])
    response = ActionResponse(parts, correlations >= _SUPPORTED_CORRELATION)
    predicted = actions_from(outputs) * response.supported
    return LearntActions(
        response, correlations, predicted, np.hstack(features).reshape(*dataset.found.shape, -1)
    )


def _learn_part(
    rng: np.random.Generator,
    examples: Examples,
    sizes: list[int],
    training: Bools,
    advance: Callable[[float], None],
) -> PartResponse:
    """sizes: of the network's layers. `advance` is told shares of all the parts' work."""
    network = random_network(rng, sizes)
    for phase in _PHASES:
        network = _trained(rng, network, examples, training, phase, advance)
    rough = examples.rough_actions(training)
    return PartResponse(examples.movement_basis, examples.face_basis, rough, network)


def _trained(
    rng: np.random.Generator,
    network: Network,
    examples: Examples,
    training: Bools,
    phase: _Phase,
    advance: Callable[[float], None],
) -> Network:
    steps = max(phase.epochs * int(training.sum()) // BATCH, 8 * phase.epochs)
    share = phase.epochs / sum(each.epochs for each in _PHASES) / len(PARTS)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        for batch in examples.batches(rng, training, phase.beside):
            advance(share / steps)
            yield batch

    return train(network, batches(), steps, phase.rate_share)


def _correlations(read: Floats, true: Floats) -> Floats:
    read, true = read - read.mean(axis=0), true - true.mean(axis=0)
    lengths = np.linalg.norm(read, axis=0) * np.linalg.norm(true, axis=0)
    correlations: Floats = (read * true).sum(axis=0) / np.maximum(lengths, 1e-9)
    return correlations
