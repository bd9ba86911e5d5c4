"""One stage as the launcher sees it: a process that can be started again where it left off."""

import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import wait

from facewire.pipeline._child import STOP, Report, run_child
from facewire.pipeline._jobs import Job
from facewire.pipeline._line import Kept, Note, Recording
from facewire.pipeline._process import StageError
from facewire.wire._endpoints import Endpoints

_KILL_AFTER_GRACE_S = 0.1
_BY_SIGNAL = 128  # shells add this to a signal's number


class Stage:
    def __init__(self, job: Job, endpoints: Endpoints) -> None:
        self.job, self._endpoints = job, endpoints
        self._kept: bytes | None = None
        self.start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def start(self) -> None:
        self.report: Report | None = None
        self._informed: Recording | None = None
        spawn = multiprocessing.get_context("spawn")  # ZeroMQ does not survive a fork
        orders, self._orders = spawn.Pipe(duplex=False)
        self.reports, reports = spawn.Pipe(duplex=False)
        arguments = self.job, self._endpoints, self._kept, orders, reports
        self._process = spawn.Process(
            target=run_child, args=arguments, name=self.job.name, daemon=True
        )
        # The child inherits this, and so prints no traceback on a Ctrl-C while Python starts.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            with suppress(BrokenPipeError):  # killed at birth, which `hear` then reports
                self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
            orders.close()
            reports.close()

    def hear(self) -> Note | None:
        """Take the word that is waiting. A process that died without a report is given one."""
        try:
            word: Report | Kept | Note = self.reports.recv()
        except (EOFError, OSError):
            how = _describe_exit(self._exit_code())
            word = Report(error=StageError(f"The {self.job.name} stage {how}."))
        if isinstance(word, Report):
            self.report = word
        elif isinstance(word, Kept):
            self._kept = word.data
        else:
            return word
        return None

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
                if isinstance(word := self.reports.recv(), Report):
                    self.report = word
        if self.pid is not None:
            self._process.join(max(0.0, deadline - time.monotonic()))
            self._process.kill()
            self._process.join()
        self._orders.close()
        self.reports.close()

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
