"""Holds the pointer still during a gesture, and times a dwell. It reads no clock."""

import math
from collections import deque

from facewire.control.map import GestureBinding

_WINDOW_S = 0.2  # over which a gesture's change is measured: a few frames, so that noise is not one
# The change that counts as an onset, as a share of the gesture's `on`. A gesture has a long `hold`
# (seconds) because speech moves it, so its onset must be larger.
_ONSET, _ONSET_IF_SLOW, _SLOW_S = 0.2, 0.5, 0.25
# For a gesture that has only stirred: with the pointer's delay, less than half a second.
_LONGEST_STIR_S, _THEN_FREE_S = 0.25, 0.8
_SAME_STIR_S = 0.4  # stirrings that follow this closely are one, since the pointer starts slowly
_UNNOTICED_DEG = 0.5  # a head that has turned less has not missed the pointer
_LONGEST_CLICK_S = 2.0  # a gesture that is stuck must not take the pointer with it
_AFTER_CLICK_S = 0.3  # letting go of a gesture jerks the head too


class Stirring:
    """Whether one gesture's value is changing as it does when that begins or ends."""

    def __init__(self, binding: GestureBinding) -> None:
        timing = binding.timing
        self._on = timing.on
        self._onset = (_ONSET_IF_SLOW if timing.hold >= _SLOW_S else _ONSET) * timing.on
        self._values: deque[tuple[float, float]] = deque()

    def step(self, time: float, value: float, *, active: bool) -> bool:
        self._values.append((time, value))
        while len(self._values) > 2 and not 0 <= time - self._values[0][0] <= _WINDOW_S + 1e-3:
            self._values.popleft()
        values = [value for _, value in self._values]
        return max(values) - min(values) >= self._onset or (value >= self._on and not active)


class Freeze:
    """Decides when the pointer stands still, and sees that it never does so for long."""

    def __init__(self) -> None:
        self._began: tuple[float, complex] | None = None  # when, and the head's aim then
        self._held_at = self._clicked_at = self._free_until = -math.inf
        self._given_up = False  # on the click that is being made

    def step(self, time: float, aim: complex, *, stirring: bool, clicking: bool) -> bool:
        """aim: the head's, in degrees. clicking: a gesture has fired, or has just ended."""
        self._given_up &= clicking
        if clicking := clicking and not self._given_up:
            self._clicked_at, self._free_until = time, -math.inf
        if time < self._free_until or not (stirring or clicking):
            return False
        if self._began is None or time - self._held_at > _SAME_STIR_S:
            self._began = time, aim
        self._held_at, (began, first_aim) = time, self._began
        patience = _LONGEST_CLICK_S if time - self._clicked_at < _AFTER_CLICK_S else _LONGEST_STIR_S
        if time - began < patience or abs(aim - first_aim) < _UNNOTICED_DEG:
            return True
        self._began, self._free_until, self._given_up = None, time + _THEN_FREE_S, clicking
        return False

    def has_given_way(self, time: float) -> bool:
        """Whether it has just let go of a pointer whose head is on its way."""
        return self._free_until == time + _THEN_FREE_S


class Dwell:
    """Fires once when the pointer, having moved, stays within a radius."""

    def __init__(self, seconds: float, radius: float) -> None:
        self._seconds, self._radius = seconds, radius
        self._spot: complex | None = None
        self._due, self.progress = math.inf, 0.0

    def step(self, time: float, place: complex) -> bool:
        if self._spot is None:
            self._spot = place
        elif abs(place - self._spot) > self._radius:
            self._spot, self._due = place, time + self._seconds
        elif time >= self._due:
            self.disarm()
            return True
        self.progress = max(0.0, 1 - (self._due - time) / self._seconds)
        return False

    def disarm(self) -> None:
        self._spot, self._due, self.progress = None, math.inf, 0.0
