"""`facewire control`."""

import os
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from facewire.capture.sources.kinds import source_kind
from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.live.jobs import DEFAULT_FPS, CaptureJob, EngineJob
from facewire.render.window.screen import can_open_window, has_screen, missing_window_library
from facewire.wire.endpoints import parse_endpoint

_MAP = (
    "A map's file, or mouse, mouse-gestures, presenter, switch or osc. "
    "Default: your mouse, with the app's camera, and the set-up if you have had none."
)


def control(
    context: typer.Context,
    map_name: Annotated[str | None, typer.Argument(metavar="[MAP.toml]", help=_MAP)] = None,
    source: options.DefaultSource = None,
    second: options.Second = None,
    profile: options.Profile = None,
    setup: Annotated[
        bool, typer.Option("--setup", help="First fit the map to you. It needs no hands.")
    ] = False,
    headless: options.Headless = False,
    at_login: Annotated[
        Literal["on", "off"] | None,
        typer.Option(help="Only make this command start at login, or no longer."),
    ] = None,
    subscribe: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Take the faces of `facewire run --publish`."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the events, and send nothing.")
    ] = False,
    fast: Annotated[
        bool, typer.Option("--fast", help="With --dry-run, read a file as fast as possible.")
    ] = False,
    show: Annotated[bool, typer.Option("--show", help="Print the map, to copy and edit.")] = False,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    model: options.Model = None,
    fov: options.Fov = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
) -> None:
    """Turn gestures into keys, clicks and OSC, and the head into the pointer.

    Ctrl+Shift+F12 stops all input and resumes it, unless the map names another hotkey.
    """
    capture = options.capture_job(source, second, side_by_side, landmarker, size, fps, seconds)
    engine = options.engine_job(model, fov, rig, baseline, profile)
    options.refuse_stereo_without_rig(capture, engine)
    if fast and not dry_run:
        raise UserError("--fast would rush real keys and clicks. Add --dry-run.")
    if dry_run or headless or not has_screen() or missing_window_library():
        unused.refuse(context, ["setup"], "shows its prompts on the panel, and none would open")
    if show:
        unused.refuse_others(context, ("map_name", "show"), "does not go with --show")
    elif subscribe is not None:
        takes = "map_name", "subscribe", "profile", "dry_run", "seconds", "setup", "headless"
        why = "belongs to `facewire run`, which --subscribe follows"
        unused.refuse_others(context, (*takes, "at_login"), why)
    else:
        unused.refuse_for_source(context, capture)
        if source_kind(source or "0") == "camera":
            unused.refuse(context, ["fast"], "is for files")
    endpoint = None if subscribe is None else parse_endpoint(subscribe)
    use_one_thread()
    from facewire.control.reading import find_map, profile_of
    from facewire.core.text import plain_lines, read_text

    path = find_map(map_name or "mouse")
    if show:
        print(plain_lines(read_text(path, "a map")), end="")
        return
    if at_login:
        unused.refuse(context, ("dry_run", "setup", "seconds"), "is not for every login")
        _set_login(_typed_again(context) if at_login == "on" else None)
        return
    if map_name is None and not any(unused.is_typed(context, n) for n in ("size", "fps", "rig")):
        from facewire.cli.app_settings import remembered, with_camera_of

        capture = with_camera_of(remembered(), capture)
    engine = replace(engine, profile=profile or profile_of(path))
    if dry_run:
        _dry_run(path, capture, engine, endpoint, fast=fast)
        return
    from facewire.control.launch import launch_control

    launch_control(
        path,
        capture,
        engine,
        subscribe=endpoint,
        window=not headless and can_open_window(),
        setup=setup or (None if map_name is None else False),
        arguments=_typed_again(context),
    )


def _dry_run(
    path: Path, capture: CaptureJob, engine: EngineJob, endpoint: str | None, *, fast: bool
) -> None:
    with stop_on_signals() as stop:
        from facewire.control.dry_run import dry_run
        from facewire.control.reading import read_map, recogniser_for
        from facewire.control.states import subscribed, tracked

        recogniser = recogniser_for(engine.profile)
        mapping = read_map(path, {name: t.timing for name, t in recogniser.triggers.items()})
        if endpoint:
            states = subscribed(endpoint, capture.seconds, stop)
        else:
            states = tracked(capture, engine, stop, paced=not fast)
        try:
            with closing(states):
                frames, faces = dry_run(mapping, recogniser, states)
        except BrokenPipeError:  # as with `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
    if stop.signal:
        print(stop.cause, file=sys.stderr)
    elif not faces:
        raise UserError(f"No face was found in {frames} frames. Face the camera, in good light.")


def _typed_again(context: typer.Context) -> list[str]:
    """The arguments that start the same from any folder, without those for this run alone."""
    words = []
    for parameter in context.command.params:
        name = parameter.name or ""
        if name in ("at_login", "setup", "seconds") or not unused.is_typed(context, name):
            continue
        given, option = context.params[name], max(parameter.opts, key=len)
        for value in given if isinstance(given, list | tuple) else [given]:
            is_file = name not in ("fov", "fps") and os.path.exists(str(value))  # noqa: PTH110
            text = str(Path(value).absolute() if is_file and not str(value).isdecimal() else value)
            named = option if value is True else f"{option}={text}"
            words.append(named if option.startswith("-") else text)
    return words


def _set_login(arguments: list[str] | None) -> None:
    from facewire.live.app.shortcut import start_at_login

    path = start_at_login(arguments)
    print(f"{'Removed' if arguments is None else 'Wrote'} {path}", file=sys.stderr)
