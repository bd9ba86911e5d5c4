"""Finds single frames that are far too dark or bright, as a pulsed infrared camera gives."""

import math

import cv2

from facewire.core.arrays import Floats, Image, Ints

_LONGEST_S = 0.08  # a frame at 15 fps; what lasts longer is a change of light
_DARKER = 0.4  # times the last frame's level
_BLOWN_OUT = (190, 235)  # from under the first level to over the second
_EVERY = 5  # of the landmarks, one in so many is sampled


class ExposureCheck:
    def __init__(self) -> None:
        self._level, self._time = 0.0, -math.inf
        self._face: Ints | None = None

    def is_bad(self, image: Image, time: float) -> bool:
        """Against the last good frame. It is never true twice in a row."""
        if self._face is None or not 0 < time - self._time <= _LONGEST_S:
            return False
        before, level = self._level, _level(image, self._face)
        self._face = None
        # A blank frame is no bad picture, but none at all.
        return 0 < level < _DARKER * before or (before < _BLOWN_OUT[0] and level > _BLOWN_OUT[1])

    def note(self, image: Image, time: float, points: Floats | None) -> None:
        """Take in a good frame. Only a face's landmarks count, since a lamp may light no more."""
        self._face = None
        if points is not None:
            x, y = points[::_EVERY, :2].T.astype(int)
            self._face = y * image.shape[1] + x
            self._level, self._time = _level(image, self._face), time


def _level(image: Image, places: Ints) -> float:
    samples = image.reshape(-1, 3).take(places, axis=0, mode="clip")
    return float(cv2.mean(samples)[0])
