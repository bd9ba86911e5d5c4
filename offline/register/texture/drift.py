"""Step 2 of the paper: how far each frame's texture has slid from the neutral frame's."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from scipy import ndimage

from facewire.core.arrays import Floats, Image
from facewire.offline.register.texture.aam import AppearanceModel
from facewire.offline.register.texture.spline import CONTROLS, Spline, on_face, texel_coords
from facewire.offline.register.texture.unwrap import GRID, UnwrappedTexture

# From a frame's place in the sequence and its texture to its field (G, G, 2), in the map's units.
Drift = Callable[[int, UnwrappedTexture], Floats]

_KEYFRAMES = 12  # at most; each one trains the model again, so the cost grows fast
_FRAMES_PER_KEYFRAME = 4  # a keyframe reconstructs itself, right or wrong, so most must not be one

# Texels, whatever the textures' size; OpenCV's usual window; pyramid levels.
_FLOW_SIZE, _WINDOW, _PYRAMID = 256, (21, 21), 2
_DENSE = 32  # points a side for the dense flow, well within a window of each other


def find_drift(
    method: str, textures: Callable[[int], UnwrappedTexture], count: int, keyframes: Sequence[int]
) -> Drift:
    """`method` is "aam", "flow-tps", "flow" or "none". The first keyframe is the neutral one."""
    spline = Spline()
    if method == "aam":
        model = AppearanceModel([textures(row) for row in keyframes])
        return lambda _, texture: spline.drift(model.track(texture))
    if method == "flow-tps":
        moves = track_points(CONTROLS, textures, count, keyframes[0])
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


def track_points(
    coords: Floats, textures: Callable[[int], UnwrappedTexture], count: int, neutral: int
) -> Floats:
    """How far points (N, 2) of the neutral frame have moved in each frame: (count, N, 2).

    Both of the paper's baselines: pyramidal Lucas-Kanade flow, concatenated frame by frame.
    """
    moves = np.zeros((count, len(coords), 2), np.float32)
    start = (coords * _FLOW_SIZE - 0.5).astype(np.float32)
    for rows in (range(neutral + 1, count), range(neutral - 1, -1, -1)):
        before, pixels = _grey(textures(neutral)), start
        for row in rows:
            after = _grey(textures(row))
            found, valid, _ = cv2.calcOpticalFlowPyrLK(
                before, after, pixels, pixels.copy(), winSize=_WINDOW, maxLevel=_PYRAMID
            )
            before, pixels = after, np.where(valid > 0, found, pixels)
            moves[row] = (pixels - start) / _FLOW_SIZE
    return moves


def dense_flow(textures: Callable[[int], UnwrappedTexture], count: int, neutral: int) -> Floats:
    """Fields (count, G, G, 2), averaged locally in space and in time."""
    coords = texel_coords(_DENSE)
    face = on_face(coords)
    fields = np.zeros((count, _DENSE, _DENSE, 2), np.float32)
    fields[:, face] = track_points(coords[face], textures, count, neutral)
    ndimage.gaussian_filter(fields, (0.5, 0.5, 0.5, 0), output=fields)
    return fields


def _grey(texture: UnwrappedTexture) -> Image:
    grey = cv2.cvtColor(texture.image, cv2.COLOR_RGB2GRAY)
    return np.asarray(
        cv2.resize(grey, (_FLOW_SIZE, _FLOW_SIZE), interpolation=cv2.INTER_AREA), np.uint8
    )
