"""Spring bones, by the Verlet step that VRMC_springBone 1.0 describes. VRM 0.x's is the same.

In each step a tail keeps part of its last movement, is drawn along its bone's rest direction and
by gravity, and is put back at the bone's length. Authors tune these numbers at 60 steps a second,
and drag is per step, so the step is fixed whatever the frame rate.
"""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.normals import unit
from facewire.render.avatar.animation.body import BODY_JOINTS, WORLD
from facewire.render.avatar.animation.colliders import Colliders
from facewire.render.avatar.animation.joints import JointTree, Level, Swing
from facewire.render.avatar.skeleton import Skeleton
from facewire.render.avatar.transforms import rotation_about, shortest_arc

STEP_S = 1 / 60
_SETTLING_STEPS, _SETTLING_STRIDE = 30, 0.3  # the stride is in bone lengths
_TRACE = 1e-9  # bone lengths: a pull that gives a direction to a tail which lands on its pivot


class Springs:
    """The state of one figure's springs. `settle` comes first."""

    def __init__(self, tree: JointTree, skeleton: Skeleton) -> None:
        springs = tree.springs
        self._tree = tree
        self._colliders = Colliders(tree, skeleton.world_from_node)
        self._pivots = tree.pivots[tree.of_node[[spring.node for spring in springs]]]
        self._axes = unit(tree.arms)
        self._lengths = np.linalg.norm(tree.arms, axis=1, keepdims=True)
        self._bones = np.zeros((len(springs), 4, 2))  # the pivot as a point, the axis as a vector
        self._bones[:, :3, 0], self._bones[:, :3, 1] = self._pivots, self._axes
        self._bones[:, 3, 0] = 1
        self._pulls = STEP_S * np.array([[s.stiffness] for s in springs]) + _TRACE * self._lengths
        gravity = np.array([spring.gravity for spring in springs])
        self._falls = STEP_S * gravity @ skeleton.world_from_scene[:3, :3].T
        self._kept = np.array([[1 - spring.drag] for spring in springs])
        self._centers = np.array(
            [WORLD if spring.center is None else tree.of_node[spring.center] for spring in springs]
        )
        self._posed: Floats = np.zeros((len(tree), 4, 4))
        # After the last step and the one before. Tails are in their centers' frames at rest, so
        # that they take no inertia from those, and directions are in their parents'.
        self._tails = np.zeros((2, len(springs), 3))
        self._directions = np.zeros((2, len(springs), 3))

    def settle(self, body: Floats, turns: Floats) -> None:
        """Hang at rest in this pose, which `JointTree.pose` takes."""
        self._posed = self._tree.pose(body, turns)
        joints = self._posed[self._tree.of_node[[spring.node for spring in self._tree.springs]]]
        tails = _moved(joints, self._pivots + self._tree.arms)
        self._tails[:] = _moved_back(self._posed[self._centers], tails)
        # Where the forces balance does not depend on their size, so weak ones may be made strong.
        strength = self._pulls + np.linalg.norm(self._falls, axis=1, keepdims=True)
        gain = np.maximum(_SETTLING_STRIDE * self._lengths / strength, 1)
        for step in range(_SETTLING_STEPS):
            self._step(body, turns, gain if step < _SETTLING_STEPS - 8 else 1.0)
            self._tails[1] = self._tails[0]
        self._directions[1] = self._directions[0]

    def step(self, body: Floats, turns: Floats) -> None:
        """Advance by STEP_S, to this pose."""
        self._step(body, turns, 1.0)

    def swing(self, ahead: float) -> Swing:
        """For `JointTree.pose`, a share of a step after the last, or frames would judder."""
        last, before = self._directions
        arcs = shortest_arc(self._axes, unit(last + ahead * (last - before)))
        transforms = rotation_about(self._pivots, arcs)
        return lambda level, _: transforms[level.springs]

    def _step(self, body: Floats, turns: Floats, gain: Floats | float) -> None:
        self._posed[:BODY_JOINTS] = body  # a collider or center on another joint is a step late
        self._colliders.place(self._posed)
        centers = self._posed[self._centers]
        last, before = self._tails
        coasted = _moved(centers, last + self._kept * (last - before)) + gain * self._falls
        pulls = gain * self._pulls
        tails, directions = np.empty((2, *coasted.shape))

        def swing(level: Level, above: Floats) -> Floats:
            own = level.springs
            bones = above[:, :3] @ self._bones[own]
            pivots, lengths = bones[..., 0], self._lengths[own]
            toward = unit(coasted[own] - pivots + pulls[own] * bones[..., 1])
            self._colliders.deflect(level, pivots, lengths, toward)
            tails[own] = pivots + lengths * toward
            directions[own] = (toward[:, None] @ above[:, :3, :3])[:, 0]
            return rotation_about(self._pivots[own], shortest_arc(self._axes[own], directions[own]))

        self._posed = self._tree.pose(body, turns, swing)
        self._tails = np.array([_moved_back(centers, tails), last])
        self._directions = np.array([directions, self._directions[0]])


def _moved(transforms: Floats, points: Floats) -> Floats:
    """Points (n, 3), each under its own transform (n, 4, 4)."""
    return np.asarray((transforms[:, :3, :3] @ points[..., None])[..., 0] + transforms[:, :3, 3])


def _moved_back(transforms: Floats, points: Floats) -> Floats:
    """The inverse of `_moved`, for rigid transforms."""
    return np.asarray(((points - transforms[:, :3, 3])[:, None] @ transforms[:, :3, :3])[:, 0])
