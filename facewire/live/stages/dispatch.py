"""Runs the stage that a job is for. Each process imports only its own stage's libraries."""

from pkgutil import resolve_name
from threading import Event

from facewire.live.jobs import AppJob, CaptureJob, EngineJob, Job, OwnJob, Rendered
from facewire.live.supervisor_pipe import SupervisorPipe
from facewire.wire.endpoints import Endpoints


def run_stage(job: Job, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe) -> Rendered | None:
    """It returns soon after `stop` is set."""
    if isinstance(job, CaptureJob):
        from facewire.live.stages.capture import run_capture

        run_capture(job, endpoints, stop, pipe)
    elif isinstance(job, EngineJob):
        from facewire.live.stages.engine import run_engine

        run_engine(job, endpoints, stop, pipe)
    elif isinstance(job, OwnJob):
        rendered: Rendered = resolve_name(job.entry)(job, endpoints, stop, pipe)
        return rendered
    elif isinstance(job, AppJob):
        from facewire.live.stages.app import run_app

        return run_app(job, endpoints, stop, pipe)
    else:
        from facewire.live.stages.render import run_render

        return run_render(job, endpoints, stop, pipe)
    return None
