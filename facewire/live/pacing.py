"""Plays a file at its own pace."""

LATE_S = 0.25  # short hiccups are caught up with, and lose nothing
_MAX_SKIP_S = 0.1  # so at least ten frames a second are shown


class Pacer:
    """Maps a file's timestamps to a steady clock, from the first frame on."""

    def __init__(self, *, may_skip: bool) -> None:
        self._may_skip = may_skip
        self._first: float | None = None
        self._origin: float | None = None
        self._released = 0.0

    def delay(self, time: float, now: float) -> float | None:
        """Seconds to wait before showing the frame stamped `time`, or None to skip it."""
        if self._first is None:
            self._first, self._released = time, now
            return 0.0
        if self._origin is None:
            # Only now: finding a face takes longest in the first frame, and would cause a rush.
            self._origin = now - self._first
        early = self._origin + time - now
        # Where decoding alone is too slow, skipping never catches up: keep showing something.
        shown_lately = now - self._released < _MAX_SKIP_S
        if self._may_skip and early < -LATE_S and shown_lately:
            return None
        self._released = now + max(early, 0.0)
        return max(early, 0.0)
