"""Small glTF files for tests to write."""

import base64
import json

import numpy as np

from facewire.render.avatar.animator import Animator
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], np.float32)
KINDS = {"int16": 5122, "uint8": 5121, "uint16": 5123, "float32": 5126}


class Gltf:
    """One triangle, to which a test adds what it needs."""

    def __init__(self):
        self.data = b""
        self.json = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        self.primitive = {"attributes": {"POSITION": self.accessor(CORNERS)}}
        self.json |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [{"mesh": 0}]}

    def view(self, values, **more):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes, **more}
        self.data += values.tobytes() + bytes(-values.nbytes % 4)
        self.json["bufferViews"].append(view)
        return len(self.json["bufferViews"]) - 1

    def accessor(self, values, **more):
        kind = {1: "SCALAR", 16: "MAT4"}.get(values.shape[1], f"VEC{values.shape[1]}")
        entry = {"componentType": KINDS[values.dtype.name], "count": len(values), "type": kind}
        self.json["accessors"].append({**entry, "bufferView": self.view(values), **more})
        return len(self.json["accessors"]) - 1

    def load(self, folder, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        path = folder / "avatar.gltf"
        path.write_text(json.dumps({**self.json, "buffers": [{"uri": uri}]}))
        return load_avatar(path)


# Each bone's parent and place. The face is toward +z and the arms are in a T.
BODY = {
    "hips": (None, (0, 1, 0)),
    "spine": ("hips", (0, 1.1, 0)),
    "neck": ("spine", (0, 1.5, 0)),
    "head": ("neck", (0, 1.6, 0)),
    "leftEye": ("head", (0.03, 1.7, 0.05)),
    "rightEye": ("head", (-0.03, 1.7, 0.05)),
    "jaw": ("head", (0, 1.58, 0.02)),
    "leftUpperArm": ("spine", (0.2, 1.4, 0)),
    "leftLowerArm": ("leftUpperArm", (0.5, 1.4, 0)),
    "rightUpperArm": ("spine", (-0.2, 1.4, 0)),
    "rightLowerArm": ("rightUpperArm", (-0.5, 1.4, 0)),
}
BONE = {name: index for index, name in enumerate(BODY)}
MESH = len(BODY)


def figure(shapes=(), *, vrm=None, away=False, body=BODY):
    """A triangle just before each bone. A shape lifts the head's, or that of the bone beside it.

    `vrm` is 0 or 1; `extension` then holds that part of the JSON. Another `body` has
    its nodes in its own order, and the mesh after them.
    """
    gltf = Gltf()
    number = {name: index for index, name in enumerate(body)}
    turn = np.float32([-1, 1, -1] if away or vrm == 0 else [1, 1, 1])
    places = {name: turn * place for name, (_, place) in body.items()}
    points = np.concatenate([p + turn * (0.01 * CORNERS + [0, 0, 0.02]) for p in places.values()])
    joints = np.repeat(np.arange(len(body)), 3)
    binds = np.tile(np.eye(4, dtype=np.float32), (len(body), 1, 1))
    binds[:, 3, :3] = [-place for place in places.values()]
    gltf.primitive["attributes"] = {
        "POSITION": gltf.accessor(np.float32(points)),
        "JOINTS_0": gltf.accessor(np.uint8(joints[:, None] * [1, 0, 0, 0])),
        "WEIGHTS_0": gltf.accessor(np.float32([[1, 0, 0, 0]] * len(points))),
    }
    shapes = [(shape, "head") if isinstance(shape, str) else shape for shape in shapes]
    gltf.primitive["targets"] = [
        {"POSITION": gltf.accessor(np.float32(np.outer(joints == number[bone], [0, 0.01, 0])))}
        for _, bone in shapes
    ]
    gltf.json["meshes"][0]["extras"] = {"targetNames": [name for name, _ in shapes]}
    matrices = gltf.accessor(binds.reshape(-1, 16))
    gltf.json["skins"] = [{"joints": list(number.values()), "inverseBindMatrices": matrices}]
    gltf.json["nodes"] = [
        {
            "name": name if vrm is None else f"n{number[name]}",
            "translation": (places[name] - places.get(parent, 0)).tolist(),
            "children": [number[child] for child, (above, _) in body.items() if above == name],
        }
        for name, (parent, _) in body.items()
    ] + [{"mesh": 0, "skin": 0}]
    if vrm is not None:
        listed = [{"bone": name, "node": node} for name, node in number.items()]
        bones = {name: {"node": node} for name, node in number.items()} if vrm else listed
        gltf.extension = {"humanoid": {"humanBones": bones}}
        gltf.json["extensions"] = {"VRMC_vrm" if vrm else "VRM": gltf.extension}
    return gltf


def skinned(rig, signals, joints):
    """Each piece's vertices (V, 3), as the shaders place them."""
    placed = []
    for piece in rig.pieces:
        points = np.insert(piece.morphed(signals)[:, 0], 3, 1, axis=1)
        numbers, weights = piece.influences(rig.joints.of_node)
        placed.append(np.einsum("vk,vkij,vj->vi", weights, joints[numbers, :3], points))
    return placed


def vertices(avatar, *poses):
    """All of them (V, 3) in the last of a series of poses."""
    rig = rig_avatar(avatar)
    animator = Animator(rig)
    return np.concatenate(skinned(rig, *[animator.step(pose) for pose in poses][-1]))


def apply_keyframe(gltf, keyframer, keyframe):
    """Write it into the file's nodes, as a player would."""
    placements = zip(keyframer.nodes, keyframe.rotations, keyframe.translations, strict=True)
    for index, rotation, translation in placements:
        node = gltf.json["nodes"][index]
        node |= {"rotation": rotation.tolist(), "translation": translation.tolist()}
    for index, weights in keyframe.weights.items():
        gltf.json["nodes"][index]["weights"] = weights.tolist()
