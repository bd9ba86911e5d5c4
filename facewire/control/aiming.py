"""When the pointer must hold still, and when it has dwelt. Time comes with the frames."""

import math
from collections import deque

from facewire.control.map import GestureBinding

_LATELY_S = 0.2
_LONGEST_HOLD_S = 2.0  # a gesture that is stuck must not take the pointer with it
# Shares of a gesture's `on`. One with a long hold is likely to stir in speech.
_STIRRING, _STIRRING_IF_SLOW, _SLOW_S = 0.2, 0.5, 0.25


class Steadier:
    """Follows one gesture that aims, from its first stirring until it has died away."""

    def __init__(self, binding: GestureBinding) -> None:
        self._timing, self._drags = binding.timing, binding.drag is not None
        share = _STIRRING_IF_SLOW if self._timing.hold >= _SLOW_S else _STIRRING
        self._stirring = share * self._timing.on
        self._values: deque[tuple[float, float]] = deque()
        self._made_at: float | None = None

    def holds(self, time: float, value: float, *, active: bool) -> bool:
        self._values.append((time, value))
        while len(self._values) > 2 and not 0 <= time - self._values[0][0] <= _LATELY_S + 1e-3:
            self._values.popleft()
        values = [value for _, value in self._values]
        if not (active or value >= self._timing.on):
            self._made_at = None
        elif self._made_at is None:
            self._made_at = time
        held_s = math.inf if self._made_at is None else time - self._made_at - self._timing.hold
        being_made = held_s < _LONGEST_HOLD_S and not (self._drags and active)
        return being_made or max(values) - min(values) >= self._stirring


class Dwell:
    """Fires once when the pointer, having moved, stays within a radius."""

    def __init__(self, seconds: float, radius: float) -> None:
        self._seconds, self._radius = seconds, radius
        self._spot: complex | None = None
        self._due = math.inf

    def step(self, time: float, place: complex) -> bool:
        if self._spot is None:
            self._spot = place
        elif abs(place - self._spot) > self._radius:
            self._spot, self._due = place, time + self._seconds
        elif time >= self._due:
            self.disarm()
            return True
        return False

    def disarm(self) -> None:
        self._spot, self._due = None, math.inf
