"""What a file says of spring bones, colliders and node constraints, in one form for all versions.

References to what is not there are passed over, as other VRM programs do.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from facewire.assets.gltf import limits, schema, vrm_schema
from facewire.assets.gltf.limits import Allowance
from facewire.assets.gltf.schema import Vector3
from facewire.render.avatar.avatar import Collider, Constraint, Node, Spring
from facewire.render.avatar.tree import dependency_order, lineage

_AXES: dict[str, Vector3] = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}
_AXES |= {f"Positive{name}": axis for name, axis in _AXES.items()} | {
    f"Negative{name}": (-x, -y, -z) for name, (x, y, z) in _AXES.items()
}


def read_constraints(
    document: schema.Document, place: dict[int, int], nodes: Sequence[Node]
) -> tuple[Constraint, ...]:
    """`place` takes the file's node indices to the avatar's."""
    found = []
    for index, at in place.items():
        kinds = document.nodes[index].extensions.node_constraint.constraint
        rule = kinds.roll or kinds.aim or kinds.rotation
        if rule and rule.source in place and rule.source != index:
            axis = rule.roll_axis if kinds.roll else rule.aim_axis
            found.append(
                Constraint(
                    kind="roll" if kinds.roll else "aim" if kinds.aim else "rotation",
                    node=at,
                    source=place[rule.source],
                    axis=_AXES[axis],
                    weight=min(max(rule.weight, 0.0), 1.0),
                )
            )
    Allowance(limits.MAX_CONSTRAINTS, "node constraints").check(len(found))
    dependency_order(nodes, found)  # refuses a loop now
    return tuple(found)


def read_springs(
    document: schema.Document, place: dict[int, int], nodes: Sequence[Node]
) -> tuple[Spring, ...]:
    """A node that is listed twice keeps its first settings."""
    reader = _SpringReader(place, nodes)
    listed: Iterator[Spring] = iter(())
    if new := document.extensions.spring_bone:
        listed = reader.new(new)
    elif old := document.extensions.vrm0:
        listed = reader.old(old.secondary_animation)
    springs: dict[int, Spring] = {}
    pairs = Allowance(limits.MAX_COLLISION_PAIRS, "pairs of a spring joint and a collider")
    for spring in listed:
        if springs.setdefault(spring.node, spring) is spring:
            pairs.spend(len(spring.colliders))
    Allowance(limits.MAX_SPRINGS, "spring joints").check(len(springs))
    depths: dict[int | None, int] = {None: 0}
    for at, node in enumerate(nodes):
        depths[at] = depths[node.parent] + (at in springs)
    Allowance(limits.MAX_SPRING_CHAIN, "spring joints in one chain").check(max(depths.values()))
    return tuple(springs.values())


class _SpringReader:
    def __init__(self, place: dict[int, int], nodes: Sequence[Node]) -> None:
        self._place, self._nodes = place, nodes
        self._visits = Allowance(2_000_000, "references in its spring bones")

    def new(self, source: vrm_schema.SpringBone) -> Iterator[Spring]:
        colliders = {
            index: Collider(
                node=self._place[collider.node],
                start=shape.offset,
                end=shape.tail if collider.shape.capsule else shape.offset,
                radius=shape.radius,
            )
            for index, collider in enumerate(source.colliders)
            if collider.node in self._place
            and (shape := collider.shape.capsule or collider.shape.sphere)
        }
        groups = [
            [colliders[i] for i in g.colliders if i in colliders] for g in source.collider_groups
        ]
        for chain in source.springs:
            met = self._colliders(groups, chain.collider_groups)
            for joint, following in pairwise(chain.joints):
                if joint.node in self._place and following.node in self._place:
                    node, tail = self._place[joint.node], self._place[following.node]
                    above = lineage(self._nodes, tail)[1:]
                    self._visits.spend(len(above))
                    if node in above:
                        settings = _spring(joint, joint.stiffness, joint.gravity_dir, met)
                        center = self._place.get(chain.center)
                        yield replace(settings, node=node, tail=tail, center=center)

    def old(self, source: vrm_schema.OldSecondary) -> Iterator[Spring]:
        """All below a listed bone swings too, each toward its first child."""
        groups = [
            [
                Collider(node=self._place[group.node], start=at, end=at, radius=sphere.radius)
                for sphere in group.colliders
                if group.node in self._place
                for at in [_from_unity(sphere.offset)]
            ]
            for group in source.collider_groups
        ]
        children = defaultdict(list)
        for at, node in enumerate(self._nodes):
            children[node.parent].append(at)
        for group in source.bone_groups:
            met = self._colliders(groups, group.collider_groups)
            settings = _spring(group, group.stiffiness, _from_unity(group.gravity_dir), met)
            center = self._place.get(group.center)
            queue = [self._place[bone] for bone in group.bones if bone in self._place]
            for at in queue:
                self._visits.spend(10)
                queue += children[at]
                yield replace(settings, node=at, tail=next(iter(children[at]), None), center=center)

    def _colliders(self, groups: list[list[Collider]], chosen: list[int]) -> tuple[Collider, ...]:
        lists = [groups[index] for index in chosen if 0 <= index < len(groups)]
        self._visits.spend(sum(map(len, lists)))
        return tuple(dict.fromkeys(collider for group in lists for collider in group))


def _spring(
    source: vrm_schema.SpringJoint | vrm_schema.OldBoneGroup,
    stiffness: float,
    down: Vector3,
    colliders: tuple[Collider, ...],
) -> Spring:
    """The settings that both versions share, for no node yet."""
    x, y, z = (source.gravity_power * np.array(down)).tolist()
    return Spring(
        node=0,
        tail=None,
        stiffness=max(stiffness, 0.0),
        drag=min(max(source.drag_force, 0.0), 1.0),
        gravity=(x, y, z),
        radius=max(source.hit_radius, 0.0),
        colliders=colliders,
    )


def _from_unity(vector: vrm_schema.OldVector) -> Vector3:
    """VRM 0.x mirrors its meshes and nodes along z, but leaves these as Unity has them."""
    return vector.x, vector.y, -vector.z
