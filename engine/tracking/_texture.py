"""Evidence from pixels, for the movements that landmarks miss.

Both textures were unwrapped by their landmarks, so any flow left between them is skin that has
moved without its landmarks, or landmarks that have moved without the skin.
"""

import cv2
import numpy as np

from facewire._arrays import Floats

WIDTH_PX, HEIGHT_PX = 80, 88
_CELLS = (WIDTH_PX // 8, HEIGHT_PX // 8)
_FINE_CELLS = (WIDTH_PX // 4, HEIGHT_PX // 4)
_FLOW_DAMPING = 0.01  # featureless skin reads as still
# The evidence begins with this many values of flow.
FLOW_SIZE = 2 * _CELLS[0] * _CELLS[1]


def local_contrast(grey: Floats) -> Floats:
    """Fine detail at an even contrast, which skin tone and lighting barely change."""
    level = cv2.log(grey + 8)
    detail = level - cv2.blur(level, (9, 9))
    return np.asarray(detail / (2 * cv2.blur(np.abs(detail), (15, 15)) + 0.03), np.float32)


def texture_evidence(texture: Floats, neutral: Floats) -> Floats:
    """Flow, the amount of change, and the change itself, for each cell of a grid."""
    change, both = texture - neutral, texture + neutral
    gx = np.asarray(cv2.Sobel(both, -1, 1, 0, scale=1 / 16))
    gy = np.asarray(cv2.Sobel(both, -1, 0, 1, scale=1 / 16))
    # One Lucas-Kanade step in each cell.
    xx, yy = _pool(gx * gx, _CELLS) + _FLOW_DAMPING, _pool(gy * gy, _CELLS) + _FLOW_DAMPING
    xy, xt, yt = _pool(gx * gy, _CELLS), _pool(gx * change, _CELLS), _pool(gy * change, _CELLS)
    flow = np.array([yy * xt - xy * yt, xx * yt - xy * xt]) / (xx * yy - xy * xy)
    return np.concatenate(
        [np.tanh(flow.ravel()), 2 * _pool(np.abs(change), _CELLS), 3 * _pool(change, _FINE_CELLS)]
    )


def _pool(values: Floats, cells: tuple[int, int]) -> Floats:
    return np.asarray(cv2.resize(values, cells, interpolation=cv2.INTER_AREA), np.float32).ravel()
