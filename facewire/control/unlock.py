"""The way back for someone who has no gesture: steer a dot onto some marks. It reads no clock."""

import math

from facewire.control.pointer import aim_of
from facewire.core.arrays import Floats

# In a box from -1 to 1 across and half as high. They avoid its edges, where a wandering head leaves
# the dot, and zigzag, since two in a row are what anyone does who looks about a screen.
MARKS, RADIUS = (-0.6 + 0.24j, -0.2 - 0.24j, 0.2 + 0.24j, 0.6 - 0.24j), 0.19
_REACH, _LEAST_REACH_DEG = 0.25, 4.0  # of the screen's span of turn, for the box's half width
_HOLD_S, _BETWEEN_S = 0.7, 3.5
_ASTRAY_S = 0.9  # of rest anywhere else, which begins it anew
_SMOOTHING_S = 0.12  # against a tremor


class Unlock:
    def __init__(self) -> None:
        self.dot, self.mark, self.progress = 0j, 0, 0.0
        self._aim = self._rest = 0j
        self._last: tuple[float, Floats] | None = None
        self._since = self._reached_at = self._rest_since = 0.0

    def lose(self) -> None:
        self._last, self.mark, self.progress = None, 0, 0.0

    def step(self, time: float, rotation: Floats, across_deg: float) -> bool:
        """True once all marks have been held, one after the other."""
        last, self._last = self._last, (time, rotation)
        if last:
            aim = self._aim + aim_of(last[1], rotation) / max(_REACH * across_deg, _LEAST_REACH_DEG)
            self._aim = complex(min(max(aim.real, -1), 1), min(max(aim.imag, -0.5), 0.5))
            self.dot -= (self._aim - self.dot) * math.expm1(-(time - last[0]) / _SMOOTHING_S)
        on_way = any(abs(self.dot - mark) < 1.5 * RADIUS for mark in MARKS[: self.mark + 1][-2:])
        if on_way or abs(self.dot - self._rest) > RADIUS / 2:
            self._rest, self._rest_since = self.dot, time
        if time - self._reached_at > _BETWEEN_S or time - self._rest_since > _ASTRAY_S:
            self.mark = 0
        if last is None or abs(self.dot - MARKS[self.mark]) > RADIUS:
            self._since = time
        self.progress = min(1.0, (time - self._since) / _HOLD_S)
        if self.progress == 1:
            self.mark, self._since, self._reached_at = (self.mark + 1) % len(MARKS), time, time
            return self.mark == 0
        return False
