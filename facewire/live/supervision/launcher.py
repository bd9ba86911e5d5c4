"""Starts each stage in a process of its own, restarts one that fails, and ends them together."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar

from facewire.core.errors import UserError
from facewire.core.process import STOP_SIGNALS, StageError, Stop, stop_on_signals, use_one_thread
from facewire.live.jobs import Job, Rendered, RenderJob
from facewire.live.recording.recorder import Recorder
from facewire.live.segments import join_segments
from facewire.live.supervision.child_process import ChildProcess, readable
from facewire.live.supervisor_pipe import Mark, Request, ToggleRecording
from facewire.wire.endpoints import private_endpoints

_POLL_S = 0.1  # so that Ctrl-C feels immediate
_MAX_RESTARTS, _RESTART_WINDOW_S = 3, 60.0  # of one stage: more is a fault that will only recur

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """How a run ended. Something can have been rendered in spite of an error."""

    rendered: Rendered | None
    error: UserError | StageError | None
    interruption: str | None  # a sentence, if a signal ended the run


def launch(
    jobs: Sequence[Job], recorder: Recorder, kind: "type[Supervisor] | None" = None
) -> Outcome:
    """Run until the last job ends, one fails for good, or a signal comes.

    No process outlives this. The recorder runs here, where the death of a stage cannot reach it.
    """
    use_one_thread()
    last = jobs[-1]
    stages: list[ChildProcess] = []
    with stop_on_signals((kind or Supervisor).signals) as stop:
        with private_endpoints() as endpoints, recorder.attached(endpoints):
            try:
                stages.extend(ChildProcess(job, endpoints) for job in jobs)
                with closing((kind or Supervisor)(stages, recorder)) as supervisor:
                    error = supervisor.watch(stop)
            finally:
                asked_at = time.monotonic()
                for stage in stages:
                    stage.ask_to_stop()
                for stage in stages:
                    stage.end(asked_at)
        reports = [stage.report for stage in stages if stage.report]
        rendered = next((report.rendered for report in reports if report.rendered), None)
        # A signal to the process group can hit a child first, and that is no failure of its own.
        errors = [r.error for r in reports if isinstance(r.error, UserError) or not stop.signal]
        shown = kind is not None and kind.shows_errors(last)
        errors = [] if shown else [*errors, recorder.error]
        try:
            if isinstance(last, RenderJob) and last.video and not (rendered and rendered.video):
                video = join_segments(last.video, stages[-1].segments)
                rendered = replace(rendered or Rendered(), video=video)
        except UserError as lost:
            error = lost  # before any other, since it says where the segments are
    return Outcome(
        rendered=rendered,
        error=next(filter(None, (error, *errors)), None),
        interruption=stop.cause if stop.signal else None,
    )


class Supervisor:
    signals: ClassVar = STOP_SIGNALS  # that end the run

    def __init__(self, stages: list[ChildProcess], recorder: Recorder) -> None:
        self._stages, self._recorder = stages, recorder
        self._restarts: defaultdict[ChildProcess, list[float]] = defaultdict(list)
        self._crashes = 0
        self._started_after = dict.fromkeys(stages, 0)  # so many crashes, of any stage

    @staticmethod
    def shows_errors(last: Job) -> bool:
        """Whether the last stage shows the others' errors as they come, and goes on."""
        return False

    def watch(self, stop: Stop) -> UserError | StageError | None:
        """Wait for the end of the run, and return the error that ended it."""
        last = self._stages[-1]
        while not stop.signal:
            self._tell_window()
            running = [stage for stage in self._stages if stage.report is None]
            for stage in running:
                stage.kill_if_hung()
            ready = readable([stage.reports for stage in running], time.monotonic() + _POLL_S)
            for stage in (each for each in running if each.reports in ready):
                self._handle(stage.receive())
                if stage.report is None or stop.signal:
                    continue
                error = stage.report.error
                if isinstance(error, StageError):
                    if self._restart(stage, error):
                        continue
                    times = _MAX_RESTARTS + 1
                    error = StageError(f"Gave up after {times} crashes in a minute. {error}")
                if self._is_fatal(stage, error) if error else stage is last:
                    return error
            self._restart_finished_senders()
        return None

    def close(self) -> None:
        """It holds nothing."""

    def _tell_window(self) -> None:
        self._stages[-1].send_status(self._recorder.status)

    def _is_fatal(self, stage: ChildProcess, error: UserError | StageError) -> bool:
        return True

    def _handle(self, request: Request | None) -> None:
        match request:
            case ToggleRecording():
                self._recorder.toggle()
            case Mark():
                self._recorder.mark(request.label)

    def _restart(self, stage: ChildProcess, error: StageError) -> bool:
        now = time.monotonic()
        recent = [at for at in self._restarts[stage] if now - at < _RESTART_WINDOW_S]
        if len(recent) >= _MAX_RESTARTS:
            return False
        self._restarts[stage] = [*recent, now]
        first, *details = str(error).splitlines()
        _log.warning("%s Starting it again.", " ".join([first, *details[-1:]]).rstrip(".") + ".")
        self._crashes += 1
        self._start_again(stage)
        return True

    def _restart_finished_senders(self) -> None:
        """Restart a finished stage whose `End` may have gone to a process that has since died."""
        for stage, following in reversed(list(pairwise(self._stages))):
            finished = stage.report and not stage.report.error
            if (
                finished
                and not following.report
                and self._started_after[following] > self._started_after[stage]
            ):
                self._start_again(stage)

    def _start_again(self, stage: ChildProcess) -> None:
        stage.end(-math.inf)
        stage.start()
        self._started_after[stage] = self._crashes
