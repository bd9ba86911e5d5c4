"""Chooses the landmarks that the camera is fitted to."""

from itertools import pairwise

import numpy as np

from facewire.core.arrays import Ints
from facewire.core.landmarks import SKIN_COUNT
from facewire.engine.model.face_model import Layout

_CHOSEN = 128  # landmarks in the camera fit; more cost time in every live frame
# MediaPipe's landmarks along the jaw, eyes, brows, nose and lips.
_CONTOURS = (
    (10, 297, 284, 389, 454, 361, 397, 379, 400, 152, 176, 150, 172, 132, 234, 162, 54, 67, 10),
    (33, 160, 158, 133, 153, 144, 33),
    (362, 385, 387, 263, 373, 380, 362),
    (70, 63, 105, 66, 107),
    (336, 296, 334, 293, 300),
    (168, 197, 5, 4),
    (98, 97, 2, 326, 327),
    (61, 39, 37, 0, 267, 269, 291, 405, 314, 17, 84, 181, 61),
    (78, 82, 13, 312, 308, 317, 14, 87, 78),
)


def choose_landmarks(layout: Layout) -> tuple[Ints, Ints]:
    """The contours and an even spread (L,), and the contours' segments (K, 2) among those."""
    skin = layout.template[:SKIN_COUNT]
    chosen = list(dict.fromkeys(index for contour in _CONTOURS for index in contour))
    gaps = np.linalg.norm(skin[:, None] - skin, axis=2)
    while len(chosen) < _CHOSEN:
        chosen.append(int(gaps[chosen].min(axis=0).argmax()))
    segments = [pair for contour in _CONTOURS for pair in pairwise(map(chosen.index, contour))]
    return np.array(chosen), np.array(segments)
