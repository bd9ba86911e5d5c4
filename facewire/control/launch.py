"""Starts capture, the engine and the control stage, each in a process that is restarted."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from facewire.capture.sources.kinds import source_kind
from facewire.control.job import USUAL_PROFILE, ControlJob
from facewire.control.reading import own_copy, read_map, recogniser_for
from facewire.control.supervisor import ControlSupervisor
from facewire.live.jobs import CaptureJob, EngineJob, Job, RecordJob
from facewire.live.recording.recorder import Recorder
from facewire.live.supervision.launcher import launch


def launch_control(
    path: Path,
    capture: CaptureJob,
    engine: EngineJob,
    *,
    subscribe: str | None,
    window: bool,
    setup: bool | None,
    arguments: list[str],
) -> None:
    """setup: None begins with it if the user has no map of their own yet."""
    recogniser = recogniser_for(engine.profile)  # so that a mistake is named before anything starts
    mapping = read_map(path, {name: t.timing for name, t in recogniser.triggers.items()})
    panel = window and ((mapping.panel and mapping.uses_desktop) or bool(setup))
    kind = source_kind(capture.source or "0")
    live = not subscribe and kind in ("camera", "stream") and capture.seconds is None
    job = ControlJob(
        map=path,
        profile=engine.profile,
        panel=panel,
        setup=panel and (not own_copy(path).exists() if setup is None else setup),
        live=live,
        subscribe=subscribe,
        seconds=capture.seconds if subscribe else None,
        arguments=tuple(arguments),
    )
    # A file that falls behind its pace skips no frame, since one may hold a click.
    capture = replace(capture, wait_for_window=False, waits_for_source=panel and live)
    engine = replace(engine, keeps_neutral_in=engine.profile or USUAL_PROFILE)
    if capture.is_table:  # whose weights are final: the profile gives only its gestures
        engine = replace(engine, profile=None)
    with ExitStack() as stack:
        if capture.take and not subscribe:
            from facewire.live.inputs import with_take_settings

            engine = with_take_settings(engine, capture.take, stack)[0]
        jobs: list[Job] = [job] if subscribe else [capture, engine, job]
        outcome = launch(jobs, Recorder(RecordJob(engine=engine)), ControlSupervisor)
    if outcome.interruption:
        print(outcome.interruption, file=sys.stderr)
    if outcome.error:
        raise outcome.error
