"""Trains the perceptrons, by AdamW on plain numpy, so that a build needs no other framework."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from facewire._arrays import Floats
from facewire.engine.model._network import Network

# From outputs and targets, both (B, K), to the gradient of the summed loss.
LossGradient = Callable[[Floats, Floats], Floats]

_PEAK_RATE = 2e-3
_DECAY = 0.05
_MOMENTUM, _SQUARE_MOMENTUM = 0.9, 0.99


def clipped_error(outputs: Floats, targets: Floats) -> Floats:
    """Squared error once the outputs are clipped to [0, 1].

    Overshooting a bound is free, so an idle action can sit below zero, out of reach of noise.
    """
    error = outputs - targets
    error[((targets <= 0) & (outputs < 0)) | ((targets >= 1) & (outputs > 1))] = 0
    return error


def gradients(
    network: Network, inputs: Floats, targets: Floats, loss: LossGradient
) -> list[Floats]:
    """Gradients of the mean loss: all the weights, then all the biases."""
    *layers, outputs = network.activations(inputs)
    error = loss(outputs, targets) / len(inputs)
    of_weights, of_biases = [], []
    for layer, weights in zip(layers[::-1], network.weights[::-1], strict=True):
        of_weights.append(layer.T @ error)
        of_biases.append(error.sum(axis=0))
        if layer is not inputs:
            error = (error @ weights.T) * (layer > 0)
    return of_weights[::-1] + of_biases[::-1]


def train(
    rng: np.random.Generator,
    sizes: Sequence[int],
    batches: Iterable[tuple[Floats, Floats]],
    steps: int,
    loss: LossGradient = clipped_error,
) -> Network:
    """A network with these layer sizes, from `steps` float32 batches of inputs and targets."""
    weights = [rng.normal(0, np.sqrt(1 / a), (a, b)).astype(np.float32) for a, b in pairwise(sizes)]
    weights[-1] *= 0.1
    biases = [np.zeros(size, np.float32) for size in sizes[1:]]
    network, parameters = Network(tuple(weights), tuple(biases)), weights + biases
    means = [np.zeros_like(p) for p in parameters]
    squares = [np.zeros_like(p) for p in parameters]
    for step, (inputs, targets) in zip(range(1, steps + 1), batches, strict=False):
        # The warm-up also stands in for Adam's bias correction.
        rate = _PEAK_RATE * min(step / 200, 1) * (1 - step / (steps + 1))
        found = gradients(network, inputs, targets, loss)
        for parameter, gradient, mean, square in zip(
            parameters, found, means, squares, strict=True
        ):
            # The small terms keep the moments of dead units out of the slow subnormal range.
            mean += (1 - _MOMENTUM) * (gradient - mean) + 1e-20
            square += (1 - _SQUARE_MOMENTUM) * (gradient * gradient - square) + 1e-18
            parameter *= 1 - rate * _DECAY
            parameter -= rate * mean / np.sqrt(square)
    return network
