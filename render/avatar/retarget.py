"""Retargeting: which signal (action or VRM preset) moves which morph targets, materials, bones."""

from collections import defaultdict
from dataclasses import dataclass, replace

from facewire.core.actions import ACTIONS, SIDES
from facewire.core.arrays import Floats
from facewire.render.avatar.avatar import Avatar, Bind, Expression
from facewire.render.avatar.face_bones import BoneRotation, FaceBones
from facewire.render.avatar.names import (
    BLINKS,
    PRESETS,
    SIGNAL_INDEX,
    SIGNALS,
    match_shape,
)
from facewire.render.avatar.overrides import overrides
from facewire.render.avatar.shapes import Shapes
from facewire.render.avatar.skeleton import Skeleton
from facewire.render.avatar.toggles import find_toggles

# A preset is left out where the avatar has an action that shows the same thing more finely.
_FINER = {
    **dict.fromkeys(("aa", "ih", "ee", "oh"), "jawOpen"),
    **dict.fromkeys(BLINKS, "eyeBlink"),
    **dict.fromkeys(("lookLeft", "lookRight"), "eyeLookOut"),
    **{"lookUp": "eyeLookUp", "lookDown": "eyeLookDown", "ou": "mouthPucker"},
    **dict.fromkeys(("happy", "relaxed"), "mouthSmile"),
    **{"angry": "browDown", "sad": "mouthFrown", "surprised": "browInnerUp"},
}
# What shows a preset that the avatar lacks, and how strongly.
_FALLBACKS = (
    *(("blink", "blinkLeft", 1.0), ("blink", "blinkRight", 1.0)),
    *(("blinkLeft", "blink", 0.5), ("blinkRight", "blink", 0.5)),
    *(("ee", "aa", 0.8), ("oh", "aa", 0.7), ("relaxed", "happy", 0.6), ("happy", "relaxed", 1.0)),
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Retargeting:
    """Its S signals are SIGNALS, and then one for each toggle."""

    expressions: dict[str, Expression]  # by signal
    toggles: dict[str, Expression]  # by name: what only a user switches on
    bone_rotations: tuple[BoneRotation, ...]
    fallbacks: tuple[tuple[int, int, float], ...]  # a signal, one that it adds to, and how much
    binary: tuple[int, ...]  # signals that are either 0 or 1
    fades: Floats  # (S, S) how much the column's signal at 1 takes from the row's
    blocks: Floats  # (S, S) 1 where any of the column's signal silences the row's
    uses_presets: bool

    @property
    def driven(self) -> dict[int, Expression]:
        """Expressions and toggles by their signals' indices."""
        return _indexed(self.expressions, self.toggles)


def retarget(avatar: Avatar, skeleton: Skeleton) -> Retargeting:
    shapes = Shapes(avatar)
    declared = _declared(avatar, shapes)
    # A VRM's author has said how its shapes are to be used, so looser guesses are not wanted.
    found = offered = _by_name(avatar, shapes, loosely=not declared) | declared
    chosen = avatar.mapping.shapes
    actions = [s for s, e in (found | chosen).items() if s in ACTIONS and e.binds]
    if any(preset in chosen for preset in PRESETS):
        replaced = tuple(_FINER[preset] for preset in PRESETS if preset in chosen)
        actions = [name for name in actions if name in chosen or not name.startswith(replaced)]
        found = {s: e for s, e in found.items() if not s.startswith(replaced)}
    taken = {(bind.surface, bind.target) for e in chosen.values() for bind in e.binds}
    found = {
        signal: expression
        for signal, expression in found.items()
        if not (signal in _FINER and any(name.startswith(_FINER[signal]) for name in actions))
        and not any((bind.surface, bind.target) in taken for bind in expression.binds)
    }
    found = {signal: e for signal, e in (found | chosen).items() if e.binds or e.material_binds}
    face = FaceBones(avatar, skeleton, shapes)
    found, eyes = face.gaze(found)
    found, jaws = face.jaw(found)
    toggles = find_toggles(avatar, shapes, offered, found)
    driven = _indexed(found, toggles)
    fades, blocks = overrides(shapes, driven, len(SIGNALS) + len(toggles))
    return Retargeting(
        expressions={signal: found[signal] for signal in SIGNALS if signal in found},
        toggles=toggles,
        bone_rotations=(*eyes, *jaws),
        fallbacks=tuple(
            (SIGNAL_INDEX[lacking], SIGNAL_INDEX[other], amount)
            for lacking, other, amount in _FALLBACKS
            if lacking not in found and lacking not in chosen and other in found
        ),
        binary=tuple(signal for signal, expression in driven.items() if expression.binary),
        fades=fades,
        blocks=blocks,
        uses_presets=any(preset in found for preset in PRESETS),
    )


def _indexed(found: dict[str, Expression], toggles: dict[str, Expression]) -> dict[int, Expression]:
    by_face = {SIGNAL_INDEX[signal]: expression for signal, expression in found.items()}
    return by_face | dict(enumerate(toggles.values(), len(SIGNALS)))


def _declared(avatar: Avatar, shapes: Shapes) -> dict[str, Expression]:
    """A VRM's presets, and its own clips that are named after signals, as in Perfect Sync."""
    presets = {}
    clips: dict[str, Expression] = {}
    for expression in map(shapes.pruned, avatar.vrm.expressions if avatar.vrm else ()):
        if not (expression.binds or expression.material_binds):
            continue
        if expression.preset in PRESETS:
            presets[expression.preset] = expression
        elif meaning := match_shape(expression.name):
            for signal, weight in meaning.signals.items():
                if weight == 1 and (not meaning.rank or signal in PRESETS):
                    clips.setdefault(signal, expression)
    return clips | presets


def _by_name(avatar: Avatar, shapes: Shapes, *, loosely: bool) -> dict[str, Expression]:
    meanings = {name: match_shape(name) for name in avatar.morph_names}
    offers = defaultdict(list)
    for at, surface in enumerate(avatar.surfaces):
        for target, morph in enumerate(surface.morphs):
            if (meaning := meanings[morph.name]) and (loosely or not meaning.rank):
                for signal, weight in meaning.signals.items():
                    # A shape of its own side is better than one that both sides share.
                    bind = Bind(surface=at, target=target, weight=weight)
                    grade = (not shapes.moves(bind), weight < 1, meaning.rank)
                    offers[signal].append((grade, meaning.side, bind))
    found = {}
    for signal, offered in offers.items():
        best = min(grade for grade, _, _ in offered)
        binds: dict[tuple[int, str], Bind] = {}
        for grade, side, bind in sorted(offered, key=lambda offer: offer[1]):
            # A second spelling on one mesh, or halves beside a whole, would move it twice.
            if grade[1:] == best[1:] and (bind.surface, "") not in binds:
                binds.setdefault((bind.surface, side), bind)
        if not best[0]:
            found[signal] = Expression(name="", binds=tuple(binds.values()))
    # Rigs with one shape for the whole brow have it under the inner brow's name.
    if "browOuterUpLeft" not in found and "browOuterUpRight" not in found and loosely:
        inner = found.get("browInnerUp")
        if inner and all(offer[0][2] for offer in offers["browInnerUp"]):
            half = tuple(replace(bind, weight=bind.weight / 2) for bind in inner.binds)
            found["browInnerUp"] = replace(inner, binds=half)
            quarter = tuple(replace(bind, weight=bind.weight / 2) for bind in half)
            for side in SIDES:
                found[f"browOuterUp{side}"] = replace(inner, binds=quarter)
    return found
