"""What VMC must know of the receiver's avatar: where its bones rest, and its clips' names."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from facewire.bridges.rotations import rotation_from_xyzw
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import nearest_rotation
from facewire.core.paths import expand_home
from facewire.core.spelling import plain

_MAX_JSON = 64 << 20
_MAX_DEPTH = 1000
_MAX_VALUE = 1e6
_HALF_TURN = np.diag([-1.0, 1.0, -1.0])  # VRM 0.x faces the other way


@dataclass(frozen=True, slots=True, eq=False)
class Bone:
    """At rest, in glTF's frame with the avatar facing +z."""

    offset: Floats  # (3,) from its parent, in the parent's frame
    world_from_parent: Floats  # (3, 3)
    world_from_bone: Floats  # (3, 3)


@dataclass(frozen=True, slots=True, eq=False)
class Puppet:
    bones: Mapping[str, Bone]  # those of Neck, Head, LeftEye and RightEye that it has
    clips: Mapping[str, str]  # its own spelling of each action that it has a clip for
    gaze_by_bones: bool


def _upright(*offset: float) -> Bone:
    return Bone(np.array(offset), np.eye(3), np.eye(3))


# Some receivers apply a bone's position, and zeros would sink the head into the chest.
TYPICAL = Puppet(
    {
        "Neck": _upright(0.0, 0.12, -0.02),
        "Head": _upright(0.0, 0.075, 0.01),
        "LeftEye": _upright(0.02, 0.06, 0.025),
        "RightEye": _upright(-0.02, 0.06, 0.025),
    },
    clips={},
    gaze_by_bones=False,
)


def read_puppet(path: Path) -> Puppet:
    """From a VRM 0.x or 1.0 file, of which only the JSON is read."""
    try:
        with expand_home(path).open("rb") as file:
            magic, _, _, length, kind = struct.unpack("<4sIII4s", file.read(20))
            if (magic, kind) != (b"glTF", b"JSON") or length > _MAX_JSON:
                raise ValueError
            return _puppet(msgspec.json.decode(file.read(length).rstrip(b"\0")))
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (
        *(struct.error, msgspec.DecodeError, ValueError, LookupError),
        *(TypeError, AttributeError, OverflowError, RuntimeError),
    ) as error:
        raise UserError(
            f"{path} is not a VRM file with a head bone, or it is damaged.\n"
            "Give avatar= the .vrm file that the receiving app shows."
        ) from error


def _puppet(document: Any) -> Puppet:
    extensions, nodes = document["extensions"], document["nodes"]
    if vrm := extensions.get("VRMC_vrm"):
        human = {name: bone["node"] for name, bone in vrm["humanoid"]["humanBones"].items()}
        names = list(vrm.get("expressions", {}).get("custom", {}))
        gaze, facing = vrm.get("lookAt", {}).get("type", "bone"), np.eye(3)
    else:
        vrm = extensions["VRM"]
        human = {bone.get("bone"): bone.get("node", -1) for bone in vrm["humanoid"]["humanBones"]}
        groups = vrm.get("blendShapeMaster", {}).get("blendShapeGroups", [])
        names = [group.get("name", "") for group in groups]
        gaze, facing = vrm.get("firstPerson", {}).get("lookAtTypeName", "bone"), _HALF_TURN
    parents = {child: at for at, node in enumerate(nodes) for child in node.get("children", ())}
    bones = {
        name[0].upper() + name[1:]: _bone(nodes, parents, human[name], facing)
        for name in ("neck", "head", "leftEye", "rightEye")
        if name == "head" or human.get(name, -1) >= 0
    }
    by_plain = {plain(name): name for name in names if len(name) < 64}
    clips = {action: by_plain[plain(action)] for action in ACTIONS if plain(action) in by_plain}
    return Puppet(bones, clips, gaze.lower() == "bone" and "LeftEye" in bones)


def _bone(nodes: Any, parents: Mapping[int, int], index: int, facing: Floats) -> Bone:
    if index < 0:
        raise IndexError(index)
    offset, rotation = _local(nodes[index])
    above: Floats = np.eye(3)
    for _ in range(_MAX_DEPTH):
        if index not in parents:
            return Bone(
                facing @ offset, facing @ above @ facing, facing @ above @ rotation @ facing
            )
        index = parents[index]
        above = _local(nodes[index])[1] @ above
    raise ValueError("the nodes form a loop")


def _local(node: Any) -> tuple[Floats, Floats]:
    """Translation (3,) and rotation (3, 3)."""
    if "matrix" in node:
        matrix = _numbers(node["matrix"], 16).reshape(4, 4).T
        return matrix[:3, 3], nearest_rotation(matrix[:3, :3])
    xyzw = _numbers(node.get("rotation", (0, 0, 0, 1)), 4)
    return _numbers(node.get("translation", (0, 0, 0)), 3), rotation_from_xyzw(xyzw)


def _numbers(listed: Any, count: int) -> Floats:
    numbers = np.array(listed, float).reshape(count)
    if not (np.abs(numbers) < _MAX_VALUE).all():
        raise ValueError("a transform is out of range")
    return numbers
