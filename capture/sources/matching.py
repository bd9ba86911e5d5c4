"""Which frame of the second camera goes with one of the first, and what that shows of the pair."""

import logging
import statistics
from collections.abc import Sequence

# In frame periods. A frame further ahead belongs to the first camera's next one: taking it would
# leave that one without, and put every later pair off by a frame.
MAX_LEAD = 0.6
_MAX_LAG = 1.5  # an older frame is stale: a newer one has been lost
_HYSTERESIS = 0.2  # by which a later frame must be nearer, or jitter would flip the choice

_USUAL_FPS = 30.0  # a webcam's, for a source that declares no rate
_SILENT_S = 0.3  # longer than a hiccup on a USB bus
_SILENT_PERIODS = 4  # the same, for a slow camera

_log = logging.getLogger(__name__)


def period_of(fps: float | None) -> float:
    return 1 / (fps or _USUAL_FPS)


def silence_s(period: float) -> float:
    """How long a camera may go without a frame before it counts as stopped."""
    return max(_SILENT_S, _SILENT_PERIODS * period)


def nearest(time: float, offered: Sequence[float], periods: Sequence[float]) -> int | None:
    """The place among the second camera's unused, rising times of the one to pair with `time`."""
    best = None
    for place, other in enumerate(offered):
        if not -_MAX_LAG * periods[1] <= other - time <= MAX_LEAD * periods[0]:
            continue
        if best is None or abs(other - time) < abs(offered[best] - time) - _HYSTERESIS * min(
            periods
        ):
            best = place
    return best


class SkewReport:
    """Says how far apart paired frames are: once, and again when that has changed."""

    _PAIRS = 30  # about a second, for each median
    _CHANGE_S = 0.008  # a quarter of a frame at 30 a second
    _QUIET_S = 60.0  # free-running cameras drift through every phase, and that is no news

    def __init__(self) -> None:
        self._skews: list[float] = []
        self._reported: tuple[float, float] | None = None  # when, and which skew

    def saw_pair(self, time: float, skew: float) -> None:
        self._skews.append(skew)
        if len(self._skews) < self._PAIRS:
            return
        skew = statistics.median(self._skews)
        self._skews.clear()
        if self._reported is not None:
            when, reported = self._reported
            if abs(skew - reported) < self._CHANGE_S or time - when < self._QUIET_S:
                return
        self._reported = time, skew
        if abs(skew) < 0.0005:
            _log.info("Skew: 0 ms between the timestamps of paired frames.")
        else:
            _log.info(
                "Skew: the second view's frames are %.0f ms %s the first's. This is compensated.",
                *(1000 * abs(skew), "after" if skew > 0 else "before"),
            )


class DropoutReport:
    """Warns when one camera of a pair falls silent, and says when it is back."""

    def __init__(self, name: str) -> None:
        self.silent = False
        self._name = name

    def update(self, time: float, *, silent: bool) -> None:
        if silent and not self.silent:
            _log.warning(
                "No frames come from %s at %.1f s. Going on with the other view.", self._name, time
            )
        elif self.silent and not silent:
            _log.info("Frames come from %s again at %.1f s.", self._name, time)
        self.silent = silent
