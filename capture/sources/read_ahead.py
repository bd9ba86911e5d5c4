"""Reads frames on a thread of its own, so that reading overlaps with the work on them."""

import atexit
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator

from facewire.capture.sources.source import Frame, Source
from facewire.core.errors import UserError

_PREFETCH_FRAMES = 3  # evens out decoding, and bounds memory
CLOSE_WAIT_S = 0.3  # for a read to return; a hung one must not delay the exit
POLL_S = 0.1  # on Windows, Ctrl-C is only noticed between waits


class ThreadedSource(Source):
    """A source whose frames come from a generator that runs on a background thread.

    A file is read a few frames ahead and loses nothing. A live source keeps its newest frame.
    """

    def __init__(
        self,
        frames: Generator[Frame, None, None],
        *,
        name: str,
        release: Callable[[], object] | None = None,
        live: bool = False,
        stills: bool = False,
        frame_count: int | None = None,
        fps: float | None = None,
        stall: tuple[float, str] | None = None,
    ) -> None:
        """`release` runs on the thread after its last read: freeing a device mid-read crashes.

        `stall` gives the seconds to wait for a frame, and the message when none has come.
        """
        self.name, self.live, self.stills = name, live, stills
        self.frame_count, self.fps = frame_count, fps
        self._stall = stall
        self._waiting: deque[Frame] = deque(maxlen=1 if live else None)
        self._changed = threading.Condition()
        self._closed = False
        self._ended = False
        self._error: Exception | None = None
        self._thread = threading.Thread(
            target=self._read, args=(frames, release), name="facewire-source", daemon=True
        )
        # A thread that is still decoding when Python shuts down can abort the process.
        atexit.register(self.close)
        self._thread.start()

    def frames(self) -> Iterator[Frame]:
        while (frame := self._take()) is not None:
            yield frame

    def close(self) -> None:
        atexit.unregister(self.close)
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._waiting.clear()
            self._changed.notify_all()
        # A read that hangs cannot be interrupted; the thread tidies up when it returns.
        self._thread.join(CLOSE_WAIT_S)

    def _take(self) -> Frame | None:
        waited = 0.0  # counted in polls, so that a laptop's sleep is not taken for a stall
        with self._changed:
            while not self._closed:
                if self._waiting:
                    self._changed.notify_all()
                    return self._waiting.popleft()
                if self._error is not None:
                    raise self._error
                if self._ended:
                    break
                if self._stall is not None and waited >= self._stall[0]:
                    raise UserError(self._stall[1])
                self._changed.wait(POLL_S)
                waited += POLL_S
        return None

    def _read(
        self, frames: Generator[Frame, None, None], release: Callable[[], object] | None
    ) -> None:
        try:
            try:
                for frame in frames:
                    if not self._offer(frame):
                        break
            finally:
                frames.close()
                if release is not None:
                    release()
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _offer(self, frame: Frame) -> bool:
        """Queue a frame and wait for room for the next. False once the source is closed."""
        with self._changed:
            if not self._closed:
                self._waiting.append(frame)
                self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._waiting) < _PREFETCH_FRAMES)
            return not self._closed
