"""Ties a microphone's clock and a camera's to the computer's steady one, which both drift from."""

import statistics
from collections import deque

_BLOCKS = 48  # about 2 s: holds a prompt delivery, and follows drift
_FRAMES = 31  # about 1 s
_PAUSE_S = 0.5  # after a longer one, a camera's clock may have been set anew


class SampleClock:
    """Counted samples are even but drift; times of arrival are true but late, by chance."""

    def __init__(self) -> None:
        self._counted_s = 0.0
        self._offsets: deque[float] = deque(maxlen=_BLOCKS)

    def place(self, stamp: float, seconds: float, *, after_loss: bool = False) -> float:
        """When a block of `seconds` began, given a `stamp` that is no earlier than that."""
        if after_loss:
            self._offsets.clear()
        start, self._counted_s = self._counted_s, self._counted_s + seconds
        self._offsets.append(stamp - start)
        return start + min(self._offsets)


class FrameClock:
    """The median outlasts Windows's coarse time of day, and a clock that is set."""

    def __init__(self) -> None:
        self._offsets: deque[float] = deque(maxlen=_FRAMES)
        self._latest = 0.0

    def offset(self, time: float, steady: float) -> float:
        """The source's clock less the steady one, given when a frame was captured by each."""
        if abs(steady - self._latest) > _PAUSE_S:
            self._offsets.clear()
        self._latest = steady
        self._offsets.append(time - steady)
        return statistics.median(self._offsets)
