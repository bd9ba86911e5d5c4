"""`facewire control`."""

import os
import signal
import sys
from contextlib import closing
from typing import Annotated

import typer

from facewire.capture.sources.kinds import source_kind
from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.process import STOP_SIGNALS, stop_on_signals, use_one_thread
from facewire.live.jobs import DEFAULT_FPS
from facewire.wire.endpoints import parse_endpoint

# Ctrl-\ and Ctrl-Z would leave a held key down, so they end the run as Ctrl-C does.
_SIGNALS = (*STOP_SIGNALS, *(s for s in signal.Signals if s.name in ("SIGQUIT", "SIGTSTP")))


def control(
    context: typer.Context,
    map_name: Annotated[
        str,
        typer.Argument(
            metavar="MAP.toml", help="A map's file, or mouse, presenter, switch or osc."
        ),
    ],
    source: options.DefaultSource = None,
    second: options.Second = None,
    profile: options.Profile = None,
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
    if show:
        unused.refuse_others(context, ("map_name", "show"), "does not go with --show")
    elif subscribe is not None:
        takes = ("map_name", "subscribe", "profile", "dry_run", "seconds")
        unused.refuse_others(context, takes, "belongs to `facewire run`, which --subscribe follows")
    else:
        unused.refuse_for_source(context, capture)
        if source_kind(source or "0") == "camera":
            unused.refuse(context, ["fast"], "is for files")
    endpoint = None if subscribe is None else parse_endpoint(subscribe)
    use_one_thread()
    with stop_on_signals(_SIGNALS) as stop:
        from facewire.control.reading import find_map, read_map
        from facewire.control.session import run_map
        from facewire.control.states import subscribed, tracked
        from facewire.core.text import plain_lines, read_text
        from facewire.engine.gestures.recogniser import Recogniser
        from facewire.engine.profile.file import load_profile
        from facewire.engine.profile.folder import existing_profile

        path = find_map(map_name)
        if show:
            print(plain_lines(read_text(path, "a map")), end="")
            return
        taught = {} if profile is None else load_profile(existing_profile(profile)).gestures
        recogniser = Recogniser(taught)
        mapping = read_map(path, {name: t.timing for name, t in recogniser.triggers.items()})
        if endpoint:
            states = subscribed(endpoint, seconds, stop)
        else:
            states = tracked(capture, engine, stop, paced=not fast)
        try:
            with closing(states):
                frames, faces = run_map(mapping, recogniser, states, dry=dry_run)
        except BrokenPipeError:  # as with `| head`
            if not dry_run:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return
    if stop.signal:
        print(stop.cause, file=sys.stderr)
    elif not faces:
        raise UserError(f"No face was found in {frames} frames. Face the camera, in good light.")
