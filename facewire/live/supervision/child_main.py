"""The entry point of a stage's process under the launcher."""

import os
import shutil
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from threading import Event

from facewire.core.errors import UserError
from facewire.core.process import (
    STOP_SIGNALS,
    StageError,
    WarningRelay,
    log_to_stderr,
    missing_libraries_explained,
    stop_on_signals,
)
from facewire.live.jobs import Job, Rendered
from facewire.live.shared_slot import SharedSlot
from facewire.live.stages.dispatch import run_stage
from facewire.live.supervisor_pipe import Notice, RecorderStatus, SupervisorPipe
from facewire.live.watchdog import Heartbeat
from facewire.wire.endpoints import Endpoints

STOP = "stop"
_LAUNCHER_DELAY_S = 0.5  # ten of its polls, in which to act on a signal that it also got


@dataclass(frozen=True, slots=True, kw_only=True)
class ExitReport:
    """What a child sends to the launcher as it ends."""

    rendered: Rendered | None = None
    error: UserError | StageError | None = None


def run_child(
    job: Job,
    endpoints: Endpoints,
    heartbeat: Heartbeat,
    slot: SharedSlot,
    commands: Connection,
    reports: Connection,
) -> None:
    """Run `job` until it ends or is told to, or `commands` closes because the launcher has died."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the launcher's to act on
    log_to_stderr()
    try:
        checkpoint: bytes | None = commands.recv()
    except (EOFError, OSError):  # the launcher has died already
        return
    pipe, stop = SupervisorPipe(reports, checkpoint, heartbeat, slot), Event()
    WarningRelay(lambda text: pipe.send(Notice(text)))
    with stop_on_signals(tuple(s for s in STOP_SIGNALS if s != signal.SIGINT)) as signalled:

        def die_unless_stopped() -> None:
            # A signal to the whole group reaches the launcher too, which ends the run in order.
            signalled.wait()
            if not stop.wait(_LAUNCHER_DELAY_S):
                os._exit(128 + (signalled.signal or 0))

        threading.Thread(target=die_unless_stopped, daemon=True).start()
        arguments = commands, pipe, stop, job.grace_s, endpoints
        threading.Thread(target=_receive_commands, args=arguments, daemon=True).start()
        try:
            with missing_libraries_explained():
                report = ExitReport(rendered=run_stage(job, endpoints, stop, pipe))
        except UserError as error:
            report = ExitReport(error=error)
        except Exception:
            details = traceback.format_exc().rstrip()
            report = ExitReport(error=StageError(f"The {job.name} stage failed:\n{details}"))
        pipe.send_now(report)


def _receive_commands(
    commands: Connection, pipe: SupervisorPipe, stop: Event, grace_s: float, endpoints: Endpoints
) -> None:
    command = None
    with suppress(EOFError, OSError):
        while (command := commands.recv()) != STOP:
            if isinstance(command, RecorderStatus):
                pipe.recorder = command
            else:
                pipe.news.append(command)
    if command != STOP and endpoints.faces.startswith("ipc://"):  # the launcher cannot tidy up
        shutil.rmtree(Path(endpoints.faces.removeprefix("ipc://")).parent, ignore_errors=True)
    stop.set()
    time.sleep(grace_s)
    os._exit(0)  # still importing, or stuck in a driver
