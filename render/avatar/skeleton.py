"""Finds the bones that matter, and makes the rest pose: facing the viewer, with the arms down."""

import math
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.core.geometry import nearest_rotation, rotation_from_vector
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Avatar, Surface
from facewire.render.avatar.names import match_bone

_ARM_DROP = math.radians(72)  # below the horizontal, which clears most hips and skirts
_HALF_TURN = np.diag([-1.0, 1.0, -1.0, 1.0])


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Skeleton:
    """At rest. The world has x to the avatar's own left, y up and z toward the viewer."""

    bones: dict[str, int]  # by the names in BONES, to indices among the avatar's nodes
    lowered: tuple[int, ...]  # the arms that were brought down
    world_from_scene: Floats  # (4, 4)
    world_from_node: Floats  # (N, 4, 4)


def rest_skeleton(avatar: Avatar) -> Skeleton:
    bones = _find_bones(avatar)
    world = np.zeros((len(avatar.nodes), 4, 4))
    for index, node in enumerate(avatar.nodes):
        above = np.eye(4) if node.parent is None else world[node.parent]
        world[index] = above @ node.parent_from_node
    world_from_scene = _HALF_TURN if _faces_away(avatar, bones, world) else np.eye(4)
    world = world_from_scene @ world
    lowered = []
    for side in ("left", "right"):
        arm = bones.get(f"{side}UpperArm")
        if arm is None:
            continue
        inside = subtree(avatar, arm)
        elbow = bones.get(f"{side}LowerArm", int(np.flatnonzero(inside)[-1]))
        along = unit(world[elbow, :3, 3] - world[arm, :3, 3])
        short = _ARM_DROP - math.atan2(-along[1], abs(along[0]))
        if short > 0.05 and abs(along[0]) > 0.3:
            turn = rotation_from_vector(np.array([0, 0, -math.copysign(short, along[0])]))
            world[inside] = rotation_about(world[arm, :3, 3], turn) @ world[inside]
            lowered.append(arm)
    return Skeleton(
        bones=bones,
        lowered=tuple(lowered),
        world_from_scene=world_from_scene,
        world_from_node=world,
    )


def rotation_about(pivot: Floats, rotation: Floats) -> Floats:
    """The transform (4, 4) that applies a rotation (3, 3) and leaves `pivot` (3,) in place."""
    transform = np.eye(4)
    transform[:3, :3], transform[:3, 3] = rotation, pivot - rotation @ pivot
    return transform


def split(linear: Floats) -> tuple[Floats, Floats]:
    """A matrix (3, 3) as a rotation (3, 3) after a scale (3,), without any shear."""
    scale = np.linalg.norm(linear, axis=0) * (-1 if np.linalg.det(linear) < 0 else 1)
    return nearest_rotation(linear / np.where(scale == 0, 1, scale)), scale


def subtree(avatar: Avatar, root: int | None) -> Bools:
    inside = [False] * len(avatar.nodes)
    for index, node in enumerate(avatar.nodes):
        inside[index] = index == root or (node.parent is not None and inside[node.parent])
    return np.array(inside, bool)


def skin_weight(surface: Surface, nodes: Bools) -> Floats:
    """Each vertex's total skinning weight (V,) on the chosen nodes."""
    skin = surface.skin
    carried: Floats = (skin.weights * nodes[skin.nodes][skin.joints]).sum(axis=1)
    return carried


def _find_bones(avatar: Avatar) -> dict[str, int]:
    """Those that the file or its mapping names, or else those whose own names tell."""
    carriers = np.zeros(len(avatar.nodes), bool)
    joints = carriers.copy()
    for surface in avatar.surfaces:
        skin = surface.skin
        used = skin.nodes[np.unique(skin.joints[skin.weights > 0.25])]
        carriers[used] = True
        joints[used] |= len(skin.nodes) > 1 or used.tolist() != [surface.node]
    # A mesh is often called Head too, but turning it alone would leave eyes and teeth behind.
    for index, node in reversed(list(enumerate(avatar.nodes))):
        if node.parent is not None and carriers[index]:
            carriers[node.parent] = joints[node.parent] = True
    named = dict(avatar.vrm.bones) if avatar.vrm else {}
    if not named:
        for index in np.flatnonzero(joints).tolist():
            if bone := match_bone(avatar.nodes[index].name):
                named.setdefault(bone, index)
    bones = {bone: at for bone, at in (named | avatar.mapping.bones).items() if carriers[at]}
    if "head" not in bones:
        bones.pop("neck", None)
    for bone in ("neck", "spine"):
        if bone in bones and not ("head" in bones and subtree(avatar, bones[bone])[bones["head"]]):
            del bones[bone]
    return bones


def _faces_away(avatar: Avatar, bones: dict[str, int], world: Floats) -> bool:
    if avatar.mapping.facing:
        return avatar.mapping.facing == "-z"
    if avatar.vrm:
        return avatar.vrm.version == 0
    left, right = bones.get("leftUpperArm"), bones.get("rightUpperArm")
    if left is None or right is None:
        return False
    return bool(unit(world[left, :3, 3] - world[right, :3, 3])[0] < -0.7)
