"""Rough places of faces, from the Face Landmarker bundle's short-range BlazeFace network."""

import math
from pathlib import Path

import numpy as np

from facewire.capture.detectors.box_network import BoxNetwork, FaceBox
from facewire.capture.detectors.bundle import read_network
from facewire.capture.detectors.litert import LiteNetwork
from facewire.core.arrays import Floats, Image

_GRIDS = ((16, 2), (8, 6))  # cells along a side, and anchors in each cell
_SAME_FACE = 0.3  # intersection over union, as in the graph of face_detector.pbtxt


class BundleDetector(BoxNetwork):
    crop_px = 128

    def __init__(self, bundle: Path) -> None:
        weights = read_network(bundle, "face_detector.tflite")
        self._network = LiteNetwork(weights, ("regressors", "classificators"))
        self._anchors = np.vstack([_cell_centres(cells).repeat(each, 0) for cells, each in _GRIDS])

    def close(self) -> None:
        self._network.close()

    def _run(self, square: Image) -> list[FaceBox]:
        np.multiply(square, np.float32(2 / 255), out=self._network.pixels())
        self._network.pixels()[:] -= 1
        offsets, logits = self._network.run()
        likely = np.flatnonzero(logits > 0)
        if not likely.size:
            return []
        # Each row: the centre from its anchor, the size, the right eye and the left.
        shapes = offsets[0, likely, :8].astype(float) / self.crop_px
        shapes[:, :2] += self._anchors[likely]
        return _merged(shapes, 1 / (1 + np.exp(-logits.ravel()[likely])))


def _cell_centres(cells: int) -> Floats:
    """(cells², 2) as x and y, row by row."""
    rows, columns = np.divmod(np.arange(cells * cells), cells)
    return np.asarray((np.column_stack([columns, rows]) + 0.5) / cells, float)


def _merged(shapes: Floats, scores: Floats) -> list[FaceBox]:
    """One box for each face: the mean, by score, of those that overlap the best one."""
    low, high = shapes[:, :2] - shapes[:, 2:4] / 2, shapes[:, :2] + shapes[:, 2:4] / 2
    areas = shapes[:, 2] * shapes[:, 3]
    waiting = (shapes[:, 2:4] > 0).all(axis=1)
    boxes = []
    while waiting.any():
        best = np.argmax(scores * waiting)
        common = (np.minimum(high, high[best]) - np.maximum(low, low[best])).clip(0).prod(axis=1)
        group = waiting & (common > _SAME_FACE * (areas + areas[best] - common))
        group[best] = True
        mean = scores[group] @ shapes[group] / scores[group].sum()
        x, y, width, height, right_x, right_y, left_x, left_y = mean.tolist()
        roll = math.atan2(left_y - right_y, left_x - right_x)
        boxes.append(FaceBox(x, y, max(width, height), roll, float(scores[best])))
        waiting &= ~group
    return boxes
