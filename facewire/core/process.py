"""What every facewire process sets up: threads, log lines, signals, readable import errors."""

import codecs
import io
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event

from facewire.core.errors import UserError
from facewire.core.extras import WINDOW_LIBRARIES, compile_advice

_THREAD_POOLS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
)
# Held while stderr is redirected, so that no other thread loses a line or restores the wrong file.
STDERR_LOCK = threading.RLock()
_VISUAL_CPP = "msvcp140.dll", "vcruntime140_1.dll"
# Windows has no SIGHUP, and only Windows has SIGBREAK.
STOP_SIGNALS = tuple(
    signal.Signals[name]
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if name in signal.Signals.__members__
)


class StageError(Exception):
    """A stage failed through no fault of the user's: exit status 1."""


def use_one_thread() -> None:
    """Keep BLAS and OpenCV on one thread: on small matrices, a pool only spins.

    The libraries read these when they load, so call it before importing numpy.
    """
    os.environ.update(dict.fromkeys(_THREAD_POOLS, "1"))


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar replaces sys.stderr to stay below the text.
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        with STDERR_LOCK, suppress(OSError):  # a closed terminal is no reason to stop tracking
            print(label + record.getMessage(), file=sys.stderr, flush=True)


class WarningRelay(logging.Handler):
    """Passes on each of facewire's warnings, from any thread, until it is closed."""

    def __init__(self, relay: Callable[[str], None]) -> None:
        super().__init__(logging.WARNING)
        self._relay = relay
        logging.getLogger("facewire").addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._relay(record.getMessage())

    def close(self) -> None:
        logging.getLogger("facewire").removeHandler(self)
        super().close()


def _make_streams_safe() -> None:
    """So that no text fails to print, whether or not there is a console."""
    for number, name in (1, "stdout"), (2, "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # native libraries write to the number, so that is opened too
            os.dup2(os.open(os.devnull, os.O_WRONLY), number)
            setattr(sys, name, open(number, "w", errors="replace", closefd=False))  # noqa: SIM115
        elif (
            isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8"
        ):
            # Windows writes files and pipes in a code page, and facewire reads its files as UTF-8.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


def log_to_stderr() -> None:
    _make_streams_safe()
    logger = logging.getLogger("facewire")
    logger.handlers = [_Stderr()]
    logger.setLevel(logging.INFO)
    logger.propagate = False  # MediaPipe's imports can add a root handler


@contextmanager
def stop_on_signals(signals: tuple[signal.Signals, ...] = STOP_SIGNALS) -> Iterator["Stop"]:
    """Within the block, Ctrl-C and its like set an event instead of raising anywhere."""
    stop = Stop()

    def handle(number: int, _: object) -> None:
        stop.signal = signal.Signals(number)
        # The interrupted code may hold the event's lock, so setting it here could deadlock.
        threading.Thread(target=stop.set, daemon=True).start()

    # `nohup` ignores SIGHUP on purpose.
    wanted = [s for s in signals if s.name != "SIGHUP" or signal.getsignal(s) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in wanted}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def interrupts_ignored() -> Iterator[None]:
    """Ignore Ctrl-C, so that a child started in the block prints no traceback while it loads."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


class Stop(Event):
    """Set when the process should end. It remembers the signal that asked, if one did."""

    signal: "signal.Signals | None" = None

    @property
    def cause(self) -> str:
        if self.signal is None:
            return "Stopped."
        return f"Stopped by {'Ctrl-C' if self.signal.name == 'SIGINT' else self.signal.name}."


@contextmanager
def missing_libraries_explained() -> Iterator[None]:
    """Turn the loader's complaint, common on servers and on a new Windows, into advice."""
    try:
        yield
    except (ImportError, OSError) as error:
        if advice := _loader_advice(error):
            raise UserError(advice) from error
        raise


def _loader_advice(error: ImportError | OSError) -> str | None:
    if isinstance(error, ModuleNotFoundError) and error.name in WINDOW_LIBRARIES:
        return f"This needs {error.name}, which is not installed. {compile_advice(error.name)}"
    if missing := re.search(r"(lib[\w.+-]+): cannot open shared object file", str(error)):
        return (
            f"The system library {missing[1]} is missing.\n"
            "On Debian or Ubuntu: sudo apt install libgl1 libegl1 libgl1-mesa-dri libglib2.0-0"
        )
    # These words are Python's. Windows' own, which follow, are translated and name no file.
    if failure := re.search(r"(DLL load failed|Could not find module ').*", str(error)):
        cause = failure[0].strip().rstrip(".")
        if "cv2" in cause and not _loads("mfplat.dll"):
            return (
                f"{cause}.\nThis Windows lacks the Media Feature Pack, which OpenCV needs. "
                "Add it in Settings, under Optional features."
            )
        state = "may be too old" if all(map(_loads, _VISUAL_CPP)) else "is missing"
        return (
            f"{cause}.\nMicrosoft's Visual C++ runtime {state}. "
            "Install it from https://aka.ms/vs/17/release/vc_redist.x64.exe"
        )
    return None


def _loads(library: str) -> bool:
    import ctypes

    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
