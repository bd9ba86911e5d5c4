"""Starts each stage in a process of its own, and ends them all when one has to end."""

import multiprocessing
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from pathlib import Path

from facewire._errors import UserError
from facewire.pipeline._child import Report, run_child
from facewire.pipeline._jobs import Job, Rendered, RenderJob
from facewire.pipeline._process import StageError, Stop, stop_on_signals, use_one_thread
from facewire.wire._endpoints import Endpoints, private_endpoints

_POLL_SECONDS = 0.05
_KILL_AFTER_GRACE_SECONDS = 0.1


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """How a run ended. Something can have been rendered in spite of an error."""

    rendered: Rendered | None
    error: UserError | StageError | None
    interruption: str | None  # a sentence, if a signal ended the run


class _Stage:
    def __init__(self, job: Job, endpoints: Endpoints) -> None:
        self.job = job
        self.report: Report | None = None
        spawn = multiprocessing.get_context("spawn")  # ZeroMQ does not survive a fork
        lifeline, self._lifeline = spawn.Pipe(duplex=False)
        self.reports, reports = spawn.Pipe(duplex=False)
        self._process = spawn.Process(
            target=run_child, args=(job, endpoints, lifeline, reports), name=job.name, daemon=True
        )
        # The child inherits this, and so prints no traceback on a Ctrl-C while Python starts.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
            lifeline.close()
            reports.close()

    def collect(self) -> Report:
        """The report that is waiting, or one about how the process died without making any."""
        try:
            report: Report = self.reports.recv()
        except (EOFError, OSError):
            self._process.join(0.2)
            how = _describe_exit(self._process.exitcode)
            error = StageError(f"The {self.job.name} stage {how}.")
            report = Report(error=error, signalled=(self._process.exitcode or 0) < 0)
        self.report = report
        return report

    def ask_to_stop(self) -> None:
        self._lifeline.close()

    def end(self, asked_at: float) -> None:
        deadline = asked_at + self.job.grace + _KILL_AFTER_GRACE_SECONDS
        if self.report is None and wait([self.reports], max(0.0, deadline - time.monotonic())):
            with suppress(EOFError, OSError):
                self.report = self.reports.recv()
        self._process.join(max(0.0, deadline - time.monotonic()))
        self._process.kill()
        self._process.join()
        self.reports.close()
        if isinstance(self.job, RenderJob) and self.job.video:
            self._clear_up(self.job.video)

    def _clear_up(self, video: Path) -> None:
        """Remove the scratch file of `whole_file`, which a killed process leaves behind."""
        with suppress(OSError):
            for scratch in video.resolve().parent.glob(f".*.{self._process.pid}.partial*"):
                if self.report is None and scratch.stat().st_size:
                    cause = f"The {self.job.name} stage did not stop, so {video} was not written."
                    self.report = Report(error=StageError(cause))
                scratch.unlink()


def launch(jobs: Sequence[Job]) -> Outcome:
    """Run until the last job ends, any job fails, or a signal comes. No process outlives this."""
    use_one_thread()
    stages: list[_Stage] = []
    with stop_on_signals() as stop, private_endpoints() as endpoints:
        try:
            for job in jobs:
                stages.append(_Stage(job, endpoints))
            first = _supervise(stages, stop)
        finally:
            asked_at = time.monotonic()
            for stage in stages:
                stage.ask_to_stop()
            for stage in stages:
                stage.end(asked_at)
    reports = [stage.report for stage in (first, *stages) if stage and stage.report]
    # A signal to the process group hits the children too, and that is no failure of theirs.
    errors = [r.error for r in reports if r.error and not (r.signalled and stop.signal)]
    return Outcome(
        rendered=next((report.rendered for report in reports if report.rendered), None),
        error=errors[0] if errors else None,
        interruption=stop.cause if stop.signal else None,
    )


def _supervise(stages: list[_Stage], stop: Stop) -> _Stage | None:
    """Wait for the stage that ends the run. None if a signal does."""
    while not stop.signal:
        running = [stage for stage in stages if stage.report is None]
        ready = wait([stage.reports for stage in running], _POLL_SECONDS)
        for stage in running:
            if stage.reports in ready and (stage.collect().error or stage is stages[-1]):
                return stage
    return None


def _describe_exit(code: int | None) -> str:
    if code is None:
        return "stopped answering"
    if code >= 0:
        return f"ended unexpectedly with status {code}"
    try:
        return f"was killed by {signal.Signals(-code).name}"
    except ValueError:
        return f"was killed by signal {-code}"
