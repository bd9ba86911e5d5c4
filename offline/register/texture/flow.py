"""The paper's two baselines: pyramidal Lucas-Kanade flow, concatenated from the neutral frame."""

from collections.abc import Callable

import cv2
import numpy as np
from scipy import ndimage

from facewire.core.arrays import Floats, Image
from facewire.offline.register.texture.spline import on_face, texel_spots
from facewire.offline.register.texture.unwrap import Texture

_SIZE, _WINDOW, _PYRAMID = 256, (21, 21), 2
_DENSE = 32  # the dense flow is found at this many spots a side, well within a window of each other


def follow(spots: Floats, textures: Callable[[int], Texture], count: int, neutral: int) -> Floats:
    """How far spots (N, 2) of the neutral frame have moved in each frame: (count, N, 2)."""
    moves = np.zeros((count, len(spots), 2), np.float32)
    start = (spots * _SIZE - 0.5).astype(np.float32)
    for rows in (range(neutral + 1, count), range(neutral - 1, -1, -1)):
        before, pixels = _grey(textures(neutral)), start
        for row in rows:
            after = _grey(textures(row))
            found, valid, _ = cv2.calcOpticalFlowPyrLK(
                before, after, pixels, pixels.copy(), winSize=_WINDOW, maxLevel=_PYRAMID
            )
            before, pixels = after, np.where(valid > 0, found, pixels)
            moves[row] = (pixels - start) / _SIZE
    return moves


def dense_flow(textures: Callable[[int], Texture], count: int, neutral: int) -> Floats:
    """Fields (count, G, G, 2), averaged locally in space and in time."""
    spots = texel_spots(_DENSE)
    face = on_face(spots)
    fields = np.zeros((count, _DENSE, _DENSE, 2), np.float32)
    fields[:, face] = follow(spots[face], textures, count, neutral)
    ndimage.gaussian_filter(fields, (0.5, 0.5, 0.5, 0), output=fields)
    return fields


def _grey(texture: Texture) -> Image:
    grey = cv2.cvtColor(texture.image, cv2.COLOR_RGB2GRAY)
    return np.asarray(cv2.resize(grey, (_SIZE, _SIZE), interpolation=cv2.INTER_AREA), np.uint8)
