"""`facewire run` and `facewire demo`: the three stages, each in its own process."""

import itertools
import logging
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from facewire.cli import options, unused
from facewire.cli.settings import settings_as_defaults
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR, DEMO_CLIP
from facewire.core.outputs import Output, claim, unused_name
from facewire.core.paths import expand_home
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.core.text import UNDECODED
from facewire.live.jobs import DEFAULT_FPS, CaptureJob, EngineJob, RecordJob, Rendered, RenderJob
from facewire.live.recording.recorder import Recorder
from facewire.live.segments import add_sound
from facewire.live.settings_format import SUFFIX
from facewire.live.supervision.launcher import Outcome, launch
from facewire.render.window.screen import (
    NoWindowError,
    can_open_window,
    has_screen,
    require_window_libraries,
)
from facewire.takes.format import MAX_LABEL

_DEMO_VIDEO = Path("facewire-demo.mp4")

_log = logging.getLogger(__name__)


def demo(
    video: options.Video = None,
    headless: options.Headless = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Play a built-in clip through the whole pipeline. It needs no camera.

    Without a screen it writes facewire-demo.mp4.
    """
    output = options.video_output(video, [], [DEMO_CLIP], overwrite)
    windowless = RenderJob(window=False, video=output or Output(path=unused_name(_DEMO_VIDEO)))
    render = RenderJob(video=output) if not headless and can_open_window() else windowless
    _run_stages(
        CaptureJob(source=str(DEMO_CLIP)), RecordJob(engine=EngineJob()), render, windowless
    )


class RunCommand(typer.core.TyperCommand):
    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        """A settings file needs no option before it."""
        valued = {
            name
            for each in self.params
            if isinstance(each, typer.core.TyperOption) and not each.is_flag
            for name in each.opts
        }
        for place, (before, word) in enumerate(itertools.pairwise(["", *args])):
            if word.lower().endswith(SUFFIX) and not word.startswith("-") and before not in valued:
                args = ["--settings", word, *args[:place], *args[place + 1 :]]
                break
        return super().parse_args(ctx, args)


def _read_settings(context: typer.Context, path: Path | None) -> None:
    if path:
        path = expand_home(path)
        context.default_map = settings_as_defaults(run, path)


def run(
    context: typer.Context,
    source: options.DefaultSource = None,
    second: options.Second = None,
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            callback=_read_settings,
            is_eager=True,
            readable=False,
            help="Take any of these options from a file. The command line wins.",
        ),
    ] = None,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    people: options.People = 1,
    refit: options.Refit = False,
    avatar: options.OwnAvatar = None,
    hair: options.Hair = None,
    mapping: options.ShapeMapping = None,
    background: options.Background = None,
    headless: options.Headless = False,
    video: options.Video = None,
    virtual_camera: options.VirtualCamera = False,
    record: Annotated[
        Path | None, options.path_option("TAKE.mcap", "Record a take from the start.")
    ] = None,
    record_video: Annotated[
        bool, typer.Option(help="Whether a take holds the camera's pictures, and a file's sound.")
    ] = True,
    microphone: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Record this microphone in takes: part of its name, or `default`."
        ),
    ] = None,
    mute: Annotated[
        bool, typer.Option("--mute", help="Neither play nor copy the sound of a take or a file.")
    ] = False,
    overwrite: options.Overwrite = False,
    markers: Annotated[
        bool, typer.Option("--markers", help="Make a marker of each line on standard input.")
    ] = False,
    send: options.Send = None,
    publish: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Publish face states for other programs: a port, tcp://HOST:PORT or ipc://PATH.",
        ),
    ] = None,
    allow_network: options.AllowNetwork = False,
    keys: options.Keys = None,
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
    """Drive an avatar from a camera, a file or a take. `facewire run FILE.toml` reads settings."""
    if unused.is_typed(context, "source") and not unused.is_typed(context, "second"):
        second = None  # one source replaces the whole of a file's pair
    capture = options.capture_job(
        source, second, side_by_side, landmarker, size, fps, seconds, people
    )
    unused.refuse_for_several(context, people)
    engine = options.engine_job(model, fov, rig, baseline, profile)
    options.refuse_stereo_without_rig(capture, engine)
    unused.refuse_for_source(context, capture, used=["size"] if video or virtual_camera else ())
    inputs = model, avatar, mapping, background, landmarker, *engine.rig
    output = options.video_output(video, (source, second), inputs, overwrite)
    if record and record.suffix.lower() != MCAP_SUFFIX:
        raise UserError(f"A take is an MCAP file, so {record} must end in {MCAP_SUFFIX}.")
    take = claim(record, (source, second), inputs, overwrite) if record else None
    capture = replace(capture, replay=not (refit or engine.refits), record_video=record_video)
    engine = replace(
        engine,
        publish=None if publish is None else options.listening_endpoint(publish, allow_network),
        send=options.bridge_urls(send, people),
        allow_network=allow_network,
    )
    has_other_outputs = bool(video or virtual_camera or record or send or publish)
    render = replace(
        options.render_job(avatar, hair, mapping, background, output, virtual_camera, size, mirror),
        window=wants_window(headless, has_other_outputs),
        photo_seconds=seconds,
    )
    refuse_drawing_options(context, render)
    if not (record or render.window):
        why = "is for a take, and without a window only --record makes one"
        unused.refuse(context, ["markers", "microphone"], why)
        microphone = None
    microphone = _checked_microphone(context, microphone, source)
    if publish is None:
        unused.refuse(context, ["keys"], "is for --publish")
    if not (publish or send or render.window):
        unused.refuse(context, ["allow_network"], "is for --publish and --send")
    if render.own_face and people > 1:
        raise UserError("--avatar me is one person's face. Leave out that, or --people.")
    if render.own_face and model:
        raise UserError("--avatar me is made from the built-in model. Leave out --model.")
    with ExitStack() as stack:
        cameras = capture.cameras
        if capture.take:
            from facewire.live.inputs import with_take_settings

            engine, cameras = with_take_settings(engine, capture.take, stack)
        job = RecordJob(
            engine=engine,
            cameras=cameras,
            take=take,
            video=record_video,
            source=source,
            mute=mute,
            microphone=microphone,
        )
        fallback = replace(render, window=False) if has_other_outputs else None
        _run_stages(capture, job, render, fallback, markers=markers)


def _checked_microphone(context: typer.Context, name: str | None, source: str | None) -> str | None:
    """Now, since a mistake would otherwise show only in a silent take."""
    from facewire.capture.sources.kinds import source_kind

    kind = source_kind(source or "0")
    if kind in ("camera", "stream"):
        unused.refuse(context, ["mute"], "is for a file's sound, and the source is live")
    elif kind != "missing":  # which is the mistake to name
        unused.refuse(context, ["microphone"], "is for a camera or a stream, and the source is not")
    if not name or kind not in ("camera", "stream"):
        return None
    from facewire.live.sound.devices import find_microphone

    _log.info('Takes record the microphone "%s".', find_microphone(name).name)
    return name


def refuse_drawing_options(context: typer.Context, render: RenderJob) -> None:
    """Refuse the options that change the picture, if the job draws none."""
    if render.window or render.video or render.virtual_camera:
        return
    why = "changes the picture, and without a window or a video nothing is drawn"
    unused.refuse(context, ("mirror", "background", "hair"), why)
    if render.avatar != BUILTIN_AVATAR or render.mapping or render.own_face:
        _log.warning("Without a window or a video, the avatar is only checked and not drawn.")


def wants_window(headless: bool, has_other_outputs: bool) -> bool:
    if not (headless or has_other_outputs):
        if not has_screen():
            raise NoWindowError.because("there is no screen")
        require_window_libraries()
    return not headless and can_open_window()


def print_outcome(rendered: Rendered | None, interruption: str | None) -> None:
    if interruption:
        print(interruption, file=sys.stderr)
    elif rendered and rendered.window_closed:
        print("The window was closed.", file=sys.stderr)
    if rendered and rendered.summary and rendered.summary.frames:
        print(rendered.summary, file=sys.stderr)
    if rendered and rendered.video:
        print(f"Wrote {rendered.video.absolute()}", file=sys.stderr)


def _run_stages(
    capture: CaptureJob,
    record: RecordJob,
    render: RenderJob,
    fallback: RenderJob | None,
    *,
    markers: bool = False,
) -> None:
    """Launch the stages. `fallback` takes the place of `render` if its window cannot be opened."""
    recorder, recording = Recorder(record), record.take is not None
    if markers:
        threading.Thread(target=_mark_lines, args=(recorder,), daemon=True).start()

    def attempt(render: RenderJob) -> Outcome:
        # A file waits for a slow renderer only where a video needs every frame.
        writes_video = render.video is not None
        paced = replace(
            capture,
            every_frame=writes_video or recording,
            expect_window=render.wants_previews,
            wait_for_window=writes_video,
            large_previews=render.own_face,
            expect_recorder=recording,
            audible=render.window and not record.mute,
        )
        engine = replace(record.engine, wait_for_render=writes_video, expect_recorder=recording)
        return launch([paced, engine, render], recorder)

    outcome = attempt(render)
    if fallback and isinstance(outcome.error, NoWindowError) and not outcome.interruption:
        print(f"{str(outcome.error).splitlines()[0]} Going on without one.", file=sys.stderr)
        outcome = attempt(fallback)
    if render.video and outcome.rendered and outcome.rendered.video and not record.mute:
        add_sound(render.video, capture.source)
    print_outcome(outcome.rendered, outcome.interruption)
    if outcome.error:
        raise outcome.error


def _mark_lines(recorder: Recorder) -> None:
    # Unbuffered, since Python cannot end while a thread holds the lock of sys.stdin.
    with open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            label = line.decode("utf-8-sig", "replace").strip()[:MAX_LABEL]
            if UNDECODED in label:
                _log.warning("A marker's label is not in UTF-8, so it gets a number instead.")
                label = ""
            recorder.mark(label or None)
