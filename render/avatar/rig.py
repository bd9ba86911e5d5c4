"""An avatar reduced to what a tracked face moves.

Only the neck and the head turn, so a skeleton of any size is applied once, at rest. Each vertex
then needs just two weights: how far it follows the neck, and how far the head. The small turns
of eye and jaw bones become shapes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import rotation_from_vector
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Avatar, Material, MaterialBind
from facewire.render.avatar.names import SIGNAL_INDEX, SIGNALS
from facewire.render.avatar.retarget import Retargeting, retarget
from facewire.render.avatar.skeleton import Skeleton, rest_skeleton, skin_weight, subtree

# The chin is the lowest point in the front part of the head, which leaves out nape and long hair.
_FRONT_SHARE = 0.3
_CHIN_WIDTH = 0.12  # to each side, as a share of the head's; locks that hang beside it are further
_LONG_LOCKS = 0.15  # head heights by which hair may hang below the chin and still count as head
# Where a head without joints turns, as a share of its height below its middle.
_PIVOT_DROP = 0.25
# Hair and beards hang lower than any chin: this far below the head's joint, for 1 above it.
_LOWEST_CHIN = 0.6
_LONG_GAP = 1500  # vertices, which take as long to add as a call to numpy does


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class MorphSpan:
    """One signal's effect on a run of consecutive vertices."""

    signal: int
    span: slice
    offsets: Floats  # (N, 2, 3) of position and normal


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BakedSurface:
    """A surface at rest, in the avatar's frame."""

    rest: Floats  # (V, 2, 3) position and normal
    follows: Floats  # (V, 2) neck and head; the remainder stays with the body
    uv: Floats  # (V, 2)
    colours: Floats  # (V, 4) linear RGBA, with the material's factor unless `material_binds`
    triangles: Ints  # (F, 3)
    material: Material
    shapes: tuple[MorphSpan, ...]
    material_binds: tuple[tuple[int, MaterialBind], ...]  # each with its signal

    def morphed(self, signals: Floats) -> Floats:
        """Position and normal (V, 2, 3) under the signals' weights."""
        result = self.rest.copy()
        weights = signals.tolist()
        for shape in self.shapes:
            if weights[shape.signal]:
                result[shape.span] += weights[shape.signal] * shape.offsets
        return result

    def material_under(self, signals: Floats) -> Material:
        changed: dict[str, Any] = {}
        for signal, bind in self.material_binds:
            usual = np.array(getattr(self.material, bind.field))
            step = signals[signal] * (bind.value[: len(usual)] - usual)
            changed[bind.field] = tuple(changed.get(bind.field, usual) + step)
        return replace(self.material, **changed) if changed else self.material


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class AvatarRig:
    pieces: tuple[BakedSurface, ...]
    neck: Floats  # (3,) the pivots; they coincide when there is no neck joint
    head: Floats
    face: Floats  # (3,) half way from chin to crown, near the front
    height: float  # from chin to crown
    skeleton: Skeleton
    retargeting: Retargeting


def rig_avatar(avatar: Avatar) -> AvatarRig:
    """Without a head joint that carries anything, the whole avatar is taken to be a head."""
    skeleton = rest_skeleton(avatar)
    retargeting = retarget(avatar, skeleton)
    world_from_node = skeleton.world_from_node
    head, neck = skeleton.bones.get("head"), skeleton.bones.get("neck")
    in_head = subtree(avatar, head) | (head is None)
    groups = (subtree(avatar, neck) & ~in_head, in_head)
    pieces = tuple(
        _piece(
            avatar,
            at,
            world_from_node,
            retargeting,
            [skin_weight(surface, nodes) for nodes in groups],
        )
        for at, surface in enumerate(avatar.surfaces)
    )

    firm = min(0.5, max(piece.follows[:, 1].max() for piece in pieces) / 2)
    points = np.concatenate([piece.rest[piece.follows[:, 1] > firm, 0] for piece in pieces])
    low, high = points.min(axis=0), points.max(axis=0)
    front = high[2] - _FRONT_SHARE * (high[2] - low[2])
    ahead = points[points[:, 2] >= front]
    aside = np.abs(ahead[:, 0] - (low[0] + high[0]) / 2)
    chin = ahead[:, 1].min()
    middle = ahead[aside <= max(aside.min(), _CHIN_WIDTH * (high[0] - low[0])), 1].min()
    if head is not None and middle - chin > _LONG_LOCKS * (high[1] - middle):
        chin = middle
    if head is not None and (joint := world_from_node[head, 1, 3]) < (high[1] + chin) / 2:
        chin = max(chin, joint - _LOWEST_CHIN * (high[1] - joint))
    height = max(float(high[1] - chin), float(high[0] - low[0]) / 2) or 1.0
    pivot = (low + high) / 2 - (0, _PIVOT_DROP * height, 0)
    if head is not None:
        pivot = world_from_node[head, :3, 3]
    return AvatarRig(
        pieces=pieces,
        neck=pivot if neck is None else world_from_node[neck, :3, 3],
        head=pivot,
        face=np.array([pivot[0], (high[1] + chin) / 2, front]),
        height=height,
        skeleton=skeleton,
        retargeting=retargeting,
    )


def _piece(
    avatar: Avatar,
    at: int,
    world_from_node: Floats,
    retargeting: Retargeting,
    follows: list[Floats],
) -> BakedSurface:
    surface = avatar.surfaces[at]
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

    def offsets_of(target: int) -> tuple[Ints, Floats]:
        morph = surface.morphs[target]
        return morph.vertices, np.einsum("vaij,vaj->vai", both[morph.vertices], morph.offsets)

    shapes, driven = [], set()
    for signal, expression in retargeting.driven.items():
        for bind in expression.binds:
            if bind.surface == at:
                if signal < len(SIGNALS):  # a toggle counts from the file's default
                    driven.add(bind.target)
                moved, offsets = offsets_of(bind.target)
                shapes += _shapes(signal, moved, bind.weight * offsets)
    for target, morph in enumerate(surface.morphs):
        if morph.default and target not in driven:
            moved, offsets = offsets_of(target)
            rest[moved] += morph.default * offsets
    for bone in retargeting.bone_rotations:
        carried = skin_weight(surface, subtree(avatar, bone.node))
        moved = np.flatnonzero(carried)
        arms = rest[moved] - [world_from_node[bone.node, :3, 3], (0, 0, 0)]
        offsets = arms @ (rotation_from_vector(bone.turn) - np.eye(3)).T
        shapes += _shapes(SIGNAL_INDEX[bone.signal], moved, carried[moved, None, None] * offsets)
    material_binds = tuple(
        (signal, bind)
        for signal, expression in retargeting.driven.items()
        for bind in expression.material_binds
        if bind.material == surface.material.index
    )
    return BakedSurface(
        rest=np.ascontiguousarray(rest, np.float32),
        follows=np.column_stack(follows),
        uv=surface.uv,
        colours=surface.colours if material_binds else surface.colours * surface.material.colour,
        triangles=surface.triangles[:, ::-1] if mirrored else surface.triangles,
        material=surface.material,
        shapes=tuple(shapes),
        material_binds=material_binds,
    )


def _shapes(signal: int, moved: Ints, offsets: Floats) -> list[MorphSpan]:
    """Offsets (N, 2, 3) of the ascending vertices (N,), as runs that skip the long gaps."""
    shapes = []
    cuts = np.flatnonzero(np.diff(moved) > _LONG_GAP) + 1
    for vertices, part in zip(np.split(moved, cuts), np.split(offsets, cuts), strict=True):
        if len(vertices):
            run = np.zeros((vertices[-1] - vertices[0] + 1, 2, 3), np.float32)
            run[vertices - vertices[0]] = part
            span = slice(vertices[0], vertices[-1] + 1)
            shapes.append(MorphSpan(signal=signal, span=span, offsets=run))
    return shapes
