"""Nods and shakes: quick swings of the head, there and back, along one axis."""

import math
from collections import deque

import numpy as np

from facewire.core.arrays import Floats

_NOD_S, _SHAKE_S = 0.9, 1.5  # the whole movement must fit in these: a slower one is a look around
# Strokes that read 1. Their size trades ease against false starts in conversation.
_FULL_NOD_RAD, _FULL_SHAKE_RAD = math.radians(14), math.radians(16)
_STILL_RAD = math.radians(1)  # less yaw than this skips the quadratic search for a shake
_MIN_INTERVAL_S = 1 / 70  # between stored poses, which bounds the work at high frame rates


class NodShakeDetector:
    def __init__(self) -> None:
        self._poses: deque[tuple[float, float, float]] = deque()

    def step(self, time: float, yaw: float, pitch: float) -> tuple[float, float]:
        """The values, from 0 to 1, of a nod and of a shake that end at this frame. Radians."""
        if not self._poses or time - self._poses[-1][0] >= _MIN_INTERVAL_S:
            self._poses.append((time, yaw, pitch))
        while time - self._poses[0][0] > _SHAKE_S:
            self._poses.popleft()
        times, yaws, pitches = np.array(self._poses).T
        recent = times >= time - _NOD_S
        nod = _along_one_axis(_there_and_back(pitches[recent]), yaws[recent])
        shake = 0.0
        if np.ptp(yaws) > _STILL_RAD:
            shake = _along_one_axis(max(_zigzag(yaws), _zigzag(-yaws)), pitches)
        return min(1.0, nod / _FULL_NOD_RAD), min(1.0, shake / _FULL_SHAKE_RAD)


def _there_and_back(angles: Floats) -> float:
    """The shorter stroke of the largest rise and fall in angles (T,)."""
    lowest_before = np.minimum.accumulate(angles)
    lowest_after = np.minimum.accumulate(angles[::-1])[::-1]
    return float((angles - np.maximum(lowest_before, lowest_after)).max())


def _zigzag(angles: Floats) -> float:
    """The shortest stroke of the largest rise, fall and rise. A glance aside has only two."""
    first = angles - np.minimum.accumulate(angles)  # up to each peak
    second = np.triu(angles[:, None] - angles)  # from each peak to each later trough
    third = np.maximum.accumulate(angles[::-1])[::-1] - angles
    return float(np.minimum(np.minimum(first[:, None], second), third).max())


def _along_one_axis(stroke: float, across: Floats) -> float:
    """The stroke, fading to nothing as the movement across it grows from half its size."""
    return max(0.0, min(stroke, 1.5 * stroke - float(np.ptp(across))))
