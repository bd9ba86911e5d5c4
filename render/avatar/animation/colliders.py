"""Keeps the tails of spring bones out of spheres and capsules."""

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit
from facewire.render.avatar.animation.joints import JointTree, Level

_MAX_PUSHES = 8  # of one tail in one step


class Colliders:
    """A sphere is a capsule whose ends coincide."""

    def __init__(self, tree: JointTree, world_from_node: Floats) -> None:
        listed = list(dict.fromkeys(c for spring in tree.springs for c in spring.colliders))
        number = {collider: index for index, collider in enumerate(listed)}
        nodes = [collider.node for collider in listed]
        ends = np.reshape([[(*c.start, 1), (*c.end, 1)] for c in listed], (-1, 2, 4))
        self._joints = tree.of_node[nodes]
        self._rest = world_from_node[nodes] @ ends.transpose(0, 2, 1)  # (C, 4, 2)
        # For each level, every pair of a tail and a collider in order, and the distance to keep.
        self._pairs: list[tuple[Ints, Ints, Floats]] = []
        for level in tree.levels:
            springs = enumerate(tree.springs[level.springs])
            rows = [(n, number[c], s.radius + c.radius) for n, s in springs for c in s.colliders]
            tails, colliders, clearances = np.reshape(rows, (-1, 3)).T
            self._pairs.append((tails.astype(int), colliders.astype(int), clearances))
        self.place(np.tile(np.eye(4), (len(tree), 1, 1)))

    def place(self, posed: Floats) -> None:
        """Move them with the joints (J, 4, 4)."""
        ends = posed[self._joints, :3] @ self._rest
        self._starts, self._spans = ends[..., 0], ends[..., 1] - ends[..., 0]
        self._duals = self._spans / ((self._spans**2).sum(axis=1, keepdims=True) + 1e-30)

    def deflect(self, level: Level, pivots: Floats, lengths: Floats, directions: Floats) -> None:
        """Turn unit directions (n, 3) in place, for bones at pivots (n, 3) of lengths (n, 1).

        As VRM has it, a tail meets its colliders in their order, and each pushes it once.
        """
        tails, colliders, clearances = self._pairs[level.number]
        for _ in range(_MAX_PUSHES):
            if not len(tails):
                return
            points = pivots + lengths * directions
            gaps = points[tails] - self._starts[colliders]
            along = np.einsum("pd,pd->p", gaps, self._duals[colliders]).clip(0, 1)
            gaps -= along[:, None] * self._spans[colliders]
            depths = clearances - np.sqrt(np.einsum("pd,pd->p", gaps, gaps))
            if not len(hits := np.flatnonzero(depths > 0)):
                return
            hit, first = np.unique(tails[hits], return_index=True)
            pairs = hits[first]
            arms = unit(points[hit] + depths[pairs, None] * unit(gaps[pairs]) - pivots[hit])
            directions[hit] = np.where(arms.any(axis=1, keepdims=True), arms, directions[hit])
            met = np.full(len(points), len(tails))
            met[hit] = pairs
            later = np.arange(len(tails)) > met[tails]
            tails, colliders, clearances = tails[later], colliders[later], clearances[later]
