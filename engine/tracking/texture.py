"""Evidence from pixels, for the movements that landmarks miss.

Both textures were unwrapped by their landmarks, so any flow left between them is skin that has
moved without its landmarks, or landmarks that have moved without the skin.
"""

import cv2
import numpy as np

from facewire.core.arrays import Floats

WIDTH_PX, HEIGHT_PX = 80, 88
# The part of the face that the texture covers, in metres in the head frame.
LEFT_M, RIGHT_M, TOP_M, BOTTOM_M = -0.07, 0.07, 0.05, -0.104
_CELL_PX = 8
_FLOW_DAMPING = 0.01  # featureless skin reads as still
_COLUMN_MEANS = np.eye(WIDTH_PX // _CELL_PX, dtype=np.float32).repeat(_CELL_PX, axis=0) / _CELL_PX
_ROW_MEAN = np.full(_CELL_PX, 1 / _CELL_PX, np.float32)


def local_contrast(grey: Floats) -> Floats:
    """Fine detail at an even contrast, which skin tone and lighting barely change."""
    level = cv2.log(grey + 8)
    detail = level - cv2.blur(level, (9, 9))
    return np.asarray(detail / (2 * cv2.blur(np.abs(detail), (15, 15)) + 0.03), np.float32)


class Band:
    """Some rows of cells across the texture, and a patch within them that is seen more finely.

    patch: rows and columns of half cells, from the texture's corner.
    """

    def __init__(self, cells: range, patch: tuple[range, range]) -> None:
        self._rows = slice(cells.start * _CELL_PX, cells.stop * _CELL_PX)
        half = _CELL_PX // 2
        top = cells.start * 2
        self._patch = (
            slice((patch[0].start - top) * half, (patch[0].stop - top) * half),
            slice(patch[1].start * half, patch[1].stop * half),
        )
        count = len(cells) * WIDTH_PX // _CELL_PX
        self.flow_size = 2 * count  # the evidence begins with the flow
        sizes = self.flow_size, count, len(patch[0]) * len(patch[1])
        self._signs = np.repeat([-1, 1, -1], sizes).astype(np.float32)
        self.size = sum(sizes)
        x, y = np.meshgrid(np.arange(WIDTH_PX // _CELL_PX) + 0.5, np.array(cells) + 0.5)
        cell_m = (RIGHT_M - LEFT_M) * _CELL_PX / WIDTH_PX
        self.centres_m = np.column_stack([LEFT_M + cell_m * x.ravel(), TOP_M - cell_m * y.ravel()])

    def evidence(self, texture: Floats, neutral: Floats) -> Floats:
        """Flow and the amount of change in each cell, then the change in the patch."""
        texture, neutral = texture[self._rows], neutral[self._rows]
        change, both = texture - neutral, texture + neutral
        gx = np.asarray(cv2.Sobel(both, -1, 1, 0, scale=1 / 16))
        gy = np.asarray(cv2.Sobel(both, -1, 0, 1, scale=1 / 16))
        # One Lucas-Kanade step in each cell.
        terms = np.concatenate([gx * gx, gy * gy, gx * gy, gx * change, gy * change, abs(change)])
        means = _ROW_MEAN @ (terms @ _COLUMN_MEANS).reshape(-1, _CELL_PX, _COLUMN_MEANS.shape[1])
        xx, yy, xy, xt, yt, amount = means.reshape(6, -1)
        xx, yy = xx + _FLOW_DAMPING, yy + _FLOW_DAMPING
        flow = np.array([yy * xt - xy * yt, xx * yt - xy * xt]) / (xx * yy - xy * xy)
        fine = pool(change[self._patch], _CELL_PX // 2)
        return np.concatenate([np.tanh(flow), 2 * amount, fine], axis=None)

    def reversed(self, evidence: Floats) -> Floats:
        """What it is when the two textures change places."""
        return evidence * self._signs


def pool(values: Floats, cell_px: int) -> Floats:
    """The mean of each cell. OpenCV halves a picture much faster than it shrinks one further."""
    while cell_px > 1:
        values = np.asarray(cv2.resize(values, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
        cell_px //= 2
    return values
