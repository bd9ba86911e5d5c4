"""Finds the expressions that no face drives, and that only a user can switch on."""

from collections import defaultdict
from dataclasses import replace
from itertools import islice

from facewire.core.moods import MOODS
from facewire.render.avatar.avatar import Avatar, Bind, Expression
from facewire.render.avatar.names import match_shape
from facewire.render.avatar.shapes import Shapes

_MAX_CLIPS, _MAX_SHAPES = 128, 48  # each takes memory, and a place in a menu


def find_toggles(
    avatar: Avatar, shapes: Shapes, offered: dict[str, Expression], used: dict[str, Expression]
) -> dict[str, Expression]:
    """By name. `offered` has what could show each signal, and `used` what does."""
    toggles = {mood: offered[mood] for mood in MOODS if mood in offered and mood not in used}
    driven = {(b.surface, b.target) for expression in used.values() for b in expression.binds}
    if avatar.vrm:
        taken = {*MOODS, *(expression.name for expression in offered.values())}
        clips = (
            shapes.pruned(clip)
            for clip in avatar.vrm.expressions
            if clip.name and not clip.preset and clip.name.lower() != "neutral"
            if clip.name not in taken
        )
        filled = (clip for clip in clips if clip.binds or clip.material_binds)
        toggles |= {clip.name: clip for clip in islice(filled, _MAX_CLIPS)}
    # What a VRM's author has put into a clip is not offered again by itself.
    given = (*toggles.values(), *(avatar.vrm.expressions if avatar.vrm else ()))
    bound = {(b.surface, b.target) for expression in given for b in expression.binds}
    spare = _spare_shapes(avatar, shapes, driven | bound)
    toggles |= {name: shape for name, shape in spare.items() if name not in toggles}
    return {name: _from_defaults(avatar, toggle, driven) for name, toggle in toggles.items()}


def _spare_shapes(
    avatar: Avatar, shapes: Shapes, taken: set[tuple[int, int]]
) -> dict[str, Expression]:
    """A shape that the file has switched on is switched off."""
    binds = defaultdict(list)
    busy = set(MOODS)
    for at, surface in enumerate(avatar.surfaces):
        for target, morph in enumerate(surface.morphs):
            name = morph.name or f"#{target}"
            if (at, target) in taken:
                busy.add(name)
            elif shapes.moves(bind := Bind(surface=at, target=target, weight=1.0)):
                binds[name].append(replace(bind, weight=float(morph.default < 0.5)))
    meanings = {name: match_shape(name) for name in binds.keys() - busy}
    actions = {name for name, meaning in meanings.items() if meaning and not meaning.rank}
    # Visemes and coarser forms of what the face moves are the least use, so they come last.
    names = sorted(
        (name for name in binds if name in meanings and name not in actions),
        key=lambda name: "viseme" in name.lower() or meanings[name] is not None,
    )
    return {name: Expression(name=name, binds=tuple(binds[name])) for name in names[:_MAX_SHAPES]}


def _from_defaults(avatar: Avatar, toggle: Expression, driven: set[tuple[int, int]]) -> Expression:
    """With weights that count from the file's own, which hold while the toggle is off."""
    binds = (
        bind
        if (bind.surface, bind.target) in driven
        else replace(
            bind, weight=bind.weight - avatar.surfaces[bind.surface].morphs[bind.target].default
        )
        for bind in toggle.binds
    )
    return replace(toggle, binds=tuple(binds))
