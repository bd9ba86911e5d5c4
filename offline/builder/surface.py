"""Operations on the head's surface that the samplers and the renderer share."""

import numpy as np
from scipy import sparse

from facewire.core.arrays import Floats, Ints


def neighbour_mean(quads: Ints, count: int) -> sparse.csr_array:
    """The matrix (V, V) that replaces each vertex by the mean of itself and its neighbours."""
    starts, ends = quads.ravel(), np.roll(quads, 1, axis=1).ravel()
    edges = sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    linked = ((edges + edges.T + sparse.identity(count)) > 0).astype(np.float32)
    return sparse.csr_array(sparse.diags(1 / np.ravel(linked.sum(axis=1))) @ linked)


def random_field(rng: np.random.Generator, points: Floats, reach: float, channels: int) -> Floats:
    """Smooth noise (V, channels) of unit variance, correlated over about `reach` metres."""
    waves = 16
    phases = points @ rng.normal(0, 1 / reach, (3, waves)) + rng.uniform(0, 2 * np.pi, waves)
    field: Floats = np.cos(phases, dtype=np.float32) @ rng.normal(
        0, np.sqrt(2 / waves), (waves, channels)
    )
    return field
