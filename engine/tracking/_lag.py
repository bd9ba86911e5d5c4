"""The delay between two cameras that their timestamps do not show.

Webcams take different times to deliver a picture. Both see the same blinks and words, and a
signal that is late by d differs from the other by -d times its slope.
"""

import logging
import math

from facewire._arrays import Floats

_PRIOR = 400.0  # in squared weight per second squared: as much evidence as half a blink
_MEMORY = 50_000.0  # the same; about a minute of talking
_LONGEST_STEP_S = 0.1
_REPORT_AFTER, _REPORT_STEP_S = 8 * _PRIOR, 0.012

_log = logging.getLogger(__name__)


class Lag:
    """`seconds` is how much older the second camera's pictures are than their timestamps say."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._evidence = _PRIOR
        self._reported = 0.0
        self._before: tuple[float, Floats, Floats] | None = None

    def learn(self, time: float, first: Floats, second: Floats, stamped_later_s: float) -> None:
        """Take in both cameras' actions (52,), and the difference between their timestamps."""
        both, apart = first + second, second - first
        before, self._before = self._before, (time, both, apart)
        if before is None or not 0 < time - before[0] < _LONGEST_STEP_S:
            return
        slope = (both - before[1]) / (2 * (time - before[0]))
        weight = float(slope @ slope)
        self._evidence = min(self._evidence + weight, _MEMORY)
        expected = (stamped_later_s - self.seconds) * weight
        self.seconds += (expected - float(slope @ (apart + before[2])) / 2) / self._evidence
        if self._evidence > _REPORT_AFTER and abs(self.seconds - self._reported) > _REPORT_STEP_S:
            self._reported = self.seconds
            _log.info(
                "The second camera's pictures are about %.0f ms %s than their timestamps say. "
                "The fit allows for that.",
                1000 * math.fabs(self.seconds),
                "older" if self.seconds > 0 else "newer",
            )
