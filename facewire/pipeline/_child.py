"""The life of one stage's process under the launcher."""

import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from threading import Event

from facewire._errors import UserError
from facewire.pipeline._jobs import Job, Rendered
from facewire.pipeline._process import (
    STOP_SIGNALS,
    StageError,
    log_to_stderr,
    missing_libraries_explained,
    stop_on_signals,
)
from facewire.wire._endpoints import Endpoints


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """A child's last word to the launcher."""

    rendered: Rendered | None = None
    error: UserError | StageError | None = None
    signalled: bool = False  # the error is only that a signal ended it


def run_child(job: Job, endpoints: Endpoints, lifeline: Connection, reports: Connection) -> None:
    """Run `job` until it ends or `lifeline` closes, as it also does when the launcher dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the launcher's to act on
    log_to_stderr()
    with stop_on_signals(tuple(s for s in STOP_SIGNALS if s != signal.SIGINT)) as stop:
        threading.Thread(target=_watch, args=(lifeline, stop, job.grace), daemon=True).start()
        try:
            with missing_libraries_explained():
                rendered = job.run(endpoints, stop)
            report = Report(rendered=rendered)
            if stop.signal:
                cause = StageError(f"The {job.name} stage was stopped by {stop.signal.name}.")
                report = Report(rendered=rendered, error=cause, signalled=True)
        except UserError as error:
            report = Report(error=error)
        except Exception:
            details = traceback.format_exc().rstrip()
            report = Report(error=StageError(f"The {job.name} stage failed:\n{details}"))
        with suppress(OSError):
            reports.send(report)


def _watch(lifeline: Connection, stop: Event, grace: float) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    stop.set()
    time.sleep(grace)
    os._exit(0)  # still importing, or stuck in a driver
