"""Joins a built-in head's moving parts, so that one set of shape keys drives them all.

Apart, the face, eyes, teeth and lashes each become an action of their own in Blender.
"""

from typing import Any

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.export.glb_builder import Curves, GlbBuilder, Property

_FLOAT = 5126


def join_morphed_meshes(glb: GlbBuilder, curves: Curves) -> Curves:
    """Returns the curves for the joined file.

    It relies on how the builder lays a head out: the meshes share a skin, their nodes are roots
    that follow the bones, and targets of one name move together.
    """
    document = glb.document
    nodes, meshes = document["nodes"], document["meshes"]
    kept, *gone = parts = sorted(node for node, path in curves if path == "weights")
    weights: dict[str, Floats] = {}
    for node in parts:
        weights |= zip(_names(meshes[nodes[node]["mesh"]]), curves[node, "weights"].T, strict=True)
    primitives = [
        _with_targets(glb, primitive, _names(mesh), list(weights))
        for mesh in (meshes[nodes[node]["mesh"]] for node in parts)
        for primitive in mesh["primitives"]
    ]
    joined = meshes[nodes[kept]["mesh"]]
    joined.update(primitives=primitives, extras={"targetNames": list(weights)})
    _remove_nodes(document, gone)
    bones: dict[tuple[int, Property], Floats] = {
        target: values for target, values in curves.items() if target[1] != "weights"
    }
    return bones | {(kept, "weights"): np.column_stack(list(weights.values()))}


def _names(mesh: dict[str, Any]) -> list[str]:
    return list(mesh["extras"]["targetNames"])


def _with_targets(
    glb: GlbBuilder, primitive: dict[str, Any], own: list[str], names: list[str]
) -> dict[str, Any]:
    """A target that the part lacks is an accessor without data, which is all zeros."""
    targets = dict(zip(own, primitive["targets"], strict=True))
    count = glb.document["accessors"][primitive["attributes"]["POSITION"]]["count"]
    zeros = {"componentType": _FLOAT, "count": count, "type": "VEC3"}
    index = glb.add("accessors", zeros | {"min": [0, 0, 0], "max": [0, 0, 0]})
    still = dict.fromkeys(primitive["targets"][0], index)
    return primitive | {"targets": [targets.get(name, still) for name in names]}


def _remove_nodes(document: dict[str, Any], gone: list[int]) -> None:
    """With their meshes."""
    left = [index for index in range(len(document["nodes"])) if index not in gone]
    for scene in document["scenes"]:
        scene["nodes"] = [left.index(node) for node in scene["nodes"] if node in left]
    document["nodes"] = [document["nodes"][index] for index in left]
    meshes, document["meshes"] = document["meshes"], []
    for node in document["nodes"]:
        if "mesh" in node:
            document["meshes"].append(meshes[node["mesh"]])
            node["mesh"] = len(document["meshes"]) - 1
