"""Principal components of samples that are far longer than they are many."""

import numpy as np
from scipy import linalg

from facewire.core.arrays import Floats

_NEGLIGIBLE = 1e-7  # of the largest variance: single precision resolves no less


def principal_components(samples: Floats, count: int) -> tuple[Floats, Floats]:
    """Root mean square spreads (K,) and orthonormal axes (K, D) of samples (n, D), about 0.

    K is `count`, or the samples' rank if that is lower, and at least 1.
    """
    wide = samples.shape[1] > samples.shape[0]
    gram = (samples @ samples.T if wide else samples.T @ samples).astype(float)
    first = max(len(gram) - count, 0)
    values, vectors = linalg.eigh(gram, subset_by_index=(first, len(gram) - 1))
    if not values[-1] > 0:
        return np.zeros(1), np.eye(1, samples.shape[1], dtype=samples.dtype)
    axes = vectors.T.astype(samples.dtype)
    if wide:
        # A second, small decomposition undoes the rounding in the Gram matrix.
        scaled = (axes @ samples).astype(float)
        values, vectors = np.linalg.eigh(scaled @ scaled.T)
        axes = (vectors / np.sqrt(values.clip(1e-60))).T @ scaled
    kept = np.flatnonzero(values > _NEGLIGIBLE * values[-1])[::-1]
    axes = axes[kept].astype(samples.dtype)
    axes *= np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    return np.sqrt(values[kept] / len(samples)), axes
