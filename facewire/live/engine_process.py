"""An `Engine` in a process of its own, so that a file is tracked on two cores.

A thread would gain nothing: the fit and the follower both make many short calls, and would spend
their time handing over the GIL. Nothing flows back to capture, so the result is that of one core.
"""

import logging
import multiprocessing
import signal
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

from facewire.core.errors import UserError
from facewire.core.process import (
    STOP_SIGNALS,
    StageError,
    interrupts_ignored,
    missing_libraries_explained,
)
from facewire.live.jobs import EngineJob

if TYPE_CHECKING:  # it is started before NumPy is loaded, so that both load at once
    from facewire.core.arrays import Floats, Ints
    from facewire.wire.messages import FaceState, Landmarks

_AHEAD = 60  # frames that capture may lead by, which evens out lively and calm stretches

_log = logging.getLogger(__name__)


class EngineProcess:
    """It has the methods of `Engine` that a whole file needs, and raises that one's errors."""

    def __init__(self, job: EngineJob) -> None:
        spawn = multiprocessing.get_context("spawn")
        calls, self._calls = spawn.Pipe(duplex=False)
        self._results, results = spawn.Pipe(duplex=False)
        self._process = spawn.Process(target=_serve, args=(job, calls, results), daemon=True)
        with calls, results, interrupts_ignored():
            self._process.start()

    def start_from(self, neutral: "Landmarks") -> None:
        self._call("start_from", neutral)
        self._result()

    def states(self, messages: Iterable["Landmarks | FaceState"]) -> Iterator["FaceState"]:
        waiting = 0
        for message in messages:
            self._call("step", message)
            waiting += 1
            while waiting > _AHEAD or (waiting and self._has_result()):
                waiting -= 1
                yield self._result()
        for _ in range(waiting):
            yield self._result()

    def neutral_mesh(self) -> tuple["Floats", "Ints"]:
        self._call("neutral_mesh")
        vertices, triangles = self._result()
        return vertices, triangles

    def close(self) -> None:
        self._process.kill()  # it has nothing to save
        self._process.join()
        self._calls.close()
        self._results.close()

    def _call(self, method: str, *arguments: object) -> None:
        with suppress(OSError):  # it has ended, and `_result` says why
            self._calls.send((method, arguments))

    def _has_result(self) -> bool:
        with suppress(OSError):
            return self._results.poll()
        return True

    def _result(self) -> Any:
        while True:
            try:
                result, lines = self._results.recv()
            except InterruptedError:  # on Windows, from a Ctrl-C that a handler has taken
                continue
            except (EOFError, OSError):
                raise StageError("The engine ended unexpectedly.") from None
            for level, text in lines:
                _log.log(level, "%s", text)
            if isinstance(result, Exception):
                raise result
            return result


class _Lines(logging.Handler):
    """Keeps log lines for the parent, where a progress bar may own the terminal."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append((record.levelno, record.getMessage()))

    def take(self) -> list[tuple[int, str]]:
        lines, self._lines = self._lines, []
        return lines


def _serve(job: EngineJob, calls: Connection, results: Connection) -> None:
    """Until `calls` closes, as it also does when the parent is killed."""
    for number in STOP_SIGNALS:  # one that is sent to the whole group is the parent's to act on
        signal.signal(number, signal.SIG_IGN)
    lines, logger = _Lines(), logging.getLogger("facewire")
    logger.handlers, logger.propagate = [lines], False
    logger.setLevel(logging.INFO)
    queue: SimpleQueue[tuple[str, tuple[object, ...]] | None] = SimpleQueue()

    def receive() -> None:
        # On a thread, or both processes could wait for ever to write to a full pipe.
        with suppress(EOFError, OSError):
            while True:
                queue.put(calls.recv())
        queue.put(None)

    failure: Exception
    try:
        with missing_libraries_explained():
            from facewire.live.engine import Engine

            threading.Thread(target=receive, daemon=True).start()
            engine = Engine(job)
            while call := queue.get():
                results.send((getattr(engine, call[0])(*call[1]), lines.take()))
        return
    except UserError as error:
        failure = error
    except Exception:
        failure = StageError(f"The engine failed:\n{traceback.format_exc().rstrip()}")
    with suppress(OSError):
        results.send((failure, lines.take()))
