"""Reads the resting shape of a glTF scene, as one mesh."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from facewire.assets.gltf import schema
from facewire.assets.gltf.file import DAMAGE, GltfFile, damage
from facewire.assets.gltf.limits import Budget
from facewire.assets.gltf.nodes import node_parents, parent_from_node
from facewire.assets.gltf.primitive import Geometry
from facewire.assets.meshes import parts
from facewire.core.arrays import Floats, Image
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh

_log = logging.getLogger(__name__)


def read_gltf(path: Path) -> Mesh:
    try:
        return _Scene(GltfFile(path, Budget.for_scan())).mesh()
    except DAMAGE as error:
        raise ValueError(damage(error)) from error


class _Scene:
    def __init__(self, file: GltfFile) -> None:
        self._file, self._document = file, file.document
        self._images: dict[int, Image | None] = {}

    def mesh(self) -> Mesh:
        surfaces = []
        for index, scene_from_mesh in self._placed():
            for primitive in self._document.meshes[index].primitives:
                if primitive.mode in (schema.POINTS, *schema.SURFACE_MODES):
                    self._file.budget.surfaces.spend(1)
                    surfaces.append(self._part(primitive, scene_from_mesh))
        return parts.joined(surfaces)

    def _placed(self) -> Iterator[tuple[int, Floats]]:
        """Each mesh's index and its scene_from_mesh (4, 4), depth first."""
        document = self._document
        if not document.scenes:
            yield from ((index, np.eye(4)) for index in range(len(document.meshes)))
            return
        node_parents(document)  # refuses a loop
        roots = dict.fromkeys(document.scenes[document.scene].nodes)
        waiting: list[tuple[int, Floats]] = [(index, np.eye(4)) for index in reversed(roots)]
        while waiting:
            index, scene_from_parent = waiting.pop()
            node = document.nodes[index]
            scene_from_node = scene_from_parent @ parent_from_node(node)
            if node.mesh is not None:
                yield node.mesh, scene_from_node if node.skin is None else np.eye(4)
            waiting += [(child, scene_from_node) for child in reversed(node.children)]

    def _part(self, primitive: schema.Primitive, scene_from_mesh: Floats) -> Mesh:
        geometry = Geometry(self._file, primitive, whole=True)
        linear, shift = scene_from_mesh[:3, :3], scene_from_mesh[:3, 3]
        vertices = geometry.attribute("POSITION", (0, 0, 0)) @ linear.T + shift
        triangles = geometry.triangles.astype(int)[:, :: -1 if np.linalg.det(linear) < 0 else 1]
        uv = texture = colours = None
        if geometry.has("COLOR_0"):  # these are linear, unlike a picture's
            paint = geometry.attribute("COLOR_0", (1, 1, 1, 1))[:, :3]
            colours = parts.as_colours(paint.clip(0, 1) ** (1 / 2.2))
        use = self._base_colour(primitive)
        transform = (use and use.extensions.transform) or schema.TextureTransform()
        chosen = (
            (use.tex_coord if use else 0) if transform.tex_coord is None else transform.tex_coord
        )
        if geometry.has(name := f"TEXCOORD_{chosen}"):
            places = _transformed(geometry.attribute(name, (0, 0)), transform)
            uv = (places * [1, -1] + [0, 1])[triangles]
            texture = self._texture(use) if use else None
        return Mesh(vertices, triangles, uv, texture, colours)

    def _base_colour(self, primitive: schema.Primitive) -> schema.TextureInfo | None:
        if primitive.material is None or primitive.material < 0:
            return None
        material = self._document.materials[primitive.material]
        if older := material.extensions.specular_glossiness:
            return older.diffuse_texture
        surface = material.pbr_metallic_roughness
        return surface.base_color_texture if surface else None

    def _texture(self, use: schema.TextureInfo) -> Image | None:
        texture = self._document.textures[use.index]
        index = texture.extensions.webp.source
        if (index := texture.source if index is None else index) is None:
            return None
        if index not in self._images:
            among, name = len(self._document.materials), f"in {self._file.path}"
            try:
                encoded = self._file.encoded_image(index)
                self._images[index] = parts.decode_texture(encoded, name, among)
            except UserError as error:
                _log.warning("A texture is left out. %s", error)
                self._images[index] = None
        return self._images[index]


def _transformed(uv: Floats, transform: schema.TextureTransform) -> Floats:
    """(N, 2), by KHR_texture_transform: scaled, turned anticlockwise with v down, then moved."""
    cos, sin = np.cos(transform.rotation), np.sin(transform.rotation)
    moved: Floats = (uv * transform.scale) @ np.array([[cos, -sin], [sin, cos]]) + transform.offset
    return moved
