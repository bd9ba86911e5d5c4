"""The life of one stage's process under the launcher."""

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

from facewire._errors import UserError
from facewire.pipeline._jobs import Job, Rendered
from facewire.pipeline._line import Line, Recording
from facewire.pipeline._process import (
    STOP_SIGNALS,
    StageError,
    log_to_stderr,
    missing_libraries_explained,
    stop_on_signals,
)
from facewire.pipeline._watchdog import Pulse
from facewire.wire._endpoints import Endpoints

STOP = "stop"
_LAUNCHERS_TURN_S = 0.5


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """A child's last word to the launcher."""

    rendered: Rendered | None = None
    error: UserError | StageError | None = None


def run_child(
    job: Job,
    endpoints: Endpoints,
    kept: bytes | None,
    pulse: Pulse,
    orders: Connection,
    reports: Connection,
) -> None:
    """Run `job` until it ends or is told to, or `orders` closes because the launcher has died."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the launcher's to act on
    log_to_stderr()
    line, stop = Line(reports, kept, pulse), Event()
    with stop_on_signals(tuple(s for s in STOP_SIGNALS if s != signal.SIGINT)) as signalled:

        def die_unless_stopped() -> None:
            # A signal to the whole group reaches the launcher too, which ends the run in order.
            signalled.wait()
            if not stop.wait(_LAUNCHERS_TURN_S):
                os._exit(128 + (signalled.signal or 0))

        threading.Thread(target=die_unless_stopped, daemon=True).start()
        arguments = orders, line, stop, job.grace, endpoints
        threading.Thread(target=_obey, args=arguments, daemon=True).start()
        try:
            with missing_libraries_explained():
                report = Report(rendered=job.run(endpoints, stop, line))
        except UserError as error:
            report = Report(error=error)
        except Exception:
            details = traceback.format_exc().rstrip()
            report = Report(error=StageError(f"The {job.name} stage failed:\n{details}"))
        line.hang_up(report)


def _obey(orders: Connection, line: Line, stop: Event, grace: float, endpoints: Endpoints) -> None:
    order = None
    with suppress(EOFError, OSError):
        while isinstance(order := orders.recv(), Recording):
            line.recording = order
    if order != STOP and endpoints.faces.startswith("ipc://"):  # the launcher cannot tidy up
        shutil.rmtree(Path(endpoints.faces.removeprefix("ipc://")).parent, ignore_errors=True)
    stop.set()
    time.sleep(grace)
    os._exit(0)  # still importing, or stuck in a driver
