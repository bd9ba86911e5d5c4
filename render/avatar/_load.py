"""From a glTF 2.0 file to an Avatar."""

from pathlib import Path

import msgspec
import numpy as np

from facewire._arrays import Floats, Ints
from facewire._errors import UserError
from facewire.render.avatar import _schema
from facewire.render.avatar._avatar import (
    Avatar,
    Material,
    Morph,
    Node,
    Skin,
    Surface,
    Texture,
    vertex_normals,
)
from facewire.render.avatar._file import GltfFile

_SURFACE_MODES = (_schema.TRIANGLES, _schema.TRIANGLE_STRIP, _schema.TRIANGLE_FAN)


class _Specular(msgspec.Struct, rename="camel"):
    specular_factor: float = 1.0


def load_avatar(path: Path, mapping: Path | None = None) -> Avatar:
    """Read a .glb or .gltf file. Whatever is wrong with it is reported as a UserError."""
    try:
        return _Reader(GltfFile(path)).avatar()
    except OSError as error:
        raise UserError(
            f"Cannot read the avatar {path}: {error.strerror}. Name a .glb or .gltf file."
        ) from error
    except (msgspec.DecodeError, ValueError, LookupError, OverflowError) as error:
        cause = "it refers to a part that it lacks" if isinstance(error, LookupError) else error
        raise UserError(
            f"{path} is not a usable glTF 2.0 avatar: {cause}. Export it again as a GLB."
        ) from error


class _Reader:
    def __init__(self, file: GltfFile) -> None:
        self._file = file
        self._document = file.document
        self._parents = _parents(file.document)
        self._place = {index: place for place, index in enumerate(self._parents)}
        self._textures: dict[int, Texture | None] = {}

    def avatar(self) -> Avatar:
        nodes, surfaces = [], []
        shown = (
            set(self._document.scenes[self._document.scene].nodes)
            if self._document.scenes
            else None
        )
        for index, parent in self._parents.items():
            node = self._document.nodes[index]
            above = None if parent is None else self._place[parent]
            nodes.append(
                Node(name=node.name, parent=above, parent_from_node=_transform(node), index=index)
            )
            if shown is not None and parent in shown:
                shown.add(index)
            if node.mesh is not None and (shown is None or index in shown):
                mesh = self._document.meshes[node.mesh]
                solid = [p for p in mesh.primitives if p.mode in _SURFACE_MODES]
                surfaces += [self._surface(index, mesh, primitive) for primitive in solid]
        surfaces = [surface for surface in surfaces if len(surface.triangles)]
        if not surfaces:
            raise ValueError("it holds no triangles")
        return Avatar(nodes=tuple(nodes), surfaces=tuple(surfaces), path=self._file.path)

    def _surface(self, node: int, mesh: _schema.Mesh, primitive: _schema.Primitive) -> Surface:
        attributes = primitive.attributes
        count = self._document.accessors[attributes["POSITION"]].count
        positions = self._attribute(attributes, "POSITION", count, (0, 0, 0))
        triangles = self._triangles(primitive, count)
        if "NORMAL" in attributes:
            normals = self._attribute(attributes, "NORMAL", count, (0, 0, 0))
        else:
            normals = vertex_normals(positions, triangles)
        material, uv_set = self._material(primitive.material)
        defaults = dict(enumerate(self._document.nodes[node].weights or mesh.weights))
        names = dict(enumerate(_target_names(mesh.extras) or _target_names(primitive.extras)))
        return Surface(
            name=self._document.nodes[node].name,
            positions=positions,
            normals=normals,
            uv=self._attribute(attributes, f"TEXCOORD_{uv_set}", count, (0, 0)),
            colours=self._attribute(attributes, "COLOR_0", count, (1, 1, 1, 1)),
            triangles=triangles,
            material=material,
            morphs=tuple(
                self._morph(target, count, names.get(index, ""), defaults.get(index, 0.0))
                for index, target in enumerate(primitive.targets)
            ),
            skin=self._skin(node, attributes, count),
            node=self._place[node],
        )

    def _attribute(
        self, attributes: dict[str, int], name: str, count: int, default: tuple[float, ...]
    ) -> Floats:
        """Values (count, len(default)), with the default wherever the file gives none."""
        values = np.tile(np.array(default, np.float32), (count, 1))
        if name in attributes:
            stored = self._file.floats(attributes[name])
            if len(stored) != count or not min(len(default), 3) <= stored.shape[1] <= len(default):
                raise ValueError(f"{name} has the shape {stored.shape} for {count} vertices")
            values[:, : stored.shape[1]] = stored
        return values

    def _triangles(self, primitive: _schema.Primitive, count: int) -> Ints:
        order: Ints = np.arange(count)
        if primitive.indices is not None:
            order = self._file.indices(primitive.indices, count).ravel()
        if primitive.mode == _schema.TRIANGLES:
            return order[: len(order) // 3 * 3].reshape(-1, 3)
        step = np.arange(len(order) - 2)
        if primitive.mode == _schema.TRIANGLE_FAN:
            return order.take(np.column_stack([step + 1, step + 2, 0 * step]))
        return order.take(np.column_stack([step, step + 1 + step % 2, step + 2 - step % 2]))

    def _morph(self, target: dict[str, int], count: int, name: str, default: float) -> Morph:
        both = [self._attribute(target, key, count, (0, 0, 0)) for key in ("POSITION", "NORMAL")]
        offsets = np.stack(both, axis=1)
        moving = np.flatnonzero(offsets.any(axis=(1, 2)))
        return Morph(name=name, default=default, vertices=moving, offsets=offsets[moving])

    def _skin(self, node: int, attributes: dict[str, int], count: int) -> Skin:
        index = self._document.nodes[node].skin
        if index is None or "JOINTS_0" not in attributes:
            return Skin(
                nodes=np.array([self._place[node]]),
                node_from_surface=np.eye(4)[None],
                joints=np.zeros((count, 1), int),
                weights=np.ones((count, 1)),
            )
        skin = self._document.skins[index]
        size = len(skin.joints)
        binds: Floats = np.tile(np.eye(4), (size, 1, 1))
        if skin.inverse_bind_matrices is not None:
            columns = self._file.floats(skin.inverse_bind_matrices)[:size]
            binds = columns.reshape(size, 4, 4).transpose(0, 2, 1)
        weights = self._attribute(attributes, "WEIGHTS_0", count, (1, 0, 0, 0))
        weights[weights.sum(axis=1) <= 0] = (1, 0, 0, 0)
        return Skin(
            nodes=np.array([self._place[joint] for joint in skin.joints]),
            node_from_surface=binds,
            joints=self._file.indices(attributes["JOINTS_0"], size).reshape(count, 4),
            weights=weights / weights.sum(axis=1, keepdims=True),
        )

    def _material(self, index: int | None) -> tuple[Material, int]:
        """The material, and which set of texture coordinates it reads."""
        source = _schema.Material() if index is None else self._document.materials[index]
        surface = source.pbr_metallic_roughness or _schema.MetallicRoughness()
        specular = msgspec.convert(source.extensions.get("KHR_materials_specular", {}), _Specular)
        use = surface.base_color_texture
        if use and use.index not in self._textures:
            self._textures[use.index] = self._texture(self._document.textures[use.index])
        material = Material(
            colour=surface.base_color_factor,
            texture=self._textures[use.index] if use else None,
            roughness=surface.roughness_factor,
            specular=specular.specular_factor,
            alpha_mode=source.alpha_mode,
            alpha_cutoff=source.alpha_cutoff,
            double_sided=source.double_sided,
            unlit="KHR_materials_unlit" in source.extensions,
        )
        return material, use.tex_coord if use else 0

    def _texture(self, texture: _schema.Texture) -> Texture | None:
        if texture.source is None:
            return None
        index = texture.sampler
        sampler = _schema.Sampler() if index is None else self._document.samplers[index]
        return Texture(
            pixels=self._file.image(texture.source),
            repeat=(sampler.wrap_s != _schema.CLAMP, sampler.wrap_t != _schema.CLAMP),
            smooth=sampler.mag_filter != _schema.NEAREST,
        )


def _parents(document: _schema.Document) -> dict[int, int | None]:
    """Each node's parent, with parents listed before their children."""
    children = [child for node in document.nodes for child in node.children]
    if len(set(children)) < len(children):
        raise ValueError("a node has two parents")
    queue = sorted(set(range(len(document.nodes))) - set(children))
    parents: dict[int, int | None] = dict.fromkeys(queue)
    for index in queue:
        queue += document.nodes[index].children
        parents.update(dict.fromkeys(document.nodes[index].children, index))
    if len(parents) < len(document.nodes):
        raise ValueError("its nodes form a loop")
    return parents


def _transform(node: _schema.Node) -> Floats:
    """parent_from_node (4, 4)."""
    if node.matrix is not None:
        return np.array(node.matrix).reshape(4, 4).T
    x, y, z, w = np.array(node.rotation) / (np.linalg.norm(node.rotation) or 1.0)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * node.scale
    matrix[:3, 3] = node.translation
    return matrix


def _target_names(extras: object) -> list[str]:
    names = extras.get("targetNames") if isinstance(extras, dict) else None
    return [str(name) for name in names] if isinstance(names, list) else []
