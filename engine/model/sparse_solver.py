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
        used, size = supports != _UNUSED, len(quadratic)
        inside = used[:, :, None] & used[:, None, :]
        blocks = quadratic[supports[:, :, None], supports[:, None, :]]
        inverses = inside * np.linalg.inv(np.where(inside, blocks, np.eye(used.shape[1])))
        # On each support, x = gains @ b + offsets, and -2 x the minimum is x'b + offsets'b + base.
        self._offsets, self._base = np.zeros(used.shape), np.zeros(len(used))
        if unit_sum:
            spreads = inverses.sum(axis=2)
            self._base = -1 / spreads.sum(axis=1)
            self._offsets = -self._base[:, None] * spreads
            inverses -= self._offsets[:, :, None] * spreads[:, None]
        self._supports, self._gains, self._size = supports, inverses, size
        self._ones = np.ones(used.shape[1])

    def solve(self, linear: Floats) -> Floats:
        pulls = linear.take(self._supports)
        values = (self._gains @ pulls[:, :, None])[:, :, 0] + self._offsets
        scores = ((values + self._offsets) * pulls) @ self._ones + self._base
        scores[np.minimum(values, 0) @ self._ones < 0] = -np.inf
        winner = scores.argmax()
        solution = np.zeros(self._size + 1)  # the last entry takes the padding
        if scores[winner] > -np.inf:
            solution[self._supports[winner]] = values[winner]
        return solution[:-1]
