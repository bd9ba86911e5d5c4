"""Tells whether a picture has changed, so that the same one is not searched again and again."""

import cv2
import numpy as np

from facewire.capture.detectors.region import Region
from facewire.core.arrays import Image

_SIDE_PX = 64  # a face that the networks can find covers a few such pixels
_LEVELS = (8, 24)  # beyond a webcam's noise: in the dark, and in good light
_FEW = 3  # pixels, which noise may change all the same
_MARGIN = 0.65  # around a face, in sides of its region: the hair moves with it
# Searches of a picture without a face. They are earned as time passes, and saved up to a burst.
_EACH_S, _BURST = 5.0, 45.0
_EAGER = 12  # after a change, so many follow at once: the plan's usual windows twice
_IDLE_S = 0.3  # between the later ones, which go on through its unusual windows
_SHORTEST_STEP_S = 1 / 60  # a program may read a film faster than its clock, or have none


class ChangeDetector:
    def __init__(self) -> None:
        self._reference: Image | None = None

    def changed(self, image: Image, *ignored: Region) -> bool:
        """Since it last said so, and outside these regions."""
        small = np.asarray(cv2.resize(image, (_SIDE_PX, _SIDE_PX)), np.uint8)
        if self._reference is not None:
            change = cv2.cvtColor(cv2.absdiff(small, self._reference), cv2.COLOR_RGB2GRAY)
            scales = _SIDE_PX / image.shape[1], _SIDE_PX / image.shape[0]
            for region in ignored:
                left, right, top, bottom = (
                    max(round((middle + way * _MARGIN * region.side) * scale), 0)
                    for middle, scale in zip((region.x, region.y), scales, strict=True)
                    for way in (-1, 1)
                )
                change[top:bottom, left:right] = 0
            levels = min(max(max(cv2.mean(small)) / 4, _LEVELS[0]), _LEVELS[1])
            if np.count_nonzero(change > levels) <= _FEW:
                return False
        self._reference = small
        return True


class SearchBudget:
    """When to search an empty room: in every frame as someone comes in, and otherwise seldom.

    A room with a television is searched five times a second.
    """

    def __init__(self) -> None:
        self._change = ChangeDetector()
        self._saved = _BURST
        self._searches = 0  # since the picture last changed
        self._time = self._idle_s = 0.0

    def allows(self, image: Image, time: float) -> bool:
        """Whether to search the next batch of windows in this frame."""
        elapsed_s, self._time = max(abs(time - self._time), _SHORTEST_STEP_S), time
        self._saved = min(self._saved + _EACH_S * elapsed_s, _BURST)
        self._idle_s += elapsed_s
        if self._change.changed(image):
            self._searches = 0
        if self._saved < 1 or (self._searches >= _EAGER and self._idle_s < _IDLE_S):
            return False
        self._saved, self._searches, self._idle_s = self._saved - 1, self._searches + 1, 0.0
        return True
