"""Least squares with a few non-negative unknowns, solved exactly."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from facewire._arrays import Floats, Ints


def supports_within(neighbourhoods: Iterable[Iterable[int]]) -> list[Ints]:
    """Every subset of every neighbourhood, as one array (n, k) for each size k."""
    by_size: dict[int, set[tuple[int, ...]]] = {}
    for members in map(sorted, neighbourhoods):
        for size in range(1, len(members) + 1):
            by_size.setdefault(size, set()).update(combinations(members, size))
    return [np.array(sorted(subsets)) for subsets in by_size.values()]


class SparseSolver:
    """Minimises x'Qx / 2 - b'x over x >= 0 with its non-zero entries on one of the supports.

    This is Eq. 32 and 33 of Graßhof et al. They run an interior-point solver in each
    neighbourhood. Neighbourhoods are small, so this tries all their subsets at once instead.
    """

    def __init__(self, quadratic: Floats, supports: list[Ints], *, unit_sum: bool) -> None:
        self._size = len(quadratic)
        self._unit_sum = unit_sum
        self._groups = [
            (support, np.linalg.inv(quadratic[support[:, :, None], support[:, None, :]]))
            for support in supports
        ]

    def solve(self, linear: Floats) -> Floats:
        best, best_gain = np.zeros(self._size), -np.inf if self._unit_sum else 0.0
        for support, inverses in self._groups:
            pull = linear[support]
            values = np.einsum("nij,nj->ni", inverses, pull)
            multiplier: Floats | float = 0.0
            if self._unit_sum:
                spread = inverses.sum(axis=2)
                multiplier = (1 - values.sum(axis=1)) / spread.sum(axis=1)
                values += spread * np.asarray(multiplier)[:, None]
            gains = np.einsum("ni,ni->n", values, pull) - multiplier  # -2 x the minimum
            gains[values.min(axis=1) < 0] = -np.inf
            winner = gains.argmax()
            if gains[winner] > best_gain:
                best, best_gain = np.zeros(self._size), gains[winner]
                best[support[winner]] = values[winner]
        return best
