"""An avatar's moving joints, and their forward kinematics.

A skeleton of any size is applied once, at rest. Nodes that move as one then share a joint, whose
transform is posed_from_rest in the world: the body's eight, and one for each eye, jaw, spring and
constraint that can move. Joints that do not depend on one another form a level, and are computed
together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import rotation_from_vector
from facewire.core.normals import unit
from facewire.render.avatar.animation.body import BODY_JOINTS, WORLD, Body
from facewire.render.avatar.avatar import Avatar, Constraint, Spring
from facewire.render.avatar.face_bones import BoneRotation
from facewire.render.avatar.names import SIGNAL_INDEX
from facewire.render.avatar.skeleton import Skeleton
from facewire.render.avatar.transforms import rotation_about
from facewire.render.avatar.tree import dependency_order

_VIRTUAL_TAIL = 0.07  # VRM 0.x: metres by which the last bone of a chain is continued
_SHORTEST = 1e-7  # of a bone that still has a direction

# Given a level and its springs' parents (n, 4, 4), it returns their transforms within those.
Swing = Callable[["Level", Floats], Floats]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Level:
    number: int
    turned: Ints  # eyes and jaws
    constrained: tuple[int, ...]  # nodes
    swung: Ints  # the joints of springs
    springs: slice  # the same ones, among `JointTree.springs`


class JointTree:
    def __init__(
        self, avatar: Avatar, skeleton: Skeleton, body: Body, bones: tuple[BoneRotation, ...]
    ) -> None:
        self.body = body
        self._skeleton, self._nodes = skeleton, avatar.nodes
        self.of_node: Ints = np.full(len(avatar.nodes), WORLD)
        places = skeleton.world_from_node[:, :3, 3]
        arms = {spring.node: self._arm(spring) for spring in avatar.springs}
        springs = {s.node: s for s in avatar.springs if np.linalg.norm(arms[s.node]) > _SHORTEST}
        turned = {bone.node for bone in bones}
        parents, depths, pivots = [WORLD] * BODY_JOINTS, [0] * BODY_JOINTS, [*body.pivots]
        members: dict[int, list[int]] = {}
        for at in dependency_order(avatar.nodes, avatar.constraints):
            above = self._joint(avatar.nodes[at].parent)
            self.of_node[at] = body.nodes.get(at, above)
            solver = skeleton.solvers.get(at)
            inputs = self._moving_inputs(solver.constraint) if solver else []
            if at not in body.nodes and (at in springs or at in turned or inputs):
                self.of_node[at] = len(parents)
                parents.append(above)
                pivots.append(places[at])
                depths.append(1 + max(depths[joint] for joint in (above, *inputs)))
                members.setdefault(depths[-1], []).append(at)
        self.parents: Ints = np.array(parents)  # (J,) of all but the body's
        self.pivots: Floats = np.array(pivots)  # (J, 3) at rest
        self.springs: list[Spring] = []
        self.levels: list[Level] = []
        for number, (_, level) in enumerate(sorted(members.items())):
            swung = [at for at in level if at in springs]
            others = [at for at in level if at not in springs]
            self.levels.append(
                Level(
                    number=number,
                    turned=self.of_node[[at for at in others if at in turned]],
                    constrained=tuple(at for at in others if at not in turned),
                    swung=self.of_node[swung],
                    springs=slice(len(self.springs), len(self.springs) + len(swung)),
                )
            )
            self.springs += [springs[at] for at in swung]
        # (S, 3) from each spring's pivot to its tail, at rest
        self.arms: Floats = np.reshape([arms[spring.node] for spring in self.springs], (-1, 3))
        self._unturned = np.tile(np.eye(4), (len(self), 1, 1))
        self._bones = [(self.of_node[b.node], SIGNAL_INDEX[b.signal], b.turn) for b in bones]

    def __len__(self) -> int:
        return len(self.parents)

    def turns(self, signals: Floats) -> Floats:
        """Each joint's transform (J, 4, 4) within its parent, as far as signals turn it."""
        vectors: dict[int, Floats] = {}
        for joint, signal, turn in self._bones:
            if signals[signal]:
                vectors[joint] = vectors.get(joint, 0.0) + signals[signal] * turn
        turns = self._unturned.copy()
        for joint, vector in vectors.items():
            turns[joint] = rotation_about(self.pivots[joint], rotation_from_vector(vector))
        return turns

    def pose(self, body: Floats, turns: Floats, swing: Swing | None = None) -> Floats:
        """posed_from_rest (J, 4, 4), from the body's (8, 4, 4). Springs move only by `swing`."""
        posed = np.empty((len(self), 4, 4))
        posed[:BODY_JOINTS] = body
        for level in self.levels:
            if len(level.turned):
                posed[level.turned] = posed[self.parents[level.turned]] @ turns[level.turned]
            for node in level.constrained:
                posed[self.of_node[node]] = self._constrained(node, posed)
            if len(level.swung):
                above = posed[self.parents[level.swung]]
                posed[level.swung] = above @ swing(level, above) if swing else above
        return posed

    def _joint(self, node: int | None) -> int:
        return WORLD if node is None else int(self.of_node[node])

    def _moving_inputs(self, constraint: Constraint) -> list[int]:
        """The joints that it reads, or none if it stays as at rest."""
        relative_to = constraint.node if constraint.kind == "aim" else constraint.source
        joints = [self._joint(constraint.source), self._joint(self._nodes[relative_to].parent)]
        return joints if joints[0] != joints[1] else []

    def _constrained(self, node: int, posed: Floats) -> Floats:
        rest_from_file = self._skeleton.rest_from_file

        def moved(at: int | None) -> Floats:
            return np.eye(4) if at is None else posed[self.of_node[at]] @ rest_from_file[at]

        parent, joint = self._nodes[node].parent, self.of_node[node]
        above = np.eye(3) if parent is None else rest_from_file[parent, :3, :3]
        turn = above @ self._skeleton.solvers[node].turn(moved) @ rest_from_file[node, :3, :3].T
        placed: Floats = posed[self.parents[joint]] @ rotation_about(self.pivots[joint], turn)
        return placed

    def _arm(self, spring: Spring) -> Floats:
        places = self._skeleton.world_from_node[:, :3, 3]
        if spring.tail is not None:
            return np.asarray(places[spring.tail] - places[spring.node])
        parent = self._nodes[spring.node].parent
        return _VIRTUAL_TAIL * unit(places[spring.node] - (0 if parent is None else places[parent]))
