"""Pairs camera pictures with face states, which reach the window by different routes."""

from collections import deque
from collections.abc import Callable

from facewire.wire.links import Inbox
from facewire.wire.messages import Preview

PREVIEW_DEPTH = 8  # pictures that may wait on the link; each is large, so few

_RECENT = 8  # pictures: a quarter of a second, by which the fit may lag
_MAX_READ_AT_ONCE = 256  # pictures, so that a fast sender cannot hold the window up


class PreviewMatcher:
    """Reads no further ahead than it must, so a file's previews wait in the link until needed."""

    def __init__(self, read: Callable[[], Preview | None]) -> None:
        self._read = read
        self._recent: deque[Preview] = deque(maxlen=_RECENT)

    def match(self, frame: int) -> Preview | None:
        """The preview of this frame, or the nearest one if it was dropped."""
        for _ in range(_MAX_READ_AT_ONCE):
            if any(recent.frame == frame for recent in self._recent) or not (
                preview := self._read()
            ):
                break
            self._recent.append(preview)
        return min(self._recent, key=lambda recent: abs(recent.frame - frame), default=None)


def next_preview(inbox: Inbox) -> Preview | None:
    while message := inbox.receive():
        if isinstance(message, Preview):
            return message
    return None
