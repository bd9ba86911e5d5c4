"""Rotation, translation and a change of unit."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import nearest_rotation, rotation_from_vector


@dataclass(frozen=True, slots=True, eq=False)
class Similarity:
    """`b_from_a`: b = scale * rotation @ a + translation."""

    scale: float
    rotation: Floats  # (3, 3)
    translation: Floats  # (3,)

    @staticmethod
    def between(a: Floats, b: Floats) -> "Similarity":
        """The one that takes points `a` (N, 3) closest to `b` (N, 3), and gives them b's size."""
        from_a, from_b = a - a.mean(axis=0), b - b.mean(axis=0)
        rotation = nearest_rotation(from_b.T @ from_a)
        scale = float(np.linalg.norm(from_b) / np.linalg.norm(from_a))
        return Similarity(scale, rotation, b.mean(axis=0) - scale * rotation @ a.mean(axis=0))

    def __matmul__(self, other: "Similarity") -> "Similarity":
        rotation = self.rotation @ other.rotation
        return Similarity(self.scale * other.scale, rotation, self.apply(other.translation))

    def apply(self, points: Floats) -> Floats:
        return points @ (self.scale * self.rotation.T) + self.translation

    def inverse(self) -> "Similarity":
        shift = -self.rotation.T @ self.translation / self.scale
        return Similarity(1 / self.scale, self.rotation.T, shift)

    def following(self, step: Floats) -> "Similarity":
        """Once frame b has turned by step[:3], moved by step[3:6] and grown by exp(step[6])."""
        moved = Similarity(float(np.exp(step[6])), rotation_from_vector(step[:3]), step[3:6])
        return moved.inverse() @ self

    def rescaled(self, scale: float) -> "Similarity":
        """With another scale, about the origin of frame b."""
        return Similarity(scale, self.rotation, self.translation * (scale / self.scale))
