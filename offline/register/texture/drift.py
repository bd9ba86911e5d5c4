"""Step 2 of the paper: how far each frame's texture has slid from the neutral frame's."""

from collections.abc import Callable, Sequence

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.register.texture.aam import AppearanceModel
from facewire.offline.register.texture.flow import dense_flow, follow
from facewire.offline.register.texture.spline import CONTROLS, Spline
from facewire.offline.register.texture.unwrap import GRID, Texture

# From a frame's place in the sequence and its texture to its field (G, G, 2), in the map's units.
Drift = Callable[[int, Texture], Floats]

_KEYFRAMES = 12
_FRAMES_PER_KEYFRAME = 4  # a keyframe reconstructs itself, right or wrong, so most must not be one


def find_drift(
    method: str, textures: Callable[[int], Texture], count: int, keyframes: Sequence[int]
) -> Drift:
    """`method` is "aam", "flow-tps", "flow" or "none". The first keyframe is the neutral one."""
    spline = Spline()
    if method == "aam":
        model = AppearanceModel([textures(row) for row in keyframes])
        return lambda _, texture: spline.drift(model.track(texture))
    if method == "flow-tps":
        moves = follow(CONTROLS, textures, count, keyframes[0])
        return lambda row, _: spline.drift(moves[row])
    if method == "flow":
        fields = dense_flow(textures, count, keyframes[0])
        return lambda row, _: fields[row]
    if method == "none":
        return lambda *_: np.zeros((GRID, GRID, 2), np.float32)
    raise ValueError(f"there is no drift method {method!r}")


def choose_keyframes(changes: Floats, neutral: int) -> list[int]:
    """The neutral frame, and those that differ most from one another, the mildest first.

    changes: (N, D) what makes frames look different, such as actions and angles.
    """
    chosen = most_different(changes, neutral, min(_KEYFRAMES, len(changes) // _FRAMES_PER_KEYFRAME))
    return sorted(chosen, key=lambda row: float(np.linalg.norm(changes[row] - changes[neutral])))


def most_different(rows: Floats, first: int, count: int) -> list[int]:
    """Up to `count` of the rows (N, D), each the farthest from those before it."""
    chosen, nearest = [first], np.full(len(rows), np.inf)
    for _ in range(count - 1):
        nearest = np.minimum(nearest, np.linalg.norm(rows - rows[chosen[-1]], axis=1))
        if not nearest.any():
            break
        chosen.append(int(nearest.argmax()))
    return chosen
