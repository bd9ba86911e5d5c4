"""A small multilayer perceptron."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Network:
    """Rectified linear layers, and a logistic last one whose outputs lie between 0 and 1."""

    weights: tuple[Floats, ...]  # each (inputs, outputs)
    biases: tuple[Floats, ...]

    def __call__(self, inputs: Floats) -> Floats:
        return self.activations(inputs)[-1]

    def activations(self, inputs: Floats) -> list[Floats]:
        """The inputs (..., K) and every layer's output."""
        layers = [inputs]
        for weights, biases in zip(self.weights, self.biases, strict=True):
            values = layers[-1] @ weights
            values += biases
            if len(layers) < len(self.weights):
                np.maximum(values, 0, out=values)
            else:
                values = 0.5 + 0.5 * np.tanh(0.5 * values)
            layers.append(values)
        return layers
