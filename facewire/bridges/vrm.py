"""Reads the receiver's avatar from its VRM file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from facewire.assets.gltf import schema
from facewire.assets.gltf.file import DAMAGE, GltfFile
from facewire.assets.gltf.nodes import node_parents, parent_from_node
from facewire.assets.limits import TooLargeError
from facewire.bridges.receiver_avatar import ReceiverAvatar, RestBone
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import nearest_rotation
from facewire.core.paths import expand_home
from facewire.core.spelling import plain

_MAX_CLIP_NAME = 64  # characters, which keeps a message within one datagram
_HALF_TURN = np.diag([-1.0, 1.0, -1.0])  # VRM 0.x faces the other way


class _UndrawnFile(GltfFile):
    def _check(self, header: schema.Header) -> None:
        """The receiver draws it, so it may need extensions that facewire lacks."""


def read_receiver_avatar(path: Path, option: str = "avatar=") -> ReceiverAvatar:
    """Read a VRM 0.x or 1.0 file, without decoding its meshes or textures."""
    try:
        return _avatar(_UndrawnFile(expand_home(path)).document)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (*DAMAGE, TooLargeError) as error:
        raise UserError(
            f"{path} is not a VRM file with a head bone, or it is damaged.\n"
            f"Give {option} the .vrm file that the receiving app shows."
        ) from error


def _avatar(document: schema.Document) -> ReceiverAvatar:
    if new := document.extensions.vrm1:
        nodes = {name: bone.node for name, bone in new.humanoid.human_bones.items() if bone}
        names = list(new.expressions.custom)
        gaze, facing = new.look_at.type, np.eye(3)
    elif old := document.extensions.vrm0:
        nodes = {bone.bone: bone.node for bone in old.humanoid.human_bones}
        names = [group.name for group in old.blend_shape_master.blend_shape_groups]
        gaze, facing = old.first_person.look_at_type_name, _HALF_TURN
    else:
        raise ValueError("it has no VRM extension")
    parents = node_parents(document)
    bones = {
        name[0].upper() + name[1:]: _rest_bone(document, parents, nodes[name], facing)
        for name in ("neck", "head", "leftEye", "rightEye", "leftUpperArm", "rightUpperArm")
        if name == "head" or nodes.get(name, -1) >= 0
    }
    by_plain = {plain(name): name for name in names if len(name) < _MAX_CLIP_NAME}
    clips = {action: by_plain[plain(action)] for action in ACTIONS if plain(action) in by_plain}
    return ReceiverAvatar(bones, clips, gaze.lower() == "bone" and "LeftEye" in bones)


def _rest_bone(
    document: schema.Document, parents: Mapping[int, int | None], index: int, facing: Floats
) -> RestBone:
    above: Floats = np.eye(3)
    parent = parents[index]
    while parent is not None:
        above = nearest_rotation(parent_from_node(document.nodes[parent])[:3, :3]) @ above
        parent = parents[parent]
    local = parent_from_node(document.nodes[index])
    rotation = above @ nearest_rotation(local[:3, :3])
    return RestBone(facing @ local[:3, 3], facing @ above @ facing, facing @ rotation @ facing)
