"""`facewire capture`, `engine` and `render`: one stage alone, in this process."""

import sys
from dataclasses import replace
from typing import Annotated, Any

import typer

from facewire.cli import options, unused
from facewire.cli.run import print_outcome, refuse_drawing_options, wants_window
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.live.jobs import DEFAULT_FPS, Job
from facewire.live.stages.dispatch import run_stage
from facewire.live.supervisor_pipe import SupervisorPipe
from facewire.wire.endpoints import Endpoints, parse_endpoint

_DEFAULT, _USUAL_CHOICES = Endpoints(), "tcp://127.0.0.1:5875"


def _endpoint(text: str) -> Any:
    return typer.Option(metavar="ENDPOINT", callback=parse_endpoint, help=text)


_Choices = Annotated[
    str | None,
    typer.Option(metavar="ENDPOINT", help="Where capture takes a window's choice of person."),
]


def capture(
    context: typer.Context,
    source: options.DefaultSource = None,
    second: options.Second = None,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    landmarks: Annotated[str, _endpoint("Where to offer landmarks.")] = _DEFAULT.landmarks,
    previews: Annotated[str, _endpoint("Where to offer camera pictures.")] = _DEFAULT.previews,
    choices: _Choices = None,
    people: options.People = 1,
    refit: options.Refit = False,
    allow_network: options.AllowNetwork = False,
    keys: options.Keys = None,
) -> None:
    """Run the capture stage alone: frames to landmarks."""
    job = options.capture_job(source, second, side_by_side, landmarker, size, fps, seconds, people)
    unused.refuse_for_source(context, job)
    job = replace(job, replay=not refit)
    endpoints = Endpoints(
        landmarks=options.listening_endpoint(landmarks, allow_network),
        previews=options.listening_endpoint(previews, allow_network),
        choices=(bound := _choices(choices, previews))
        and options.listening_endpoint(bound, allow_network),
    )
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
    send: options.Send = None,
    allow_network: options.AllowNetwork = False,
    keys: options.Keys = None,
) -> None:
    """Run the engine alone: landmarks to face states."""
    job = replace(
        options.engine_job(model, fov, rig, baseline, profile),
        send=options.bridge_urls(send),
        allow_network=allow_network,
        expect_render=not send,
        wait_for_render=not send,
    )
    endpoints = Endpoints(
        landmarks=landmarks,
        faces=options.listening_endpoint(faces, allow_network),
        commands=options.listening_endpoint(commands, allow_network),
    )
    when = "" if send else f" once a receiver connects to {faces}"
    _run_alone(job, endpoints, f"The engine reads {landmarks}{when}.")


def render(
    context: typer.Context,
    avatar: options.OwnAvatar = None,
    hair: options.Hair = None,
    mapping: options.ShapeMapping = None,
    background: options.Background = None,
    headless: options.Headless = False,
    video: options.Video = None,
    virtual_camera: options.VirtualCamera = False,
    mirror: options.Mirror = False,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Size of the video.")
    ] = options.DEFAULT_SIZE,
    faces: Annotated[str, _endpoint("Where the engine offers face states.")] = _DEFAULT.faces,
    commands: Annotated[str, _endpoint("Where the engine takes commands.")] = _DEFAULT.commands,
    previews: Annotated[str, _endpoint("Where capture offers pictures.")] = _DEFAULT.previews,
    choices: _Choices = None,
    keys: options.Keys = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run the render stage alone: face states to a window or a video."""
    output = options.video_output(video, (), (avatar, mapping, background), overwrite)
    job = replace(
        options.render_job(avatar, hair, mapping, background, output, virtual_camera, size, mirror),
        window=wants_window(headless, bool(video or virtual_camera)),
    )
    refuse_drawing_options(context, job)
    if not (video or virtual_camera):
        unused.refuse(context, ["size"], "is for --video and --virtual-camera")
    endpoints = Endpoints(
        faces=faces,
        commands=commands,
        previews=previews,
        choices=_choices(choices, previews),
    )
    _run_alone(job, endpoints, f"Render waits for an engine at {faces}.")


def _choices(given: str | None, previews: str) -> str | None:
    """A stage whose previews have been moved may share its machine, so it takes no usual port."""
    if given is None:
        return _USUAL_CHOICES if previews == _DEFAULT.previews else None
    return parse_endpoint(given)


def _run_alone(job: Job, endpoints: Endpoints, notice: str) -> None:
    use_one_thread()
    with stop_on_signals() as stop:
        print(notice, file=sys.stderr, flush=True)
        rendered = run_stage(job, endpoints, stop, SupervisorPipe())
    print_outcome(rendered, stop.cause if stop.signal else None)
