"""The dynamic morphable model of Cosker, Krumhuber and Hilton: shape and texture, each by PCA."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Components:
    mean: Floats  # (...)
    axes: Floats  # (K, ...) orthonormal
    spreads: Floats  # (K,) the standard deviation along each

    def encode(self, sample: Floats) -> Floats:
        """Eq. 4: the weights (K,) of a sample that is shaped like the mean."""
        return np.tensordot(self.axes, sample - self.mean, self.mean.ndim)

    def decode(self, weights: Floats) -> Floats:
        """Eq. 3."""
        sample: Floats = self.mean + np.tensordot(weights.astype(self.axes.dtype), self.axes, 1)
        return sample


@dataclass(frozen=True, slots=True, eq=False)
class Dynamic:
    shape: Components  # of (V, 3), in metres
    # Of (H, W, 3), from 0 to 1. Without `uv`, it is one row with each vertex's colour.
    texture: Components | None = None
    uv: Floats | None = None  # (F, 3, 2) for each triangle's corners, v up
