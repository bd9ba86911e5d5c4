"""`facewire capture`, `engine` and `render`: one stage alone, in this process."""

import sys
from typing import Annotated, Any

import typer

from facewire._files import BUILTIN_AVATAR
from facewire.cli import _options as options
from facewire.cli._run import print_ending, wants_window
from facewire.pipeline._jobs import DEFAULT_FPS, Job, RenderJob
from facewire.pipeline._process import stop_on_signals, use_one_thread
from facewire.wire._endpoints import Endpoints, parse_endpoint

_DEFAULT = Endpoints()


def _endpoint(text: str) -> Any:
    return typer.Option(metavar="ENDPOINT", callback=parse_endpoint, help=text)


def capture(
    source: options.DefaultSource = None,
    second: options.Second = None,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    landmarks: Annotated[str, _endpoint("Where to offer landmarks.")] = _DEFAULT.landmarks,
    previews: Annotated[str, _endpoint("Where to offer camera pictures.")] = _DEFAULT.previews,
) -> None:
    """Run the capture stage alone: frames to landmarks."""
    job = options.capture_job(source, second, side_by_side, landmarker, size, fps, seconds)
    endpoints = Endpoints(landmarks=landmarks, previews=previews)
    _run_alone(job, endpoints, f"Capture starts when an engine connects to {landmarks}.")


def engine(
    model: options.Model = None,
    fov: options.Fov = None,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    landmarks: Annotated[str, _endpoint("Where capture offers landmarks.")] = _DEFAULT.landmarks,
    faces: Annotated[str, _endpoint("Where to offer face states.")] = _DEFAULT.faces,
    commands: Annotated[str, _endpoint("Where to take a window's commands.")] = _DEFAULT.commands,
) -> None:
    """Run the engine alone: landmarks to face states."""
    job = options.engine_job(model, fov, rig, baseline, profile)
    endpoints = Endpoints(landmarks=landmarks, faces=faces, commands=commands)
    _run_alone(job, endpoints, f"The engine reads {landmarks} once a receiver connects to {faces}.")


def render(
    avatar: options.Avatar = None,
    headless: options.Headless = False,
    video: options.Video = None,
    mirror: options.Mirror = False,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Size of the video.")
    ] = options.DEFAULT_SIZE,
    faces: Annotated[str, _endpoint("Where the engine offers face states.")] = _DEFAULT.faces,
    commands: Annotated[str, _endpoint("Where the engine takes commands.")] = _DEFAULT.commands,
    previews: Annotated[str, _endpoint("Where capture offers pictures.")] = _DEFAULT.previews,
) -> None:
    """Run the render stage alone: face states to a window or a video."""
    options.refuse_overwriting(video, avatar)
    job = RenderJob(
        avatar=avatar or BUILTIN_AVATAR,
        window=wants_window(headless, video),
        video=video,
        size=options.parse_size(size),
        mirror=mirror,
    )
    endpoints = Endpoints(faces=faces, commands=commands, previews=previews)
    _run_alone(job, endpoints, f"Render waits for an engine at {faces}.")


def _run_alone(job: Job, endpoints: Endpoints, greeting: str) -> None:
    use_one_thread()
    with stop_on_signals() as stop:
        print(greeting, file=sys.stderr, flush=True)
        rendered = job.run(endpoints, stop)
    print_ending(rendered, stop.cause if stop.signal else None)
