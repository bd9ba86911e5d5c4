"""Trains the perceptrons, by AdamW on plain numpy, so that a build needs no other framework."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from itertools import pairwise

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.network import Network

_PEAK_RATE = 2e-3  # the learning rate after the warm-up, which then falls linearly to 0
_WEIGHT_DECAY = 0.2  # per unit of learning rate; strong, since the data are synthetic
_IDLE_LOGIT = -3.0  # most actions are idle most of the time
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99  # Adam's beta 1 and beta 2


def gradients(network: Network, inputs: Floats, targets: Floats) -> list[Floats]:
    """Gradients of the mean cross-entropy: all the weights, then all the biases.

    Outputs beyond the targets learn the size of the first ones' errors.
    """
    *layers, outputs = network.activations(inputs)
    sizes = np.abs(outputs[:, : targets.shape[1]] - targets)
    error = (outputs - np.hstack([targets, sizes])[:, : outputs.shape[1]]) / len(inputs)
    of_weights, of_biases = [], []
    for layer, weights in zip(layers[::-1], network.weights[::-1], strict=True):
        of_weights.append(layer.T @ error)
        of_biases.append(error.sum(axis=0))
        if layer is not inputs:
            error = error @ weights.T
            error *= layer > 0
    return of_weights[::-1] + of_biases[::-1]


def random_network(rng: np.random.Generator, sizes: Sequence[int]) -> Network:
    """With these layer sizes, ready for `train`."""
    weights = [rng.normal(0, np.sqrt(1 / a), (a, b)).astype(np.float32) for a, b in pairwise(sizes)]
    weights[-1] *= 0.1
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    biases[-1] += _IDLE_LOGIT
    return Network(tuple(weights), tuple(biases))


def train(
    start: Network, batches: Iterable[tuple[Floats, Floats]], steps: int, rate_share: float = 1.0
) -> Network:
    """A copy of `start`, after `steps` float32 batches of inputs and targets."""
    network = deepcopy(start)
    parameters = [*network.weights, *network.biases]
    means = [np.zeros_like(p) for p in parameters]
    squares = [np.zeros_like(p) for p in parameters]
    for step, (inputs, targets) in zip(range(1, steps + 1), batches, strict=False):
        # The warm-up also stands in for Adam's bias correction.
        rate = rate_share * _PEAK_RATE * min(step / 200, 1) * (1 - step / (steps + 1))
        found = gradients(network, inputs, targets)
        for parameter, gradient, mean, square in zip(
            parameters, found, means, squares, strict=True
        ):
            # The small terms keep the moments of dead units out of the slow subnormal range.
            mean += (1 - _MOMENTUM) * (gradient - mean) + 1e-20
            square += (1 - _SQUARE_MOMENTUM) * (gradient * gradient - square) + 1e-18
            parameter *= 1 - rate * _WEIGHT_DECAY
            parameter -= rate * mean / np.sqrt(square)
    return network
