"""Converts a pose to node transforms and morph weights, for exporting a glTF animation."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.names import SIGNAL_INDEX, SIGNALS
from facewire.render.avatar.posing import joint_transforms, signal_weights
from facewire.render.avatar.rig import AvatarRig, rig_avatar
from facewire.render.avatar.skeleton import rotation_about, split
from facewire.render.pose import Pose


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class NodeTransform:
    """A node's whole local transform, which also replaces a `matrix`."""

    rotation: Floats  # (4,) x y z w, with w >= 0
    translation: Floats  # (3,)
    scale: Floats  # (3,) the same in every pose


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Keyframe:
    """Keyed by the file's node indices. An avatar gives the same keys in every pose."""

    nodes: dict[int, NodeTransform]
    weights: dict[int, Floats]  # of all the node's morph targets, for nodes with one that is driven


def drive(avatar: Avatar, pose: Pose) -> Keyframe:
    """One keyframe, which stands as the renderer would draw the pose."""
    rig = _rig(avatar)
    signals = signal_weights(rig.retargeting, pose)
    return Keyframe(
        nodes=_transforms(avatar, rig, pose, signals), weights=_weights(avatar, rig, signals)
    )


@lru_cache(maxsize=1)
def _rig(avatar: Avatar) -> AvatarRig:
    return rig_avatar(avatar)


def _weights(avatar: Avatar, rig: AvatarRig, signals: Floats) -> dict[int, Floats]:
    defaults = {(s.node, at): m.default for s in avatar.surfaces for at, m in enumerate(s.morphs)}
    sums: dict[tuple[int, int], float] = {}
    for signal, expression in rig.retargeting.driven.items():
        # A mesh's primitives share their targets, so each target counts once.
        shared = {(avatar.surfaces[b.surface].node, b.target): b.weight for b in expression.binds}
        for key, weight in shared.items():
            start = defaults[key] if signal >= len(SIGNALS) else 0.0
            sums[key] = sums.get(key, start) + weight * float(signals[signal])
    driven = {node for node, _ in sums}
    return {
        avatar.nodes[surface.node].index: np.array(
            [sums.get((surface.node, at), morph.default) for at, morph in enumerate(surface.morphs)]
        )
        for surface in sorted(avatar.surfaces, key=lambda surface: len(surface.morphs))
        if surface.node in driven
    }


def _transforms(
    avatar: Avatar, rig: AvatarRig, pose: Pose, signals: Floats
) -> dict[int, NodeTransform]:
    skeleton, rest = rig.skeleton, rig.skeleton.world_from_node
    bones = skeleton.bones
    body, neck, head = joint_transforms(rig, pose)
    # posed_from_rest of the nodes that are placed outright, and of those that only turn.
    placed: dict[int, Floats] = {}
    turned: dict[int, Floats] = {}
    if "head" in bones:
        turned = {bones[b]: move for b, move in (("neck", neck), ("head", head)) if b in bones}
        if "spine" in bones:  # a bust leans as a whole, but a back stays on its hips
            (turned if "hips" in bones else placed)[bones["spine"]] = body
    else:
        placed = {at: head for at, node in enumerate(avatar.nodes) if node.parent is None}
    local_turns = {arm: np.zeros(3) for arm in skeleton.lowered}
    for bone in rig.retargeting.bone_rotations:
        rotation_vector = signals[SIGNAL_INDEX[bone.signal]] * bone.turn
        local_turns[bone.node] = local_turns.get(bone.node, np.zeros(3)) + rotation_vector

    carried: list[Floats] = []
    still = np.eye(4)
    transforms = {}
    for at, node in enumerate(avatar.nodes):
        above = still if node.parent is None else carried[node.parent]
        carried.append(above)
        if at in placed:
            carried[at] = placed[at]
        elif at in turned:
            pivot = (above @ rest[at])[:3, 3]
            carried[at] = rotation_about(pivot, turned[at][:3, :3] @ above[:3, :3].T) @ above
        elif at in local_turns:
            carried[at] = above @ rotation_about(
                rest[at, :3, 3], rotation_from_vector(local_turns[at])
            )
        else:
            continue
        parent = skeleton.world_from_scene if node.parent is None else above @ rest[node.parent]
        local = np.linalg.pinv(parent) @ carried[at] @ rest[at]
        quaternion = Rotation.from_matrix(split(local[:3, :3])[0]).as_quat()
        transforms[node.index] = NodeTransform(
            rotation=quaternion if quaternion[3] >= 0 else -quaternion,
            translation=local[:3, 3],
            scale=split(node.parent_from_node[:3, :3])[1],
        )
    return transforms
