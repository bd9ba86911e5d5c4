"""`facewire app`: the three stages, with every choice made in the window and remembered."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.render.window.screen import has_screen, require_window_libraries


def app(
    settings: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE.toml]",
            readable=False,
            help="Where the choices are kept, such as one file for each character.",
        ),
    ] = None,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Only put a shortcut to it on the desktop.")
    ] = False,
) -> None:
    """Open the app: camera, avatar, outputs and takes in one window, which remembers them."""
    from facewire.cli.app_settings import app_job, usual_path
    from facewire.live.settings_format import SUFFIX

    path = expand_home(settings).absolute() if settings else usual_path()
    if path.suffix.lower() != SUFFIX or (settings and not os.path.isdir(path.parent)):  # noqa: PTH112
        raise UserError(
            f"{path} cannot hold settings. Name a {SUFFIX} file in a folder that exists."
        )
    arguments = [str(path)] if settings else []
    if shortcut:
        from facewire.live.app.shortcut import make_shortcut

        print(f"Wrote {make_shortcut(arguments)}", file=sys.stderr)
        return
    if not has_screen():
        raise UserError("The app needs a screen. Without one, use `facewire run --headless`.")
    require_window_libraries()
    from facewire.core.process import use_one_thread

    use_one_thread()
    from facewire.live.app.pipeline import pipeline, steered
    from facewire.live.recording.recorder import Recorder
    from facewire.live.supervision.app_supervisor import AppSupervisor
    from facewire.live.supervision.launcher import launch

    job = app_job(path, arguments, own=settings is None)
    first = steered(pipeline(job, job.settings, None), job.settings, job.settings.switched_on)
    jobs = first.capture, first.record.engine, job
    outcome = launch(jobs, Recorder(first.record), AppSupervisor)
    if outcome.interruption:
        print(outcome.interruption, file=sys.stderr)
    if outcome.error:
        raise outcome.error
    if outcome.rendered and outcome.rendered.wants_control:
        _hand_over(path, own=settings is None)


def _hand_over(path: Path, *, own: bool) -> None:
    from facewire.cli.app_settings import app_job, with_camera_of
    from facewire.control.launch import launch_control
    from facewire.control.reading import find_map, profile_of
    from facewire.live.jobs import EngineJob

    job, mouse = app_job(path, [], own=own), find_map("mouse")
    capture = with_camera_of(job.settings, job.capture)
    engine = EngineJob(profile=profile_of(mouse))
    launch_control(mouse, capture, engine, subscribe=None, window=True, setup=None, arguments=[])
