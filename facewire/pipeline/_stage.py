"""One stage as the launcher sees it: a process that can be started again where it left off."""

import multiprocessing
import signal
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import wait

from facewire.pipeline._child import STOP, Report, run_child
from facewire.pipeline._filming import Piece
from facewire.pipeline._jobs import Job, RenderJob
from facewire.pipeline._line import Kept, Note, Recording
from facewire.pipeline._process import StageError, interrupts_ignored
from facewire.pipeline._watchdog import Pulse, Watchdog
from facewire.wire._endpoints import Endpoints

_KILL_AFTER_GRACE_S = 0.1
_BY_SIGNAL = 128  # shells add this to a signal's number


class Stage:
    def __init__(self, job: Job, endpoints: Endpoints) -> None:
        self.job, self._endpoints = job, endpoints
        self.pieces: list[Piece] = []  # of the video
        self._kept: bytes | None = None
        self.start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def start(self) -> None:
        self.report: Report | None = None
        self._informed: Recording | None = None
        self._hung, pulse = False, Pulse()
        spawn = multiprocessing.get_context("spawn")  # ZeroMQ does not survive a fork
        orders, self._orders = spawn.Pipe(duplex=False)
        self.reports, reports = spawn.Pipe(duplex=False)
        if isinstance(self.job, RenderJob) and self.pieces:
            self.job = replace(self.job, continued=True)
        arguments = self.job, self._endpoints, self._kept, pulse, orders, reports
        self._process = spawn.Process(
            target=run_child, args=arguments, name=self.job.name, daemon=True
        )
        # A process that is killed at birth breaks the pipe, which `hear` then reports.
        with orders, reports, interrupts_ignored(), suppress(BrokenPipeError):
            self._process.start()
        self._watchdog = Watchdog(self.pid, pulse)

    def end_if_hung(self) -> None:
        """`hear` then reports it as a crash."""
        if not self._hung and self._watchdog.hangs():
            self._hung = True
            self._process.kill()

    def hear(self) -> Note | None:
        """Take the word that is waiting. A process that died without a report is given one."""
        try:
            word: Report | Kept | Note = self.reports.recv()
        except (EOFError, OSError):
            how = _describe_exit(None if self._hung else self._exit_code())
            word = Report(error=StageError(f"The {self.job.name} stage {how}."))
        return self._take(word)

    def inform(self, recording: Recording) -> None:
        if recording != self._informed and self.report is None:
            self._informed = recording
            with suppress(OSError):
                self._orders.send(recording)

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._orders.send(STOP)
        self._orders.close()

    def end(self, asked_at: float) -> None:
        """Afterwards the process is gone, and `report` is None if it had to be forced."""
        deadline = asked_at + self.job.grace + _KILL_AFTER_GRACE_S
        with suppress(EOFError, OSError):
            while not self.report and wait([self.reports], max(0.0, deadline - time.monotonic())):
                self._take(self.reports.recv())
        if self.pid is not None:
            self._process.join(max(0.0, deadline - time.monotonic()))
            self._process.kill()
            self._process.join()
        self._orders.close()
        self.reports.close()

    def _take(self, word: Report | Kept | Note) -> Note | None:
        if isinstance(word, Report):
            self.report = word
        elif isinstance(word, Kept):
            self._kept = word.data
        elif isinstance(word, Piece):
            self.pieces.append(word)
        else:
            return word
        return None

    def _exit_code(self) -> int | None:
        if self.pid is None:
            return None
        self._process.join(0.2)
        return self._process.exitcode


def _describe_exit(code: int | None) -> str:
    if code is None:
        return "stopped answering"
    try:
        return f"was killed by {signal.Signals(-code if code < 0 else code - _BY_SIGNAL).name}"
    except ValueError:
        return f"ended unexpectedly with status {code}"
