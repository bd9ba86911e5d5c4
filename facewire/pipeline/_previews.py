"""Pairs camera pictures with face states, which reach the window by different routes."""

from collections import deque
from collections.abc import Callable

from facewire.wire._messages import Preview

PREVIEW_DEPTH = 8  # pictures that may wait on the link

_KEPT = 8
_MAX_READ_AT_ONCE = 256


class PreviewMatcher:
    """Reads no further ahead than it must, so a file's previews wait in the link until needed."""

    def __init__(self, read: Callable[[], Preview | None]) -> None:
        self._read = read
        self._kept: deque[Preview] = deque(maxlen=_KEPT)

    def match(self, frame: int) -> Preview | None:
        """The preview of this frame, or the nearest one if it was dropped."""
        for _ in range(_MAX_READ_AT_ONCE):
            if any(kept.frame == frame for kept in self._kept) or not (preview := self._read()):
                break
            self._kept.append(preview)
        return min(self._kept, key=lambda kept: abs(kept.frame - frame), default=None)
