"""Nods and shakes: quick swings of the head, there and back, along one axis."""

import math
from collections import deque

import numpy as np

from facewire.core.arrays import Floats

_NOD_S, _SHAKE_S = 0.9, 1.5  # the whole movement must fit within these
_FULL_NOD, _FULL_SHAKE = math.radians(14), math.radians(16)  # the strokes that read 1
_STILL = math.radians(1)
_SHORTEST_STEP_S = 1 / 70  # bounds the work at high frame rates


class HeadSwings:
    def __init__(self) -> None:
        self._poses: deque[tuple[float, float, float]] = deque()

    def step(self, time: float, yaw: float, pitch: float) -> tuple[float, float]:
        """How strong a nod and a shake have just been made, from 0 to 1."""
        if not self._poses or time - self._poses[-1][0] >= _SHORTEST_STEP_S:
            self._poses.append((time, yaw, pitch))
        while time - self._poses[0][0] > _SHAKE_S:
            self._poses.popleft()
        times, yaws, pitches = np.array(self._poses).T
        lately = times >= time - _NOD_S
        nod = _along_one_axis(_there_and_back(pitches[lately]), yaws[lately])
        shake = 0.0
        if np.ptp(yaws) > _STILL:
            shake = _along_one_axis(max(_zigzag(yaws), _zigzag(-yaws)), pitches)
        return min(1.0, nod / _FULL_NOD), min(1.0, shake / _FULL_SHAKE)


def _there_and_back(angles: Floats) -> float:
    """The shorter stroke of the largest rise and fall in angles (T,)."""
    lowest_before = np.minimum.accumulate(angles)
    lowest_after = np.minimum.accumulate(angles[::-1])[::-1]
    return float((angles - np.maximum(lowest_before, lowest_after)).max())


def _zigzag(angles: Floats) -> float:
    """The shortest stroke of the largest rise, fall and rise. A glance aside has only two."""
    first = angles - np.minimum.accumulate(angles)  # up to each crest
    second = np.triu(angles[:, None] - angles)  # from each crest to each later trough
    third = np.maximum.accumulate(angles[::-1])[::-1] - angles
    return float(np.minimum(np.minimum(first[:, None], second), third).max())


def _along_one_axis(stroke: float, across: Floats) -> float:
    """The stroke, fading to nothing as the movement across it grows from half its size."""
    return max(0.0, min(stroke, 1.5 * stroke - float(np.ptp(across))))
