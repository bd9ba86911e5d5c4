"""The rest pose: facing the viewer, with the arms down and the constraints met."""

import math
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.bones import find_bones
from facewire.render.avatar.constraints import ConstraintSolver
from facewire.render.avatar.transforms import rotation_about
from facewire.render.avatar.tree import dependency_order, scene_from_nodes, subtree

_ARM_DROP = math.radians(72)  # below the horizontal, which clears most hips and skirts
_HALF_TURN = np.diag([-1.0, 1.0, -1.0, 1.0])


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Skeleton:
    """At rest. The world has x to the avatar's own left, y up and z toward the viewer."""

    bones: dict[str, int]  # the main armature's, by the names in BONES, among the avatar's nodes
    roles: dict[str, tuple[int, ...]]  # those of all armatures
    other_trunks: tuple[int, ...]  # the nodes of other armatures from hips to neck
    solvers: dict[int, ConstraintSolver]  # by the node that each turns
    turned: tuple[int, ...]  # the nodes whose local rotation is not the file's
    rest_from_file: Floats  # (N, 4, 4) how each node has moved in the world
    world_from_scene: Floats  # (4, 4)
    world_from_node: Floats  # (N, 4, 4)


def rest_skeleton(avatar: Avatar) -> Skeleton:
    nodes = avatar.nodes
    scene = scene_from_nodes(nodes)
    found = find_bones(avatar, scene[:, :3, 3])
    bones = {role: ats[0] for role, ats in found.roles.items()}
    world_from_scene = _HALF_TURN if _faces_away(avatar, bones, scene) else np.eye(4)
    world = world_from_scene @ scene
    solvers = {c.node: ConstraintSolver(c, nodes, world) for c in avatar.constraints}
    turns = {
        arm: turn
        for side in ("left", "right")
        if (turn := _lowering(avatar, bones, world, side)) is not None
        for arm in found.roles[f"{side}UpperArm"]
    }
    rest_from_file = np.zeros_like(world)

    def moved(node: int | None) -> Floats:
        return np.eye(4) if node is None else rest_from_file[node]

    for at in dependency_order(nodes, avatar.constraints):
        rest_from_file[at] = moved(nodes[at].parent)
        if at in solvers:
            turns[at] = solvers[at].turn(moved)
        if at in turns:
            rest_from_file[at] = rest_from_file[at] @ rotation_about(world[at, :3, 3], turns[at])
    return Skeleton(
        bones=bones,
        roles=found.roles,
        other_trunks=found.other_trunks,
        solvers=solvers,
        turned=tuple(turns),
        rest_from_file=rest_from_file,
        world_from_scene=world_from_scene,
        world_from_node=rest_from_file @ world,
    )


def _lowering(avatar: Avatar, bones: dict[str, int], world: Floats, side: str) -> Floats | None:
    """The rotation (3, 3) that brings an arm down, if it is up."""
    if (arm := bones.get(f"{side}UpperArm")) is None:
        return None
    elbow = bones.get(f"{side}LowerArm", int(np.flatnonzero(subtree(avatar.nodes, arm))[-1]))
    along = unit(world[elbow, :3, 3] - world[arm, :3, 3])
    short = _ARM_DROP - math.atan2(-along[1], abs(along[0]))
    if short <= 0.05 or abs(along[0]) <= 0.3:
        return None
    return rotation_from_vector(np.array([0, 0, -math.copysign(short, along[0])]))


def _faces_away(avatar: Avatar, bones: dict[str, int], world: Floats) -> bool:
    if avatar.mapping.facing:
        return avatar.mapping.facing == "-z"
    if avatar.vrm:
        return avatar.vrm.version == 0
    left, right = bones.get("leftUpperArm"), bones.get("rightUpperArm")
    if left is None or right is None:
        return False
    return bool(unit(world[left, :3, 3] - world[right, :3, 3])[0] < -0.7)
