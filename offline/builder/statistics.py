"""Principal component analysis and ridge regression."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.multilinear import leading_vectors


def principal_axes(samples: Floats, count: int) -> tuple[Floats, Floats]:
    """Standard deviations (count,) and unit axes (D, count) of samples (n, D), about 0."""
    axes = leading_vectors(samples.T, count)
    return np.sqrt(np.square(samples @ axes).mean(axis=0)), axes


def ridge(inputs: Floats, outputs: Floats, penalty: float) -> Floats:
    """The matrix M that minimises |inputs M - outputs|^2 + penalty |M|^2."""
    normal = (inputs.T @ inputs).astype(np.float64) + penalty * np.eye(inputs.shape[1])
    return np.asarray(np.linalg.solve(normal, inputs.T @ outputs), np.float32)
