"""Applies a profile to one frame's weights."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.profile.profile import Profile

_MAX_CROSS_TALK = 0.8  # a weight below 1, so that an action made in full always gets through


def without_cross_talk(weights: Floats, matrix: Floats) -> Floats:
    """Weights (..., 52) less the cross-talk that `matrix` (52, 52) predicts. They can be below 0.

    Readings saturate, so cross-talk c on an action a is taken to read a + c (1 - a). Plain
    subtraction would keep both eyes from shutting in someone whose winks leak.
    """
    cross_talk = np.minimum(weights @ matrix, _MAX_CROSS_TALK)
    corrected: Floats = (weights - cross_talk) / (1 - cross_talk)
    return corrected


class Adjuster:
    """Undoes cross-talk, then applies range, dead zone and gain, in that order."""

    def __init__(self, profile: Profile) -> None:
        gain, dead_zone, _ = profile.tuning.T
        # What is left above the dead zone is stretched, so that full strength still reads 1.
        slope = gain / (1 - dead_zone)
        self._cross_talk = profile.shapes.astype(np.float32)
        self._scale = (slope / profile.ranges).astype(np.float32)
        self._offset = (slope * dead_zone).astype(np.float32)
        self._zeros, self._ones = np.zeros_like(self._scale), np.ones_like(self._scale)

    def __call__(self, weights: Floats) -> Floats:
        scaled = without_cross_talk(weights, self._cross_talk) * self._scale - self._offset
        adjusted: Floats = np.minimum(np.maximum(scaled, self._zeros), self._ones)  # clip is slower
        return adjusted
