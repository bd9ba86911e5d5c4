"""The delay between two cameras that their timestamps do not show.

Webcams take different times to deliver a picture. Both see the same blinks and words, and a
signal that is late by d differs from the other by -d times its slope.
"""

import logging
import math

import numpy as np

from facewire.core.arrays import Floats

LAG_PRIOR = 400.0  # in squared weight per second squared: as much evidence as half a blink
_MEMORY = 50_000.0  # the same; about a minute of talking
_LONGEST_STEP_S = 0.1  # across more, the slope of a blink is unknown
_REPORT_AFTER, _REPORT_STEP_S = 8 * LAG_PRIOR, 0.012  # four blinks, and a third of a frame

_log = logging.getLogger(__name__)


def lag_equation(times: Floats, first: Floats, second: Floats) -> tuple[float, float]:
    """The normal equation a d = b for the second camera's delay d, as (a, b).

    first, second: (T, K) the cameras' signals at `times` (T,).
    """
    steps = np.diff(times)
    usable = (steps > 0) & (steps < _LONGEST_STEP_S)
    slopes = np.diff(first + second, axis=0)[usable] / (2 * steps[usable, None]).astype(first.dtype)
    apart = second - first
    return float(np.vdot(slopes, slopes)), -float(
        np.vdot(slopes, (apart[1:] + apart[:-1])[usable])
    ) / 2


class LagEstimator:
    """`seconds` is how much older the second camera's pictures are than their timestamps say."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._information = LAG_PRIOR
        self._reported = 0.0
        self._before: tuple[float, Floats, Floats] | None = None

    def learn(self, time: float, first: Floats, second: Floats, stamped_later_s: float) -> None:
        """Take in both cameras' actions (52,), and the difference between their timestamps."""
        before, self._before = self._before, (time, first, second)
        if before is None:
            return
        information, moment = lag_equation(*map(np.array, zip(before, self._before, strict=True)))
        self._information = min(self._information + information, _MEMORY)
        self.seconds += (
            (stamped_later_s - self.seconds) * information + moment
        ) / self._information
        if (
            self._information > _REPORT_AFTER
            and abs(self.seconds - self._reported) > _REPORT_STEP_S
        ):
            self._reported = self.seconds
            _log.info(
                "The second camera's pictures are about %.0f ms %s than their timestamps say. "
                "The fit allows for that.",
                1000 * math.fabs(self.seconds),
                "older" if self.seconds > 0 else "newer",
            )
