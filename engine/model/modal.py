"""A modal basis: displacement fields that are orthonormal under the surface's mass."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats

_HOLE_RIDGE = 1e-4  # keeps a mode that lies wholly in a hole at rest


@dataclass(frozen=True, slots=True, eq=False)
class Modes:
    """The masses sum to 1, so a coordinate is the mode's root mean square movement in metres."""

    shapes: Floats  # (K, V, 3)
    masses: Floats  # (V,)
    frequencies: Floats  # (K,) in hertz, of the natural mode that each began as; 0 if semantic

    def signature(self, displacements: Floats, known: Bools | None = None) -> Floats:
        """Eq. 7: the coordinates (..., K) of displacements (..., V, 3).

        With `known` (V,), the other vertices are holes, whose values are ignored.
        """
        masses = self.masses
        if known is not None:
            masses, displacements = masses * known, np.where(known[:, None], displacements, 0)
        weighted = (self.shapes * masses[:, None]).reshape(len(self.shapes), -1)
        pulls: Floats = displacements.reshape(*displacements.shape[:-2], -1) @ weighted.T
        if known is None or known.all():
            return pulls
        overlaps = weighted @ self.shapes.reshape(weighted.shape).T
        solved: Floats = pulls @ np.linalg.inv(overlaps + _HOLE_RIDGE * np.eye(len(overlaps)))
        return solved

    def displacement(self, signature: Floats) -> Floats:
        """The field (..., V, 3) of coordinates (..., K), on the whole surface."""
        return np.tensordot(signature, self.shapes, 1)
