"""Paints single hairs."""

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.normals import unit

_OVERSAMPLING = 4  # hairs are drawn this many times larger, against aliasing
_STEPS = np.linspace(0, 1, 9)[:, None]


def paint_hairs(hairs: Floats, thickness: float, size: tuple[int, int]) -> Floats:
    """Coverage (height, width) from 0 to 1 of hairs that taper to a point.

    hairs: (N, 3, 2), the root, control point and tip of a Bezier curve each, in pixels.
    """
    canvas = np.zeros((size[1] * _OVERSAMPLING, size[0] * _OVERSAMPLING), np.uint8)
    t = _STEPS
    for root, control, tip in hairs:
        spine = (1 - t) ** 2 * root + 2 * t * (1 - t) * control + t**2 * tip
        half = unit(np.gradient(spine, axis=0))[:, ::-1] * (1, -1) * thickness / 2 * (1 - t**1.5)
        outline = np.concatenate([spine + half, (spine - half)[::-1]])
        cv2.fillPoly(canvas, [np.rint(_OVERSAMPLING * outline).astype(np.int32)], (255,))
    coverage: Floats = (
        np.asarray(cv2.resize(canvas, size, interpolation=cv2.INTER_AREA), float) / 255
    )
    return coverage
