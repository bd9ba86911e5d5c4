"""Evidence from pixels, for the movements that landmarks miss.

Both textures were unwrapped by their landmarks, so any flow left between them is skin that has
moved without its landmarks, or landmarks that have moved without the skin.
"""

import cv2
import numpy as np

from facewire.core.arrays import Floats, Ints

WIDTH_PX, HEIGHT_PX = 80, 88
# The part of the face that the texture covers, in metres in the head frame.
LEFT_M, RIGHT_M, TOP_M, BOTTOM_M = -0.07, 0.07, 0.05, -0.104
_CELL_PX = 8
_EYES, _MOUTH = np.s_[5:9, 2:18], np.s_[14:20, 5:15]  # in half cells
_FLOW_DAMPING = 0.01  # featureless skin reads as still
# The evidence begins with this many values of flow.
FLOW_SIZE = 2 * WIDTH_PX * HEIGHT_PX // _CELL_PX**2
# Which of it stays when the two textures change places. The rest changes sign.
IS_AMOUNT = np.repeat([False, True, False], [FLOW_SIZE, FLOW_SIZE // 2, 4 * 16 + 6 * 10])


def local_contrast(grey: Floats) -> Floats:
    """Fine detail at an even contrast, which skin tone and lighting barely change."""
    level = cv2.log(grey + 8)
    detail = level - cv2.blur(level, (9, 9))
    return np.asarray(detail / (2 * cv2.blur(np.abs(detail), (15, 15)) + 0.03), np.float32)


def texture_evidence(texture: Floats, neutral: Floats) -> Floats:
    """Flow and the amount of change in each cell, then the change at the eyes and the mouth."""
    change, both = texture - neutral, texture + neutral
    gx = np.asarray(cv2.Sobel(both, -1, 1, 0, scale=1 / 16))
    gy = np.asarray(cv2.Sobel(both, -1, 0, 1, scale=1 / 16))
    # One Lucas-Kanade step in each cell.
    products = np.concatenate([gx * gx, gy * gy, gx * gy, gx * change, gy * change, np.abs(change)])
    xx, yy, xy, xt, yt, amount = pool(products, _CELL_PX).reshape(6, -1)
    xx, yy = xx + _FLOW_DAMPING, yy + _FLOW_DAMPING
    flow = np.array([yy * xt - xy * yt, xx * yt - xy * xt]) / (xx * yy - xy * xy)
    fine = pool(change, _CELL_PX // 2)
    return np.concatenate([np.tanh(flow), 2 * amount, fine[_EYES], fine[_MOUTH]], axis=None)


def evidence_between(low_m: float, high_m: float) -> Ints:
    """The indices of the evidence that comes from between two heights on the face."""
    heights = np.linspace(TOP_M, BOTTOM_M, HEIGHT_PX)[:, None] * np.ones(WIDTH_PX)
    cells, fine = pool(heights, _CELL_PX), pool(heights, _CELL_PX // 2)
    places = np.concatenate([cells, cells, cells, fine[_EYES], fine[_MOUTH]], axis=None)
    return np.flatnonzero((low_m < places) & (places < high_m))


def pool(values: Floats, cell_px: int) -> Floats:
    """The mean of each cell. OpenCV halves a picture much faster than it shrinks one further."""
    while cell_px > 1:
        values = np.asarray(cv2.resize(values, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
        cell_px //= 2
    return values
