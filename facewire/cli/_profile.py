"""`facewire profile`."""

import sys
from typing import Annotated

import typer

from facewire._errors import UserError
from facewire.cli import _options as options
from facewire.pipeline._jobs import DEFAULT_FPS
from facewire.pipeline._process import stop_on_signals, use_one_thread
from facewire.render._screen import has_screen


def profile(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A name, or the path of a .toml file.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]", help="A camera, a stream or a video. Default: the first camera."
        ),
    ] = None,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="STEP", help="Leave out a step. Repeat it, or use commas."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="STEP", help="Leave out every other step.")
    ] = None,
    more: Annotated[
        bool, typer.Option("--more", help="Add the gaze and the finer mouth shapes.")
    ] = False,
    show_steps: Annotated[bool, typer.Option("--steps", help="List the steps.")] = False,
    show_profiles: Annotated[bool, typer.Option("--list", help="List your profiles.")] = False,
    headless: options.Headless = False,
    model: options.Model = None,
    fov: options.Fov = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    landmarker: options.Landmarker = None,
) -> None:
    """Learn one person's face and range, for use with --profile.

    With a camera, prompts guide you for under a minute. In a video, each expression is found
    wherever it is made.
    """
    use_one_thread()
    from facewire.engine.profile._folder import profile_path
    from facewire.engine.profile._steps import STEPS, choose_steps

    if show_steps:
        for step in STEPS:
            print(f"{step.name:12} {step.prompt}{'  (with --more)' * step.extra}")
        return
    if show_profiles:
        _list_profiles()
        return
    if name is None:
        raise UserError("Name the profile, as in `facewire profile ana`, or add --list.")
    path, steps = profile_path(name), choose_steps(skip or (), only or (), more=more)
    capture = options.capture_job(source, None, False, landmarker, size, fps, seconds)
    engine = options.engine_job(model, fov, None, None, None)
    with stop_on_signals() as stop:
        from facewire.pipeline.profile._make import make_profile

        report = make_profile(path, steps, capture, engine, stop, has_screen() and not headless)
    if report is None:
        cause = stop.cause if stop.signal else "The window was closed."
        print(f"{cause} {path} was not written.", file=sys.stderr)
        raise typer.Exit(1)
    quoted = f'"{name}"' if " " in name else name
    print(f"{report}\nWrote {path}\nUse it with: facewire run --profile {quoted}", file=sys.stderr)


def _list_profiles() -> None:
    from facewire.engine.profile._folder import profile_folder, saved_profiles

    paths = saved_profiles()
    for path in paths:
        print(f"{path.stem:20} {path}")
    if not paths:
        print(f"There are no profiles in {profile_folder()}.", file=sys.stderr)
