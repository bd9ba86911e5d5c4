"""From a glTF 2.0 or VRM file to an Avatar."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from facewire.assets.gltf import schema
from facewire.assets.gltf.file import DAMAGE, GltfFile, damage
from facewire.assets.gltf.limits import MAX_NODES, Allowance
from facewire.assets.gltf.nodes import node_parents, parent_from_node
from facewire.assets.gltf.primitive import Geometry
from facewire.assets.meshes.parts import TooLargeError
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.normals import vertex_normals
from facewire.render.avatar.avatar import Avatar, Morph, Node, Skin, Surface
from facewire.render.avatar.mapping import mapping_beside, read_mapping
from facewire.render.avatar.materials import Materials
from facewire.render.avatar.secondary import read_constraints, read_springs
from facewire.render.avatar.tree import scene_from_nodes
from facewire.render.avatar.vrm import read_vrm

_JOINT_SETS = 2  # of four joints each
_MAX_COORDINATE = 1e12  # beyond this, what is computed from positions overflows


def load_avatar(path: Path, mapping: Path | None = None) -> Avatar:
    """Read a .glb, .gltf or .vrm file. Whatever is wrong with it is reported as a UserError.

    Without a `mapping`, one that lies beside the avatar is used.
    """
    try:
        with np.errstate(all="ignore"):
            avatar = _AvatarReader(GltfFile(path)).avatar()
    except OSError as error:
        raise UserError(
            f"Cannot read the avatar {path}: {error.strerror}. Name a .glb, .gltf or .vrm file."
        ) from error
    except TooLargeError as error:
        raise UserError(
            f"{path} is too large for an avatar: it has {error}. Export a lighter one."
        ) from error
    except DAMAGE as error:
        raise UserError(
            f"{path} is not a usable glTF 2.0 avatar: {damage(error)}. Export it again as a GLB."
        ) from error
    if mapping is None and mapping_beside(path).is_file():
        mapping = mapping_beside(path)
    return replace(avatar, mapping=read_mapping(mapping, avatar)) if mapping else avatar


class _AvatarReader:
    def __init__(self, file: GltfFile) -> None:
        self._file = file
        self._document = file.document
        Allowance(MAX_NODES, "nodes").check(len(file.document.nodes))
        self._parents = node_parents(file.document)
        self._place = {index: place for place, index in enumerate(self._parents)}
        self._materials = Materials(file)

    def avatar(self) -> Avatar:
        nodes, surfaces = [], []
        scenes = self._document.scenes
        shown = set(scenes[self._document.scene].nodes) if scenes else None
        for index, parent in self._parents.items():
            node = self._document.nodes[index]
            above = None if parent is None else self._place[parent]
            nodes.append(
                Node(
                    name=node.name,
                    parent=above,
                    parent_from_node=parent_from_node(node),
                    index=index,
                )
            )
            if shown is not None and parent in shown:
                shown.add(index)
            if node.mesh is not None and (shown is None or index in shown):
                mesh = self._document.meshes[node.mesh]
                self._file.budget.surfaces.spend(len(mesh.primitives))
                solid = [p for p in mesh.primitives if p.mode in schema.SURFACE_MODES]
                surfaces += [self._surface(index, mesh, primitive) for primitive in solid]
        surfaces = [surface for surface in surfaces if len(surface.triangles)]
        if not surfaces:
            raise ValueError("it holds no triangles")
        _check_extent(nodes, surfaces)
        return Avatar(
            nodes=tuple(nodes),
            surfaces=tuple(surfaces),
            path=self._file.path,
            vrm=read_vrm(self._document, self._place, surfaces),
            springs=read_springs(self._document, self._place, nodes),
            constraints=read_constraints(self._document, self._place, nodes),
        )

    def _surface(self, node: int, mesh: schema.Mesh, primitive: schema.Primitive) -> Surface:
        geometry = Geometry(self._file, primitive)
        positions = geometry.attribute("POSITION", (0, 0, 0))
        if geometry.has("NORMAL"):
            normals = geometry.attribute("NORMAL", (0, 0, 0))
        else:
            normals = vertex_normals(positions.astype(float), geometry.triangles)
        index = primitive.material
        material, uv_set = self._materials.get(None if index is None or index < 0 else index)
        defaults = dict(enumerate(self._document.nodes[node].weights or mesh.weights))
        listed = (mesh.extras, primitive.extras, mesh.primitives[0].extras)
        names = dict(enumerate(next(filter(None, map(_target_names, listed)), [])))
        morphs = []
        for at, target in enumerate(primitive.targets):
            vertices, offsets = geometry.morph(target)
            name, default = names.get(at) or _own_name(target), defaults.get(at, 0.0)
            morphs.append(Morph(name=name, default=default, vertices=vertices, offsets=offsets))
        # MToon takes no notice of vertex colours, and VRM exporters leave masks in them.
        colours = "" if material.toon else "COLOR_0"
        return Surface(
            name=self._document.nodes[node].name,
            positions=positions,
            normals=normals,
            uv=geometry.attribute(f"TEXCOORD_{uv_set}", (0, 0)),
            colours=geometry.attribute(colours, (1, 1, 1, 1)),
            triangles=geometry.triangles,
            material=material,
            morphs=tuple(morphs),
            skin=self._skin(node, geometry),
            node=self._place[node],
        )

    def _skin(self, node: int, geometry: Geometry) -> Skin:
        index = self._document.nodes[node].skin
        if index is None or not geometry.has("JOINTS_0"):
            return Skin(
                nodes=np.array([self._place[node]]),
                node_from_surface=np.eye(4)[None],
                joints=np.zeros((geometry.count, 1), int),
                weights=np.ones((geometry.count, 1)),
            )
        skin = self._document.skins[index]
        size = len(skin.joints)
        self._file.budget.joints.spend(size)
        binds: Floats = np.tile(np.eye(4), (size, 1, 1))
        if skin.inverse_bind_matrices is not None:
            columns = self._file.floats(skin.inverse_bind_matrices)[:size]
            binds = columns.reshape(size, 4, 4).transpose(0, 2, 1)
        sets = [n for n in range(_JOINT_SETS) if geometry.has(f"JOINTS_{n}")]
        joints, weights = (
            np.hstack([geometry.attribute(f"{name}_{n}", (0, 0, 0, 0)) for n in sets])
            for name in ("JOINTS", "WEIGHTS")
        )
        weights = np.clip(weights, 0, 65535)
        weights[weights.sum(axis=1) <= 0, 0] = 1
        joints[weights == 0] = 0  # exporters leave anything in the places that they do not use
        if ((joints < 0) | (joints >= size)).any():
            raise ValueError(f"a vertex names a joint that is not among its skin's {size}")
        return Skin(
            nodes=np.array([self._place[joint] for joint in skin.joints], int),
            node_from_surface=binds,
            joints=joints.astype(np.int32),
            weights=weights / weights.sum(axis=1, keepdims=True),
        )


def _check_extent(nodes: list[Node], surfaces: list[Surface]) -> None:
    """Scales multiply down the tree, so numbers that are each fine can overflow together."""
    world = scene_from_nodes(nodes)
    reaches = [np.abs(world).max()]
    for surface in surfaces:
        scale = np.abs(world[surface.skin.nodes] @ surface.skin.node_from_surface).max()
        reaches.append(scale * max(np.abs(surface.positions).max(), 1))
        reaches += [
            scale * np.abs(m.offsets).max(initial=0) * max(abs(m.default), 1)
            for m in surface.morphs
        ]
    if not np.max(reaches) < _MAX_COORDINATE:
        raise ValueError("its coordinates are absurdly large")


def _target_names(extras: object) -> list[str]:
    names = extras.get("targetNames") if isinstance(extras, dict) else None
    return [str(name) for name in names] if isinstance(names, list) else []


def _own_name(target: dict[str, object]) -> str:
    """The earliest UniVRM names each target where it stands."""
    extras = target.get("extras")
    holder = extras if isinstance(extras, dict) else target
    return str(holder.get("targetName") or holder.get("name") or "")
