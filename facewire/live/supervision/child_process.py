"""One stage as the launcher sees it: a process that can be started again where it left off."""

import multiprocessing
import signal
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait

from facewire.core.process import StageError, interrupts_ignored
from facewire.live.jobs import Job, RenderJob
from facewire.live.segments import Segment
from facewire.live.shared_slot import SharedSlot
from facewire.live.supervision.child_main import STOP, ExitReport, run_child
from facewire.live.supervisor_pipe import Checkpoint, News, RecorderStatus, Request
from facewire.live.watchdog import Heartbeat, Watchdog
from facewire.wire.endpoints import Endpoints

_KILL_AFTER_GRACE_S = 0.1  # so that the child's own timer comes first
_BY_SIGNAL = 128  # shells add this to a signal's number


class ChildProcess:
    def __init__(self, job: Job, endpoints: Endpoints) -> None:
        self.job, self._endpoints = job, endpoints
        self.segments: list[Segment] = []  # of the video
        self.checkpoint: bytes | None = None
        self.start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def start(self) -> None:
        self.report: ExitReport | None = None
        self._sent_status: RecorderStatus | None = None
        self._hung, heartbeat, self._slot = False, Heartbeat(), SharedSlot()
        spawn = multiprocessing.get_context("spawn")  # ZeroMQ does not survive a fork
        commands, self._commands = spawn.Pipe(duplex=False)
        self.reports, reports = spawn.Pipe(duplex=False)
        if isinstance(self.job, RenderJob) and self.segments:
            self.job = replace(self.job, continued=True)
        arguments = self.job, self._endpoints, heartbeat, self._slot, commands, reports
        self._process = spawn.Process(
            target=run_child, args=arguments, name=self.job.name, daemon=True
        )
        # A process that is killed at birth breaks the pipe, which `receive` then reports.
        with commands, reports, interrupts_ignored(), suppress(BrokenPipeError):
            self._process.start()
        # Not among the arguments: `start` would wait for ever to give so much to a child that died.
        with suppress(OSError):
            self._commands.send(self.checkpoint)
        self._watchdog = Watchdog(self.pid, heartbeat)

    def start_anew(self, job: Job) -> None:
        """After `end`: with another job, and nothing of the last one."""
        self.job, self.checkpoint = job, None
        self.start()

    def kill_if_hung(self) -> None:
        """Kill a process that hangs. `receive` then reports it as a crash."""
        if not self._hung and self._watchdog.hangs():
            self._hung = True
            self._process.kill()

    def receive(self) -> Request | None:
        """The waiting message. A process that died without a report is given one."""
        try:
            message: ExitReport | Checkpoint | Request = self.reports.recv()
        except (EOFError, OSError):
            how = _describe_exit(None if self._hung else self._exit_code())
            message = ExitReport(error=StageError(f"The {self.job.name} stage {how}."))
        return self._handle(message)

    def send_status(self, status: RecorderStatus) -> None:
        if status != self._sent_status and self.report is None:
            self._sent_status = status
            self.send(status)

    def send(self, news: News | RecorderStatus) -> None:
        with suppress(OSError):
            self._commands.send(news)

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._commands.send(STOP)
        self._commands.close()

    def end(self, asked_at: float) -> None:
        """Afterwards the process is gone, and `report` is None if it had to be forced."""
        deadline = asked_at + self.job.grace_s + _KILL_AFTER_GRACE_S
        with suppress(EOFError, OSError):
            while not self.report and readable([self.reports], deadline):
                self._handle(self.reports.recv())
        if self.pid is not None:
            self._process.join(max(0.0, deadline - time.monotonic()))
            self._process.kill()
            self._process.join()
        self.checkpoint = self._slot.take() or self.checkpoint
        self._commands.close()
        self.reports.close()

    def _handle(self, message: ExitReport | Checkpoint | Request) -> Request | None:
        if isinstance(message, ExitReport):
            self.report, self.checkpoint = message, self._slot.take() or self.checkpoint
        elif isinstance(message, Checkpoint):
            self.checkpoint = message.data
        elif isinstance(message, Segment):
            self.segments.append(message)
        else:
            return message
        return None

    def _exit_code(self) -> int | None:
        if self.pid is None:
            return None
        self._process.join(0.2)
        return self._process.exitcode


def readable(pipes: list[Connection], deadline: float) -> list[Connection]:
    """Those that have a message or have closed, as soon as one has, or none at the deadline."""
    while True:
        with suppress(InterruptedError):  # on Windows, from a Ctrl-C that a handler has taken
            ready = wait(pipes, max(0.0, deadline - time.monotonic()))
            return [pipe for pipe in pipes if pipe in ready]


def _describe_exit(code: int | None) -> str:
    if code is None:
        return "stopped answering"
    try:
        return f"was killed by {signal.Signals(-code if code < 0 else code - _BY_SIGNAL).name}"
    except ValueError:
        return f"ended unexpectedly with status {code}"
