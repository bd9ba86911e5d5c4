"""An avatar reduced to what a tracked face moves.

Only the neck and the head turn, so a skeleton of any size is applied once, at rest. Each vertex
then needs just two weights: how far it follows the neck, and how far the head.
"""

import re
from dataclasses import dataclass

import numpy as np

from facewire._actions import ACTION_INDEX
from facewire._arrays import Bools, Floats, Ints
from facewire.render.avatar._avatar import Avatar, Material, Surface, unit

# The chin is the lowest point in the front part of the head, which leaves out nape and long hair.
_FRONT_SHARE = 0.3
# Where a head without joints turns, as a share of its height below its middle.
_PIVOT_DROP = 0.25


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Shape:
    """One action's effect on a run of consecutive vertices."""

    action: int
    span: slice
    offsets: Floats  # (N, 2, 3) of position and normal


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Piece:
    """A surface at rest, in the avatar's frame."""

    rest: Floats  # (V, 2, 3) position and normal
    follows: Floats  # (V, 2) neck and head; the remainder stays with the body
    uv: Floats  # (V, 2)
    colours: Floats  # (V, 4) linear RGBA, the material's factor included
    triangles: Ints  # (F, 3)
    material: Material
    shapes: tuple[Shape, ...]

    def morphed(self, actions: Floats) -> Floats:
        """Position and normal (V, 2, 3) under the weights (52,)."""
        result = self.rest.copy()
        weights = actions.tolist()
        for shape in self.shapes:
            if weights[shape.action]:
                result[shape.span] += weights[shape.action] * shape.offsets
        return result


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Rig:
    pieces: tuple[Piece, ...]
    neck: Floats  # (3,) the pivots; they coincide when there is no neck joint
    head: Floats
    face: Floats  # (3,) half way from chin to crown, near the front
    height: float  # from chin to crown


def rig_avatar(avatar: Avatar) -> Rig:
    """Without a head joint that carries anything, the whole avatar is taken to be a head."""
    world_from_node = np.zeros((len(avatar.nodes), 4, 4))
    for index, node in enumerate(avatar.nodes):
        above = np.eye(4) if node.parent is None else world_from_node[node.parent]
        world_from_node[index] = above @ node.parent_from_node
    head, neck = _joint(avatar, "head"), _joint(avatar, "neck")
    in_head = _subtree(avatar, head)
    if not any(_share(surface, in_head).max() > 0.5 for surface in avatar.surfaces):
        head, neck, in_head = None, None, np.ones_like(in_head)
    groups = (_subtree(avatar, neck) & ~in_head, in_head)
    pieces = tuple(_piece(surface, world_from_node, groups) for surface in avatar.surfaces)

    points = np.concatenate([piece.rest[piece.follows[:, 1] > 0.5, 0] for piece in pieces])
    low, high = points.min(axis=0), points.max(axis=0)
    front = high[2] - _FRONT_SHARE * (high[2] - low[2])
    chin = points[points[:, 2] >= front, 1].min()
    height = max(float(high[1] - chin), float(high[0] - low[0]) / 2) or 1.0
    pivot = (low + high) / 2 - (0, _PIVOT_DROP * height, 0)
    if head is not None:
        pivot = world_from_node[head, :3, 3]
    return Rig(
        pieces=pieces,
        neck=pivot if neck is None else world_from_node[neck, :3, 3],
        head=pivot,
        face=np.array([pivot[0], (high[1] + chin) / 2, front]),
        height=height,
    )


def _joint(avatar: Avatar, name: str) -> int | None:
    """The node called `name`, after any prefix such as `mixamorig:`, that carries something.

    A mesh is often called Head too, but turning it alone would leave eyes and teeth behind.
    """
    pattern = re.compile(rf"(.*[^a-z]|mixamorig)?{name}", re.IGNORECASE)
    for index, node in enumerate(avatar.nodes):
        if pattern.fullmatch(node.name):
            inside = _subtree(avatar, index)
            others = [s.skin.nodes for s in avatar.surfaces if s.skin.nodes.tolist() != [index]]
            if any(inside[nodes].any() for nodes in others):
                return index
    return None


def _subtree(avatar: Avatar, root: int | None) -> Bools:
    inside = np.zeros(len(avatar.nodes), bool)
    for index, node in enumerate(avatar.nodes):
        inside[index] = index == root or (node.parent is not None and inside[node.parent])
    return inside


def _share(surface: Surface, nodes: Bools) -> Floats:
    """How much of each vertex (V,) the chosen nodes carry."""
    skin = surface.skin
    share: Floats = (skin.weights * nodes[skin.nodes][skin.joints]).sum(axis=1)
    return share


def _piece(surface: Surface, world_from_node: Floats, groups: tuple[Bools, Bools]) -> Piece:
    skin = surface.skin
    by_joint = (world_from_node[skin.nodes] @ skin.node_from_surface)[:, :3]
    affine = np.einsum("vk,vkij->vij", skin.weights, by_joint[skin.joints])
    linear = affine[..., :3]
    # Normals go by the inverse transpose, here the cofactors, which exist at any scale.
    cofactors = np.cross(linear[:, [1, 2, 0]], linear[:, [2, 0, 1]])
    mirrored = np.median(np.linalg.det(linear)) < 0
    size = np.linalg.norm(cofactors, axis=(1, 2), keepdims=True) / np.sqrt(3)
    cofactors *= (-1 if mirrored else 1) / np.maximum(size, 1e-30)
    both = np.stack([linear, cofactors], axis=1)  # (V, 2, 3, 3)

    local = np.stack([surface.positions, unit(surface.normals)], axis=1)
    rest = np.einsum("vaij,vaj->vai", both, local)
    rest[:, 0] += affine[..., 3]
    shapes = []
    for morph in surface.morphs:
        moved = morph.vertices
        offsets = np.einsum("vaij,vaj->vai", both[moved], morph.offsets)
        if morph.name in ACTION_INDEX and len(moved):
            run = np.zeros((moved[-1] - moved[0] + 1, 2, 3), np.float32)
            run[moved - moved[0]] = offsets
            span = slice(moved[0], moved[-1] + 1)
            shapes.append(Shape(action=ACTION_INDEX[morph.name], span=span, offsets=run))
        else:
            rest[moved] += morph.default * offsets
    return Piece(
        rest=np.ascontiguousarray(rest, np.float32),
        follows=np.column_stack([_share(surface, nodes) for nodes in groups]),
        uv=surface.uv,
        colours=surface.colours * surface.material.colour,
        triangles=surface.triangles[:, ::-1] if mirrored else surface.triangles,
        material=surface.material,
        shapes=tuple(shapes),
    )
