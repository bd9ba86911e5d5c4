"""Tells the user what of an avatar will move, and what will not."""

import re
import textwrap
from collections.abc import Iterable

from facewire.core.actions import ACTIONS
from facewire.render.avatar.avatar import Avatar, Expression
from facewire.render.avatar.mapping import mapping_beside
from facewire.render.avatar.names import GAZE, PRESETS, match_shape
from facewire.render.avatar.retarget import Retargeting, retarget
from facewire.render.avatar.skeleton import Skeleton, rest_skeleton

_WIDTH = 100  # characters in a line
_MAX_LISTED = 80  # names in a list: all the actions fit, but not thousands of shapes


def describe_mapping(avatar: Avatar) -> str:
    """A few lines of plain text, without a final line end."""
    skeleton = rest_skeleton(avatar)
    retargeting = retarget(avatar, skeleton)
    found = retargeting.expressions
    moved = {*found, *(bone.signal for bone in retargeting.bone_rotations)}
    still = [action for action in ACTIONS if action not in moved]
    renamed = [
        f"{signal}={names}"
        for signal, expression in found.items()
        if signal in ACTIONS and (names := _other_names(avatar, signal, expression))
    ]
    unused = _unused(avatar, retargeting)
    presets = [preset for preset in PRESETS if preset in found]
    kind = f"VRM {'1.0' if avatar.vrm.version else '0.x'}" if avatar.vrm else "glTF"
    name = avatar.path.name if avatar.path else "The avatar"
    lines = [
        f"{name} ({kind}): {len(ACTIONS) - len(still)} of {len(ACTIONS)} actions mapped"
        + (f", and {len(presets)} presets" if presets else ""),
        f"Mapping file: {avatar.mapping.path}" if avatar.mapping.path else "",
        f"Head turn: {_turn(avatar, skeleton)}",
        f"Gaze: {_gaze(retargeting)}",
        "Jaw: its bone" + (" and a shape" if {"jawOpen", "aa"} & {*found} else "")
        if any(bone.signal == "jawOpen" for bone in retargeting.bone_rotations)
        else "",
        f"Spring joints: {len(avatar.springs)}" if avatar.springs else "",
        f"Node constraints: {len(avatar.constraints)}" if avatar.constraints else "",
        _listed("Presets, derived from the face", presets),
        _listed("Under other names", renamed),
        _listed("Not mapped", _paired(still)) if moved & set(ACTIONS) else "",
        _listed("Shapes not used", unused),
    ]
    if not (found or unused):
        lines.append("It has no shapes, so it shows no expressions.")
    elif still and unused and avatar.path and not avatar.mapping.path:
        lines.append(f"To map more, write {mapping_beside(avatar.path).name} beside it.")
    printable = ("".join(c if c.isprintable() else "?" for c in line) for line in lines if line)
    return "\n".join(
        textwrap.fill(
            line,
            _WIDTH,
            initial_indent="  " if number else "",
            subsequent_indent="    ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        for number, line in enumerate(printable)
    )


def _turn(avatar: Avatar, skeleton: Skeleton) -> str:
    bones = [skeleton.bones[bone] for bone in ("neck", "head") if bone in skeleton.bones]
    names = " and ".join(avatar.nodes[at].name or f"node {avatar.nodes[at].index}" for at in bones)
    return names or "the whole avatar, as no head bone carries any of it"


def _gaze(retargeting: Retargeting) -> str:
    if any(bone.signal in GAZE for bone in retargeting.bone_rotations):
        return "eye bones"
    return "shapes" if any(signal in GAZE for signal in retargeting.expressions) else "none"


def _shape_name(avatar: Avatar, surface: int, target: int) -> str:
    return avatar.surfaces[surface].morphs[target].name or f"#{target}"


def _other_names(avatar: Avatar, signal: str, expression: Expression) -> str:
    """The shapes' names, unless they are just spellings of the signal's."""
    names = [_shape_name(avatar, bind.surface, bind.target) for bind in expression.binds]
    names = list(dict.fromkeys([expression.name] if expression.name else names))
    meanings = map(match_shape, names)
    if all(meaning and not meaning.rank and signal in meaning.signals for meaning in meanings):
        return ""
    return "+".join(re.sub(r"^\w+\.(?=\w{4})", "", name) for name in names)


def _unused(avatar: Avatar, retargeting: Retargeting) -> list[str]:
    binds = [bind for expression in retargeting.expressions.values() for bind in expression.binds]
    used = {_shape_name(avatar, bind.surface, bind.target) for bind in binds}
    names = (
        morph.name or f"#{target}"
        for surface in avatar.surfaces
        for target, morph in enumerate(surface.morphs)
        if len(morph.vertices)
    )
    return [name for name in dict.fromkeys(names) if name not in used]


def _paired(actions: list[str]) -> list[str]:
    """`mouthSmileLeft/Right` for the two."""
    return [
        f"{name}/Right" if name.endswith("Left") and name[:-4] + "Right" in actions else name
        for name in actions
        if not (name.endswith("Right") and name[:-5] + "Left" in actions)
    ]


def _listed(title: str, items: Iterable[str]) -> str:
    names = [name[:80] for name in items]
    more = f", and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return f"{title}: {', '.join(names[:_MAX_LISTED])}{more}" if names else ""
