"""The way back for someone who has no gesture: steer a dot onto two marks. It reads no clock."""

from facewire.control.pointer import aim_of
from facewire.core.arrays import Floats

# In a box from -1 to 1 each way. They avoid its edges, where a wandering head leaves the dot.
MARKS, RADIUS = (-0.5 + 0j, 0.5 + 0j), 0.26
_REACH = 0.25  # of the screen's span of turn, for the box's half width
_HOLD_S, _BETWEEN_S = 0.9, 4.0


class Unlock:
    def __init__(self) -> None:
        self.dot, self.mark, self.progress = 0j, 0, 0.0
        self._rotation: Floats | None = None
        self._since = self._first_at = 0.0

    def lose(self) -> None:
        self._rotation, self.mark, self.progress = None, 0, 0.0

    def step(self, time: float, rotation: Floats, across_deg: float) -> bool:
        """True once both marks have been held, one after the other."""
        before, self._rotation = self._rotation, rotation
        if before is not None:
            dot = self.dot + aim_of(before, rotation) / (_REACH * across_deg)
            self.dot = complex(min(max(dot.real, -1), 1), min(max(dot.imag, -0.5), 0.5))
        if self.mark and time - self._first_at > _BETWEEN_S:
            self.mark = 0
        if before is None or abs(self.dot - MARKS[self.mark]) > RADIUS:
            self._since = time
        self.progress = min(1.0, (time - self._since) / _HOLD_S)
        if self.progress == 1:
            self.mark, self._since, self._first_at = (self.mark + 1) % len(MARKS), time, time
            return self.mark == 0
        return False
