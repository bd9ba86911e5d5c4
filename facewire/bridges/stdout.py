"""Lines to stdout, which may be a file, or a pipe that nobody reads."""

import logging
import os
import stat
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from facewire.core.errors import UserError

_log = logging.getLogger(__name__)

_MAX_LINES = 2048  # that wait for a reader: about a minute, or 3 MB
_STALL_S = 0.4  # at the end, a reader that takes no line for this long is given up
_DRAIN_S = 2.0  # and a slow one after this long, so that the run does end
_STDERR = 2


class StdoutLines:
    """A file gets every line at once. Anything else is fed by a thread, and may lose the oldest."""

    def __init__(self) -> None:
        try:
            # Not through sys.stdout, whose lock a blocked thread would hold at exit.
            self._descriptor = os.dup(sys.stdout.fileno())
        except (AttributeError, OSError, ValueError):
            raise UserError("There is no stdout for json://. Run facewire in a terminal.") from None
        self.wanted = True
        self.dropped = 0
        self._waiting: deque[bytes] = deque(maxlen=_MAX_LINES)
        self._changed = threading.Condition()
        self._closing = False
        self._thread: threading.Thread | None = None
        if not stat.S_ISREG(os.fstat(self._descriptor).st_mode):
            self._thread = threading.Thread(target=self._write_waiting, daemon=True)
            self._thread.start()

    def send(self, packets: Sequence[bytes]) -> None:
        (line,) = packets
        if self._thread is None:
            try:
                self._write(line)
            except OSError as error:
                raise UserError(
                    f"Cannot write JSON lines to stdout: {error.strerror}. Check the file's disk."
                ) from error
            return
        with self._changed:
            full = len(self._waiting) == _MAX_LINES
            self._waiting.append(line)
            self._changed.notify()
        self.dropped += full
        if full and self.dropped == 1:
            self._warn("Stdout is not being read in time, so the oldest JSON lines are dropped.")

    def poll(self) -> None:
        pass

    def close(self, wait: bool = True) -> None:
        if self._thread is None:
            os.close(self._descriptor)
            return
        with self._changed:
            self._closing = True
            self._changed.notify()
        deadline, left = time.monotonic() + _DRAIN_S, -1
        while wait and left != len(self._waiting) and time.monotonic() < deadline:
            left = len(self._waiting)
            self._thread.join(_STALL_S)
        if wait and self.wanted and self._waiting:
            self._warn(f"The last {len(self._waiting)} JSON lines were not read in time.")
        self._waiting.clear()

    def _warn(self, warning: str) -> None:
        with suppress(OSError):
            if not os.path.sameopenfile(self._descriptor, _STDERR):  # which would be stuck too
                _log.warning(warning)

    def _write_waiting(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._closing)
                    line = self._waiting.popleft()
                self._write(line)
        except IndexError:  # closed, with nothing left
            pass
        except OSError:
            self.wanted = False
            _log.warning("Stdout was closed, so no more JSON lines are written.")
        finally:
            os.close(self._descriptor)

    def _write(self, line: bytes) -> None:
        while line:
            try:
                line = line[os.write(self._descriptor, line) :]
            except BlockingIOError:  # the reader's end was made not to block
                if self._closing and not self._waiting:
                    return
                time.sleep(0.005)
