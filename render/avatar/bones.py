"""Finds the bones that matter. A role has several where armatures lie over one another."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.names import match_bone
from facewire.render.avatar.tree import carriers, lineage, subtree, with_ancestors

TRUNK = ("hips", "spine", "neck")
_SAME_PLACE = 0.05  # of the skeleton's size: two armatures of one figure differ by less
_MAX_NAMESAKES = 64  # bounds the work on a file that is full of heads


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Bones:
    roles: dict[str, tuple[int, ...]]  # by the names in BONES; the main armature's comes first
    other_trunks: tuple[int, ...]  # the nodes of other armatures from hips to neck


def find_bones(avatar: Avatar, places: Floats) -> Bones:
    """Those that the file or its mapping names, or else those whose own names tell.

    `places` (N, 3) has the nodes' positions.
    """
    nodes = avatar.nodes
    carrying = with_ancestors(nodes, carriers(avatar.surfaces, len(nodes), 0.25))
    joints = _joints(avatar, carrying)
    near = _SAME_PLACE * float(np.ptp(places[joints], axis=0).max()) if joints.any() else 0.0
    named: dict[str, list[int]] = defaultdict(list)
    for index in np.flatnonzero(joints).tolist():
        if (role := match_bone(nodes[index].name)) and len(named[role]) < _MAX_NAMESAKES:
            named[role].append(index)
    declared = avatar.vrm.bones if avatar.vrm else {}
    stated = declared | avatar.mapping.bones

    def twins(role: str, first: int) -> list[int]:
        lines = {first: set(lineage(nodes, first))}
        for other in named[role]:
            if np.linalg.norm(places[other] - places[first]) <= near:
                line = set(lineage(nodes, other))
                if not any(other in above or one in line for one, above in lines.items()):
                    lines[other] = line
        return list(lines)

    first = {role: at for role, ats in named.items() for at in ats[::-1] if carrying[at]}
    first = stated if declared else first | stated
    roles = {role: twins(role, at) for role, at in first.items()}
    roles = {role: ats for role, ats in roles.items() if carrying[ats].any()}
    # Unity's importer often takes a lock of hair for the jaw.
    if "jaw" not in avatar.mapping.bones and any(
        s.node == first.get("jaw") for s in avatar.springs
    ):
        roles.pop("jaw", None)
    if "head" not in roles:
        limbs = {role: tuple(ats) for role, ats in roles.items() if role not in TRUNK}
        return Bones(roles=limbs, other_trunks=())
    if "head" not in stated:  # a face's own armature begins at the chest, and the body's lower
        roles["head"].sort(key=lambda at: -len(lineage(nodes, at)))
    main = lineage(nodes, roles["head"][0])[:0:-1]
    for role in ("neck", "spine"):
        choices = [stated[role]] if role in stated else [] if declared else named[role]
        roles[role] = [at for at in main if at in choices][:1]
    # Of the namesakes, only those that stand in the same back and hang from no part of it.
    back = [at for role in (*TRUNK, "head") for at in roles.get(role, [])[:1]]
    apart = joints & ~subtree(nodes, *back)
    apart[main] = False
    others = {at for head in roles["head"][1:] for at in lineage(nodes, head)[1:]} | {
        at
        for role in TRUNK
        for at in named[role]
        if np.linalg.norm((places[at] - places[back])[:, ::2], axis=1).min() <= near
    }
    return Bones(
        roles={role: tuple(ats) for role, ats in roles.items() if ats},
        other_trunks=tuple(sorted(at for at in others if apart[at])),
    )


def _joints(avatar: Avatar, carrying: Bools) -> Bools:
    """A mesh is often called Head too, but turning it alone would leave eyes and teeth behind."""
    joints = np.zeros(len(avatar.nodes), bool)
    for surface in avatar.surfaces:
        if surface.skin.nodes.tolist() != [surface.node]:
            joints[surface.skin.nodes] = True
    for index, node in enumerate(avatar.nodes):
        if node.parent is not None and carrying[index]:
            joints[node.parent] = True
    return joints
