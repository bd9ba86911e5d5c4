"""Holds the pointer still during a gesture, and detects a dwell click. It reads no clock."""

import math
from collections import deque

from facewire.control.map import GestureBinding

_WINDOW_S = 0.2  # over which a gesture's change is measured: a few frames, so that noise is not one
_LONGEST_HOLD_S = 2.0  # a gesture that is stuck must not take the pointer with it
# The change that counts as an onset, as a share of the gesture's `on`. A gesture has a long `hold`
# (seconds) because speech moves it, so its onset must be larger.
_ONSET, _ONSET_IF_SLOW, _SLOW_S = 0.2, 0.5, 0.25


class PointerHold:
    """Holds the pointer from the onset of one gesture until its value has settled."""

    def __init__(self, binding: GestureBinding) -> None:
        self._timing, self._drags = binding.timing, binding.drag is not None
        share = _ONSET_IF_SLOW if self._timing.hold >= _SLOW_S else _ONSET
        self._onset = share * self._timing.on
        self._values: deque[tuple[float, float]] = deque()
        self._made_at: float | None = None

    def holds(self, time: float, value: float, *, active: bool) -> bool:
        self._values.append((time, value))
        while len(self._values) > 2 and not 0 <= time - self._values[0][0] <= _WINDOW_S + 1e-3:
            self._values.popleft()
        values = [value for _, value in self._values]
        if not (active or value >= self._timing.on):
            self._made_at = None
        elif self._made_at is None:
            self._made_at = time
        held_s = math.inf if self._made_at is None else time - self._made_at - self._timing.hold
        being_made = held_s < _LONGEST_HOLD_S and not (self._drags and active)
        return being_made or max(values) - min(values) >= self._onset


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
