"""Least squares with a few non-negative unknowns, solved exactly."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from facewire.core.arrays import Floats, Ints

_UNUSED = -1


def supports_within(neighbourhoods: Iterable[Iterable[int]]) -> Ints:
    """Every subset of every neighbourhood, as rows (n, k) that are padded to one length."""
    subsets = {
        subset
        for members in map(sorted, neighbourhoods)
        for size in range(1, len(members) + 1)
        for subset in combinations(members, size)
    }
    length = max(map(len, subsets))
    return np.array([[*subset, *[_UNUSED] * (length - len(subset))] for subset in sorted(subsets)])


class SparseSolver:
    """Minimises x'Qx / 2 - b'x over x >= 0 with its non-zero entries on one of the supports.

    This is Eq. 32 and 33 of Graßhof et al. They run an interior-point solver in each
    neighbourhood. Neighbourhoods are small, so this tries all their subsets at once instead.
    """

    def __init__(self, quadratic: Floats, supports: Ints, *, unit_sum: bool) -> None:
        self._supports, self._unit_sum = supports, unit_sum
        used = supports != _UNUSED
        inside = used[:, :, None] & used[:, None, :]
        blocks = quadratic[supports[:, :, None], supports[:, None, :]]
        self._inverses = inside * np.linalg.inv(np.where(inside, blocks, np.eye(used.shape[1])))

    def solve(self, linear: Floats) -> Floats:
        pulls = linear[self._supports]
        values = np.einsum("nij,nj->ni", self._inverses, pulls)
        multipliers: Floats | float = 0.0
        if self._unit_sum:
            spreads = self._inverses.sum(axis=2)
            multipliers = (1 - values.sum(axis=1)) / spreads.sum(axis=1)
            values += spreads * np.asarray(multipliers)[:, None]
        gains = np.einsum("ni,ni->n", values, pulls) - multipliers  # -2 x the minimum
        gains[(values < 0).any(axis=1)] = -np.inf
        winner = gains.argmax()
        solution = np.zeros(len(linear) + 1)  # the last entry takes the padding
        if gains[winner] > -np.inf:
            solution[self._supports[winner]] = values[winner]
        return solution[:-1]
