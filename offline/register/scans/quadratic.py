"""Quadratic energies, and their minima within bounds."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats

_MAX_SWAPS = 12  # of the active set; a bound, since the method can cycle


@dataclass(frozen=True, slots=True, eq=False)
class Quadratic:
    """The energy x' matrix x / 2 - vector' x."""

    matrix: Floats  # (N, N)
    vector: Floats  # (N,)

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(self.matrix + other.matrix, self.vector + other.vector)

    def placed(self, start: int, size: int) -> "Quadratic":
        """The same energy among `size` unknowns, of which its own begin at `start`."""
        around = (start, size - start - len(self.vector))
        return Quadratic(np.pad(self.matrix, around), np.pad(self.vector, around))

    def marginal(self, kept: Bools, free: Bools, values: Floats) -> "Quadratic":
        """Of the `kept` unknowns, with the `free` at their best and the rest at their `values`."""
        held = ~kept & ~free
        vector = self.vector - self.matrix[:, held] @ values[held]
        coupling = self.matrix[free][:, kept]
        response = np.linalg.solve(self.matrix[free][:, free], coupling)
        return Quadratic(
            self.matrix[kept][:, kept] - coupling.T @ response,
            vector[kept] - response.T @ vector[free],
        )

    def minimum(self, low: Floats, high: Floats, start: Floats) -> Floats:
        """Between `low` and `high`, by an active-set method that swaps many unknowns at once."""
        values, diagonal = start.clip(low, high), self.matrix.diagonal()
        before = None
        for _ in range(_MAX_SWAPS):
            unbounded = values + (self.vector - self.matrix @ values) / diagonal
            free = (unbounded > low) & (unbounded < high)
            if before is not None and (free == before).all():
                break
            values, before = np.where(free, 0, unbounded.clip(low, high)), free
            rhs = (self.vector - self.matrix @ values)[free]
            values[free] = np.linalg.solve(self.matrix[free][:, free], rhs)
        return values.clip(low, high)
