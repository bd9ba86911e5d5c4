"""Meshes as one GLB file, skinned to a chest, a neck, a head and the joints of its hair."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from facewire.assets.gltf.glb import ACCESSOR_TYPES, glb_pieces
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.hair.springs import Chain, spring_bone_extension
from facewire.offline.builder.avatar.mesh import PartMaterial, PartMesh

_JOINTS = ("Chest", "Neck", "Head")
_COMPONENTS = {"uint8": 5121, "uint16": 5123, "float32": 5126}
_VERTICES, _INDICES = 34962, 34963
_SAMPLER = {"magFilter": 9729, "minFilter": 9987, "wrapS": 33071, "wrapT": 33071}
_MIN_MOVE, _MIN_TILT = 4e-5, 0.02  # metres and radians; a morph leaves out smaller changes
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 95]
_CREDIT = "Made from CC0 data by the MakeHuman team and Mika Suominen"


def encode_glb(meshes: list[PartMesh], pivots: Floats, chains: Sequence[Chain] = ()) -> bytes:
    """pivots: (3, 3), the places of chest, neck and head. The chains hang from the head."""
    writer = _AvatarGlb()
    names, parents, runs = list(_JOINTS), [-1, 0, 1], []
    for number, chain in enumerate(chains, 1):
        runs.append(run := range(len(names), len(names) + len(chain.joints)))
        names += [f"Hair_{number}_{link}" for link in range(len(run))]
        parents += [_JOINTS.index("Head"), *run[:-1]]
    places = np.vstack([pivots, *(chain.joints for chain in chains)])
    for index, (name, parent) in enumerate(zip(names, parents, strict=True)):
        step = places[index] - (places[parent] if parent >= 0 else 0)
        node: dict[str, Any] = {"name": name, "translation": step.round(6).tolist()}
        if children := [child for child, other in enumerate(parents) if other == index]:
            node["children"] = children
        writer.add("nodes", node)
    binds = np.tile(np.eye(4, dtype=np.float32), (len(names), 1, 1))
    binds[:, 3, :3] = -places  # stored by columns
    matrices = writer.accessor(binds.reshape(-1, 16), None)
    writer.add("skins", {"joints": list(range(len(names))), "inverseBindMatrices": matrices})
    if chains:
        writer.extend("VRMC_springBone", spring_bone_extension(chains, runs, pivots))
    nodes = [
        writer.add("nodes", {"name": m.name, "mesh": writer.mesh(m), "skin": 0}) for m in meshes
    ]
    writer.add("scenes", {"nodes": [0, *nodes]})
    return writer.finish()


class _AvatarGlb:
    def __init__(self) -> None:
        self._binary = bytearray()
        self._document: dict[str, Any] = {
            "asset": {"version": "2.0", "generator": "facewire", "copyright": _CREDIT},
            "extensionsUsed": ["KHR_materials_specular"],
            "scene": 0,
        }

    def add(self, table: str, entry: dict[str, Any]) -> int:
        entries = self._document.setdefault(table, [])
        if entry not in entries:
            entries.append(entry)
        return int(entries.index(entry))

    def extend(self, name: str, extension: dict[str, Any]) -> None:
        self._document["extensionsUsed"].append(name)
        self._document.setdefault("extensions", {})[name] = extension

    def accessor(self, values: NDArray[Any], target: int | None = _VERTICES, **more: Any) -> int:
        view = self._view(values.tobytes(), target)
        return self.add("accessors", {**_describe(values), "bufferView": view, **more})

    def mesh(self, mesh: PartMesh) -> int:
        points = mesh.points.astype(np.float32)
        joints, weights = _influences(mesh)
        colours = np.rint(65535 * np.clip(mesh.colours, 0, 1)).astype(np.uint16)
        attributes = {
            "POSITION": self.accessor(points, **_bounds(points)),
            "NORMAL": self.accessor(unit(mesh.shading_normals()).astype(np.float32)),
            "COLOR_0": self.accessor(colours, normalized=True),
            "JOINTS_0": self.accessor(joints),
            "WEIGHTS_0": self.accessor(weights, normalized=True),
        }
        if mesh.uv is not None:
            attributes["TEXCOORD_0"] = self.accessor(mesh.uv.astype(np.float32))
        primitive: dict[str, Any] = {
            "attributes": attributes,
            "indices": self.accessor(mesh.triangles.astype(np.uint16).reshape(-1, 1), _INDICES),
            "material": self._material(mesh.name, mesh.material),
        }
        entry = {"name": mesh.name, "primitives": [primitive]}
        if targets := self._targets(mesh):
            primitive["targets"] = list(targets.values())
            return self.add("meshes", {**entry, "extras": {"targetNames": list(targets)}})
        return self.add("meshes", entry)

    def finish(self) -> bytes:
        self.add("buffers", {"byteLength": len(self._binary)})
        return b"".join(glb_pieces(self._document, self._binary))

    def _targets(self, mesh: PartMesh) -> dict[str, dict[str, int]]:
        targets: dict[str, dict[str, int]] = {}
        if mesh.actions is None:
            return targets
        at_rest = vertex_normals(mesh.points, mesh.triangles)
        for name, offsets in zip(ACTIONS, mesh.actions, strict=True):
            if np.linalg.norm(offsets, axis=1).max() > _MIN_MOVE:
                targets[name] = {"POSITION": self._sparse(offsets, _MIN_MOVE)}
                tilts = vertex_normals(mesh.points + offsets, mesh.triangles) - at_rest
                if (
                    not mesh.material.transparent
                    and np.linalg.norm(tilts, axis=1).max() > _MIN_TILT
                ):
                    targets[name]["NORMAL"] = self._sparse(tilts, _MIN_TILT)
        return targets

    def _sparse(self, offsets: Floats, least: float) -> int:
        kept = np.linalg.norm(offsets, axis=1) > least
        values = np.where(kept[:, None], offsets, 0).astype(np.float32)
        rows = np.flatnonzero(kept).astype(np.uint16)
        sparse = {
            "count": len(rows),
            "indices": {"bufferView": self._view(rows.tobytes()), "componentType": 5123},
            "values": {"bufferView": self._view(values[kept].tobytes())},
        }
        return self.add("accessors", {**_describe(values), **_bounds(values), "sparse": sparse})

    def _material(self, name: str, material: PartMaterial) -> int:
        surface: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": material.roughness}
        if material.texture is not None:
            surface["baseColorTexture"] = {"index": self._texture(material.texture)}
        entry = {
            "name": name,
            "pbrMetallicRoughness": surface,
            "alphaMode": "BLEND" if material.transparent else "OPAQUE",
            "doubleSided": material.double_sided,
            "extensions": {"KHR_materials_specular": {"specularFactor": material.specular}},
        }
        return self.add("materials", entry)

    def _texture(self, picture: NDArray[np.uint8]) -> int:
        if picture.shape[2] == 4:
            kind, data = "png", cv2.imencode(".png", picture[..., [2, 1, 0, 3]])[1]
        else:
            kind, data = "jpeg", cv2.imencode(".jpg", picture[..., ::-1], _JPEG)[1]
        image = {"bufferView": self._view(data.tobytes()), "mimeType": f"image/{kind}"}
        texture = {"source": self.add("images", image), "sampler": self.add("samplers", _SAMPLER)}
        return self.add("textures", texture)

    def _view(self, data: bytes, target: int | None = None) -> int:
        view = {"buffer": 0, "byteOffset": len(self._binary), "byteLength": len(data)}
        self._binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", view if target is None else {**view, "target": target})


def _influences(mesh: PartMesh) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Each vertex's four strongest joints (V, 4), and their weights, which add up to 255."""
    shares = np.tile([0.0, 1.0], (len(mesh.points), 1)) if mesh.skinning is None else mesh.skinning
    if mesh.sway is not None:
        neck, head = shares[:, :1], shares[:, 1:]
        shares = np.hstack([neck, head * (1 - mesh.sway.sum(axis=1)[:, None]), head * mesh.sway])
    # The chest, joint 0, comes last and takes what is left. The zeros make up four columns.
    shares = np.column_stack([shares, np.zeros(len(shares)), 1 - shares.sum(axis=1)]).clip(0)
    strongest = np.sort(np.argsort(-shares, axis=1, kind="stable")[:, :4], axis=1)
    joints = (strongest + 1) % shares.shape[1]
    running = np.take_along_axis(shares, strongest, axis=1).cumsum(axis=1)
    weights = np.diff(np.rint(255 * running / running[:, -1:]), axis=1, prepend=0)
    return (joints * (weights > 0)).astype(np.uint8), weights.astype(np.uint8)


def _describe(values: NDArray[Any]) -> dict[str, Any]:
    kind = _COMPONENTS[values.dtype.name]
    return {"componentType": kind, "count": len(values), "type": ACCESSOR_TYPES[values.shape[1]]}


def _bounds(values: Floats) -> dict[str, Any]:
    return {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
