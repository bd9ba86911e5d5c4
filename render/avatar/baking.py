"""A surface with the rest pose applied to its vertices and shapes, and bound to moving joints."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Avatar, Material, MaterialBind, Skin
from facewire.render.avatar.names import SIGNALS
from facewire.render.avatar.retarget import Retargeting
from facewire.render.avatar.tree import skin_weight, world_from_vertices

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
    skin: Skin
    on_head: Bools  # (V,) whether the head carries it at all
    uv: Floats  # (V, 2)
    colours: Floats  # (V, 4) linear RGBA, with the material's factor unless `material_binds`
    openness: Floats  # (V,) the vertex colours' own green, which usually holds occlusion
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

    def influences(self, joint_of_node: Ints) -> tuple[Ints, Floats]:
        """Each vertex's four strongest joints (V, 4) and their weights (V, 4), which sum to 1."""
        room = ((0, 0), (0, max(4 - self.skin.joints.shape[1], 0)))
        joints = np.pad(joint_of_node[self.skin.nodes][self.skin.joints], room, "edge")
        weights = np.pad(self.skin.weights, room)
        for first, second in combinations(range(self.skin.joints.shape[1]), 2):
            moved = np.where(joints[:, first] == joints[:, second], weights[:, second], 0)
            weights[:, first] += moved
            weights[:, second] -= moved
        order = np.argsort(-weights, axis=1, kind="stable")[:, :4]
        weights = np.take_along_axis(weights, order, 1)
        return np.take_along_axis(joints, order, 1), weights / weights.sum(axis=1, keepdims=True)

    def material_under(self, signals: Floats) -> Material:
        changed: dict[str, Any] = {}
        for signal, bind in self.material_binds:
            usual = np.array(getattr(self.material, bind.field))
            step = signals[signal] * (bind.value[: len(usual)] - usual)
            changed[bind.field] = tuple(changed.get(bind.field, usual) + step)
        return replace(self.material, **changed) if changed else self.material


def bake_surface(
    avatar: Avatar,
    at: int,
    world_from_node: Floats,
    retargeting: Retargeting,
    in_head: Bools,
) -> BakedSurface:
    surface = avatar.surfaces[at]
    affine = world_from_vertices(surface, world_from_node)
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
    material_binds = tuple(
        (signal, bind)
        for signal, expression in retargeting.driven.items()
        for bind in expression.material_binds
        if bind.material == surface.material.index
    )
    return BakedSurface(
        rest=np.ascontiguousarray(rest, np.float32),
        skin=surface.skin,
        on_head=skin_weight(surface, in_head) > 0,
        uv=surface.uv,
        colours=surface.colours if material_binds else surface.colours * surface.material.colour,
        openness=surface.colours[:, 1],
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
