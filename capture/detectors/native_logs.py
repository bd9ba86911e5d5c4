"""Keeps the log lines of native libraries out of the terminal."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_STDERR = 2
_ONE_AT_A_TIME = threading.RLock()  # or a second thread would restore the silence, for good


@contextmanager
def silenced_stderr() -> Iterator[None]:
    """Discard what is written to the process's stderr. MediaPipe has no switch for its log."""
    with _ONE_AT_A_TIME:
        sys.stderr.flush()
        saved = os.dup(_STDERR)
        try:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), _STDERR)
            yield
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)
