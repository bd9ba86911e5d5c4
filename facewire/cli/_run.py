"""`facewire run` and `facewire demo`: the three stages, each in its own process."""

import itertools
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from facewire._files import BUILTIN_AVATAR, DEMO_CLIP
from facewire.cli import _options as options
from facewire.pipeline._jobs import DEFAULT_FPS, CaptureJob, EngineJob, Rendered, RenderJob
from facewire.pipeline._launcher import Outcome, launch
from facewire.render._screen import NoWindowError, has_screen
from facewire.wire._endpoints import parse_endpoint


def demo(video: options.Video = None, headless: options.Headless = False) -> None:
    """Play a built-in clip through the whole pipeline. It needs no camera.

    Without a screen it writes facewire-demo.mp4.
    """
    options.refuse_overwriting(video, DEMO_CLIP)
    windowless = RenderJob(window=False, video=video or _unused_demo_name())
    render = RenderJob(video=video) if has_screen() and not headless else windowless
    _play(CaptureJob(source=str(DEMO_CLIP)), EngineJob(), render, windowless)


def run(
    source: options.DefaultSource = None,
    second: options.Second = None,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    avatar: options.Avatar = None,
    headless: options.Headless = False,
    video: options.Video = None,
    publish: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Publish face states for other programs: a port, tcp://HOST:PORT or ipc://PATH.",
        ),
    ] = None,
    seconds: options.Seconds = None,
    fov: options.Fov = None,
    mirror: options.Mirror = False,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Size of the camera's picture and of the video.")
    ] = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
) -> None:
    """Drive an avatar from a camera or a file."""
    capture = options.capture_job(source, second, side_by_side, landmarker, size, fps, seconds)
    engine = options.engine_job(model, fov, rig, baseline, profile)
    options.refuse_stereo_without_rig(capture, engine)
    options.refuse_overwriting(video, source, second, model, avatar, landmarker, *engine.rig)
    if publish is not None:
        engine = replace(engine, publish=parse_endpoint(publish))
    render = RenderJob(
        avatar=avatar or BUILTIN_AVATAR,
        window=wants_window(headless, video),
        video=video,
        size=capture.size,
        mirror=mirror,
        photo_seconds=seconds,
    )
    _play(capture, engine, render, replace(render, window=False) if video else None)


def wants_window(headless: bool, video: Path | None) -> bool:
    if not (headless or video or has_screen()):
        raise NoWindowError.because("there is no screen")
    return has_screen() and not headless


def print_ending(rendered: Rendered | None, interruption: str | None) -> None:
    if interruption:
        print(interruption, file=sys.stderr)
    elif rendered and rendered.window_closed:
        print("The window was closed.", file=sys.stderr)
    if rendered and rendered.summary.frames:
        print(rendered.summary, file=sys.stderr)
    if rendered and rendered.video:
        print(f"Wrote {rendered.video.absolute()}", file=sys.stderr)


def _play(
    capture: CaptureJob, engine: EngineJob, render: RenderJob, fallback: RenderJob | None
) -> None:
    """`fallback` takes the place of `render` if there seemed to be a screen, and is none."""

    def attempt(render: RenderJob) -> Outcome:
        paced = replace(capture, every_frame=bool(render.video), expect_window=render.window)
        return launch([paced, engine, render])

    outcome = attempt(render)
    if fallback and isinstance(outcome.error, NoWindowError) and not outcome.interruption:
        print(f"{str(outcome.error).splitlines()[0]} Going on without one.", file=sys.stderr)
        outcome = attempt(fallback)
    print_ending(outcome.rendered, outcome.interruption)
    if outcome.error:
        raise outcome.error


def _unused_demo_name() -> Path:
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    return next(path for s in suffixes if not (path := Path(f"facewire-demo{s}.mp4")).exists())
