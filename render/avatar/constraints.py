"""VRMC_node_constraint: a node that rolls with, turns like, or aims at another.

The extension defines them on local rotations. Here each rotation is a node's change since the
file's own pose, along the world's axes, so that nodes which never move need not be visited.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Constraint, Node
from facewire.render.avatar.transforms import shortest_arc, split

# Gives posed_from_file (4, 4) of a node, and the identity for None.
Moved = Callable[[int | None], Floats]


class ConstraintSolver:
    def __init__(self, constraint: Constraint, nodes: Sequence[Node], world: Floats) -> None:
        """`world` (N, 4, 4) is world_from_node in the file's own pose."""
        self.constraint = constraint
        node, source = constraint.node, constraint.source
        self._parents = nodes[node].parent, nodes[source].parent
        self._places = world[node, :, 3], world[source, :, 3]
        self._axis = unit(world[node, :3, :3] @ constraint.axis)
        # A rotation is copied between the nodes' own axes, and a roll between their parents'.
        own, other = (
            np.eye(3) if at is None else split(world[at, :3, :3])[0]
            for at in (self._parents if constraint.kind == "roll" else (node, source))
        )
        self._own_from_source = own @ other.T

    def turn(self, moved: Moved) -> Floats:
        """The node's rotation (3, 3) about its place in the file, before its parent's movement."""
        constraint = self.constraint
        parent, source = moved(self._parents[0]), moved(constraint.source)
        if constraint.kind == "aim":
            toward = unit((source @ self._places[1] - parent @ self._places[0])[:3])
            if not (toward.any() and self._axis.any()):
                return np.eye(3)
            whole = shortest_arc(self._axis, toward @ parent[:3, :3])
        else:
            change = moved(self._parents[1])[:3, :3].T @ source[:3, :3]
            whole = self._own_from_source @ change @ self._own_from_source.T
        if constraint.kind == "roll":
            # Of the quaternion (v, w) only v's part along the axis is kept; these are 4 w (v, w).
            along = (whole - whole.T)[[2, 0, 1], [1, 2, 0]] @ self._axis
            angle = 2 * math.atan2(along, max(1 + np.trace(whole), 0.0))
            return rotation_from_vector(constraint.weight * angle * self._axis)
        if constraint.weight == 1:
            return whole
        return rotation_from_vector(constraint.weight * vector_from_rotation(whole))
