"""Supervises the app: only its window ends it, and it can ask for another source."""

import time

from facewire.core.errors import UserError
from facewire.core.process import StageError
from facewire.live.jobs import Job
from facewire.live.supervision.child_process import ChildProcess
from facewire.live.supervision.news_supervisor import NewsSupervisor
from facewire.live.supervisor_pipe import (
    Request,
    Switch,
    Switched,
)


class AppSupervisor(NewsSupervisor):
    @staticmethod
    def shows_errors(last: Job) -> bool:
        return True

    def _handle(self, request: Request | None) -> None:
        if isinstance(request, Switch):
            self._switch(request)
        else:
            super()._handle(request)

    def _is_fatal(self, stage: ChildProcess, error: UserError | StageError) -> bool:
        if stage is not self._stages[-1]:
            self._report(error)
        return stage is self._stages[-1]

    def _switch(self, switch: Switch) -> None:
        upstream, asked_at = self._stages[:-1], time.monotonic()
        for stage in upstream:
            stage.ask_to_stop()
        for stage in upstream:
            stage.end(asked_at)
        self._recorder.change(switch.record)
        self._trouble = None
        self._news.append(Switched())
        jobs: list[Job] = [switch.capture, switch.record.engine]
        for stage, job in zip(upstream, jobs, strict=True):
            stage.start_anew(job)
            self._restarts[stage], self._started_after[stage] = [], self._crashes
