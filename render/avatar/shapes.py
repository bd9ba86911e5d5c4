"""What shapes do to an avatar's vertices, whatever they are called."""

from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.render.avatar.avatar import Avatar, Bind, Expression

_NOISE = 5e-5  # of a surface's size: exporters leave as much in shapes that were never sculpted


class Shapes:
    def __init__(self, avatar: Avatar) -> None:
        self._surfaces = avatar.surfaces
        self._noise = [_NOISE * np.ptp(s.positions, axis=0).max() for s in avatar.surfaces]

    def moves(self, bind: Bind) -> bool:
        offsets = self._surfaces[bind.surface].morphs[bind.target].offsets[:, 0]
        return bool(abs(bind.weight) * np.abs(offsets).max(initial=0) > self._noise[bind.surface])

    def pruned(self, expression: Expression) -> Expression:
        """Without its shapes if none of them moves anything."""
        if any(map(self.moves, expression.binds)):
            return expression
        return replace(expression, binds=())

    def displacements(self, expression: Expression) -> dict[int, Floats]:
        """Offsets (V, 3) at weight 1 for each surface that it has a shape on, in its own frame."""
        moves: dict[int, Floats] = {}
        for bind in expression.binds:
            surface = self._surfaces[bind.surface]
            morph = surface.morphs[bind.target]
            if len(morph.vertices):
                move = moves.setdefault(bind.surface, np.zeros_like(surface.positions))
                move[morph.vertices] += bind.weight * morph.offsets[:, 0]
        return moves


def inner_product(first: dict[int, Floats], second: dict[int, Floats]) -> float:
    """Of two expressions' displacements."""
    both = first.keys() & second.keys()
    return sum(float(np.einsum("vi,vi->", first[at], second[at], dtype=float)) for at in both)
