"""Which expressions give way to which, by the VRM's rules and by what they move."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.render.avatar.avatar import Expression
from facewire.render.avatar.names import (
    BLINKS,
    EMOTION_PRESETS,
    GAZE,
    SIGNAL_INDEX,
    SIGNALS,
    VOWELS,
)
from facewire.render.avatar.shapes import Shapes, inner_product

_GROUPS = {
    "blink": (*BLINKS, "eyeBlinkLeft", "eyeBlinkRight"),
    "look": GAZE,
    "mouth": (*VOWELS, "jawOpen"),
}
_YIELDING = (*_GROUPS["blink"], *_GROUPS["mouth"], "mouthSmileLeft", "mouthSmileRight")


def overrides(shapes: Shapes, driven: dict[int, Expression], count: int) -> tuple[Floats, Floats]:
    """`Retargeting`'s fades and blocks (count, count), from each signal's expression."""
    fades, blocks = np.zeros((2, count, count))
    for signal, expression in driven.items():
        for group, manner in expression.overrides.items():
            rows = [SIGNAL_INDEX[name] for name in _GROUPS[group]]
            if signal not in rows:
                (blocks if manner == "block" else fades)[rows, signal] = 1
    # A laugh that shuts the eyes, with a blink on top, would push the lids through the cheeks.
    strong = [at for at in driven if at >= len(SIGNALS) or SIGNALS[at] in EMOTION_PRESETS]
    rows = [SIGNAL_INDEX[name] for name in _YIELDING if strong and SIGNAL_INDEX[name] in driven]
    weak = {row: shapes.displacements(driven[row]) for row in rows}
    wholes = {row: inner_product(moves, moves) for row, moves in weak.items()}
    for column in strong:
        moves = shapes.displacements(driven[column])
        for row, whole in wholes.items():
            if whole > 0 and not fades[row, column]:
                fades[row, column] = min(max(inner_product(weak[row], moves) / whole, 0.0), 1.0)
    for wink in (SIGNAL_INDEX["blinkLeft"], SIGNAL_INDEX["blinkRight"]):
        if wink in driven and driven[wink].binary:
            fades[SIGNAL_INDEX["blink"], wink] = 1
    return fades, blocks
