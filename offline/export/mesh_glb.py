"""Any mesh with morph targets, as an animated GLB."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.blending import linear_from_srgb
from facewire.core.mesh import Mesh
from facewire.core.normals import vertex_normals
from facewire.offline.export.glb_builder import INDICES, VERTICES, GlbBuilder, Property

_POINTS = 0  # a primitive's mode
_UNTEXTURED_RGBA = [0.6, 0.6, 0.6, 1.0]  # linear; a mid grey shows the shading


def write_animated_mesh(
    path: Path,
    mesh: Mesh,
    targets: Mapping[str, Floats],
    times: Floats,
    weights: Floats,
    rotations: Floats | None = None,
) -> None:
    """targets: K named offsets (V, 3). times: seconds (T,). weights: (T, K), in the targets' order.

    rotations: (T, 3, 3) about the mesh's origin and in its frame, so the identity leaves it alone.
    """
    if weights.shape != (len(times), len(targets)):
        raise ValueError(f"weights must be {len(times), len(targets)}, got {weights.shape}")
    glb = GlbBuilder()
    entry: dict[str, Any] = {"name": "Face", "primitives": [_primitive(glb, mesh, targets)]}
    if targets:
        entry["extras"] = {"targetNames": list(targets)}
    node = glb.add("nodes", {"name": "Face", "mesh": glb.add("meshes", entry)})
    glb.document["scene"] = glb.add("scenes", {"nodes": [node]})
    curves: dict[tuple[int, Property], Floats] = {(node, "weights"): weights} if targets else {}
    if rotations is not None and len(times):
        curves[node, "rotation"] = Rotation.from_matrix(rotations).as_quat()
    if curves and len(times):
        glb.animate("Performance", times - times[0], curves)
    glb.save(path)


def _primitive(glb: GlbBuilder, mesh: Mesh, targets: Mapping[str, Floats]) -> dict[str, Any]:
    solid = len(mesh.triangles) > 0
    source, triangles, uv = _split_at_seams(mesh)

    def attribute(values: Floats) -> int:
        return glb.accessor(values[source].astype(np.float32), VERTICES)

    attributes = {"POSITION": attribute(mesh.vertices)}
    morphs = [{"POSITION": attribute(offsets)} for offsets in targets.values()]
    surface: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": 0.8}
    primitive: dict[str, Any] = {"attributes": attributes}
    if solid:
        normals = _normals(mesh.vertices, mesh.triangles)
        attributes["NORMAL"] = attribute(normals)
        for morph, offsets in zip(morphs, targets.values(), strict=True):
            morph["NORMAL"] = attribute(_normals(mesh.vertices + offsets, mesh.triangles) - normals)
        primitive["indices"] = glb.accessor(triangles.astype(np.uint32).reshape(-1, 1), INDICES)
    else:
        primitive["mode"] = _POINTS
    if uv is not None:
        attributes["TEXCOORD_0"] = glb.accessor(uv * (1.0, -1.0) + (0.0, 1.0), VERTICES)
    if uv is not None and mesh.texture is not None:
        surface["baseColorTexture"] = {"index": _texture(glb, mesh.texture)}
    elif mesh.colours is not None:
        attributes["COLOR_0"] = attribute(linear_from_srgb(mesh.colours[:, :3] / 255))
    else:
        surface["baseColorFactor"] = _UNTEXTURED_RGBA
    material = {"pbrMetallicRoughness": surface, "doubleSided": True}
    primitive["material"] = glb.add("materials", material)
    return primitive | ({"targets": morphs} if morphs else {})


def _split_at_seams(mesh: Mesh) -> tuple[Ints, Ints, Floats | None]:
    """glTF has one UV for each vertex. Returns each new vertex's original, triangles and UVs."""
    if mesh.uv is None or not len(mesh.triangles):
        return np.arange(len(mesh.vertices)), mesh.triangles, None
    corners = np.column_stack([mesh.triangles.ravel(), mesh.uv.reshape(-1, 2)])
    distinct, which = np.unique(corners, axis=0, return_inverse=True)
    return distinct[:, 0].astype(int), which.reshape(-1, 3), distinct[:, 1:]


def _normals(vertices: Floats, triangles: Ints) -> Floats:
    """glTF wants unit normals (V, 3) even where no triangle with an area gives one."""
    normals = vertex_normals(vertices.astype(float), triangles)
    normals[np.linalg.norm(normals, axis=1) < 0.999] = (0, 0, 1)
    return normals


def _texture(glb: GlbBuilder, picture: Image) -> int:
    encoded = io.BytesIO()
    PIL.Image.fromarray(picture).convert("RGB").save(encoded, "JPEG", quality=95)
    image = glb.add(
        "images", {"bufferView": glb.view(encoded.getvalue()), "mimeType": "image/jpeg"}
    )
    return glb.add("textures", {"source": image})
