"""The arrays of the tracker's model that the avatar needs. All are in the head frame."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class LandmarkModel:
    """L of one detector's landmarks, as a linear model."""

    numbers: Ints  # (L,) among the detector's
    outline: Ints  # (segments, 2) indices among the L
    mean: Floats  # (L, 3)
    identity: Floats  # (L, 3, U)
    shape_from_identity: Floats  # (I, U) to the head's identity coefficients
    actions: Floats  # (52, L, 3)

    def points(self, shape: Floats | None, actions: Floats) -> Floats:
        """(L, 3) for the head's identity coefficients (I,) and the action weights (52,)."""
        points = self.mean + np.tensordot(actions, self.actions, 1)
        if shape is not None and len(shape) == len(self.shape_from_identity):
            identity = np.linalg.lstsq(self.shape_from_identity, shape, rcond=1e-4)[0]
            points += self.identity @ identity
        return np.asarray(points)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class HeadModel:
    mean: Floats  # (V, 3)
    identity: Floats  # (I, V, 3)
    actions: Floats  # (52, V, 3)
    triangles: Ints  # (F, 3)
    landmarks: tuple[LandmarkModel, ...]  # one for each detector

    def neutral(self, shape: Floats | None) -> Floats:
        """The head at rest (V, 3): the average one, unless `shape` is this model's (I,)."""
        if shape is None or len(shape) != len(self.identity):
            return self.mean.astype(float)
        return np.asarray(self.mean + np.tensordot(shape, self.identity, 1), float)
