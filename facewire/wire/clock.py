"""Brings another host's capture times to this one's clock, whatever either clock does."""

import math

_DRIFT = 2e-4  # two quartz clocks part by less than this


class ClockBridge:
    """The quickest delivery so far counts as instant: a one-way link cannot measure it."""

    def __init__(self) -> None:
        self._offset = math.inf  # this host's steady clock less the sender's
        self._at = 0.0

    def age(self, captured: float, sent: tuple[float, float], steady: float) -> float:
        """Seconds since the frame was captured. `steady` is this host's steady clock, now."""
        sent_unix, sent_steady = sent
        seen = steady - sent_steady
        self._offset = min(seen, self._offset + _DRIFT * abs(steady - self._at))
        self._at = steady
        return max(0.0, sent_unix - captured) + seen - self._offset
