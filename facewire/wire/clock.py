"""Converts another host's capture times to this host's clock, even if either clock jumps."""

import math

_MAX_DRIFT = 2e-4  # seconds a second; two quartz clocks part by less


class ClockOffset:
    """A running minimum of the offset. A one-way link cannot measure the shortest delay."""

    def __init__(self) -> None:
        self._offset = math.inf  # this host's steady clock less the sender's
        self._at = 0.0

    def age(self, captured: float, sent: tuple[float, float], steady: float) -> float:
        """Seconds since the frame was captured. `steady` is this host's steady clock, now."""
        sent_unix, sent_steady = sent
        seen = steady - sent_steady
        self._offset = min(seen, self._offset + _MAX_DRIFT * abs(steady - self._at))
        self._at = steady
        return max(0.0, sent_unix - captured) + seen - self._offset
