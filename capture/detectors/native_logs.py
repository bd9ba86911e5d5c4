"""Keeps the log lines of native libraries out of the terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from facewire.core.process import STDERR_LOCK

_STDERR = 2


@contextmanager
def silenced_stderr() -> Iterator[None]:
    """Discard what is written to the process's stderr. MediaPipe has no switch for its log."""
    with STDERR_LOCK:
        sys.stderr.flush()
        saved = os.dup(_STDERR)
        try:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), _STDERR)
            yield
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)
