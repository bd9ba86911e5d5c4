"""`facewire profile`."""

import re
import sys
from typing import Annotated

import typer

from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.live.jobs import DEFAULT_FPS
from facewire.render.window.screen import can_open_window


def profile(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A name, or the path of a .toml file.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[SOURCE]", help="A camera, a stream or a video. Default: your webcam."
        ),
    ] = None,
    second: options.Second = None,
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
    teach: Annotated[
        str | None, typer.Option(metavar="GESTURE", help="Learn a gesture of your own instead.")
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="SECONDS", help="When a video shows it. Repeat it for each example."),
    ] = None,
    forget: Annotated[
        str | None, typer.Option(metavar="GESTURE", help="Remove a taught gesture.")
    ] = None,
    show_gestures: Annotated[bool, typer.Option("--gestures", help="List the gestures.")] = False,
    headless: options.Headless = False,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    side_by_side: options.SideBySide = False,
    model: options.Model = None,
    fov: options.Fov = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    landmarker: options.Landmarker = None,
) -> None:
    """Learn one person's face and range, for use with --profile.

    With a camera, prompts guide you for under a minute. In a video, each expression is found
    wherever it is made. With --teach, show one gesture three times.
    """
    use_one_thread()
    from facewire.engine.profile.folder import profile_path
    from facewire.engine.profile.steps import STEPS, choose_steps

    for switch, shown, takes in (
        ("show_steps", "--steps", ("more",)),
        ("show_profiles", "--list", ()),
        ("show_gestures", "--gestures", ("name",)),
        ("forget", "--forget", ("name",)),
    ):
        if unused.is_typed(context, switch):
            unused.refuse_others(context, (switch, "headless", *takes), f"does not go with {shown}")
    if only:
        unused.refuse(context, ["more"], "adds no step to --only")
    if show_steps:
        for step in STEPS:
            print(f"{step.name:12} {step.prompt}{'  (with --more)' * step.extra}")
        return
    if show_profiles:
        _list_profiles()
        return
    if show_gestures:
        _list_gestures(name)
        return
    if name is None:
        raise UserError("Name the profile, as in `facewire profile ana`, or add --list.")
    if (teach is not None) + (forget is not None) + bool(skip or only or more) > 1:
        raise UserError("Teach a gesture, forget one or choose steps: one at a time.")
    if at and teach is None:
        raise UserError("--at says when a gesture is shown. Name the gesture with --teach.")
    if forget is not None:
        _forget(name, forget)
        return
    path, steps = profile_path(name), choose_steps(skip or (), only or (), more=more)
    capture = options.capture_job(source, second, side_by_side, landmarker, size, fps, seconds)
    unused.refuse_for_source(context, capture)
    engine = options.engine_job(model, fov, rig, baseline, None)
    options.refuse_stereo_without_rig(capture, engine)
    with stop_on_signals() as stop:
        window = not headless and can_open_window()
        if teach is None:
            from facewire.live.profile.make import make_profile

            report = make_profile(path, steps, capture, engine, stop, window)
        else:
            from facewire.live.profile.teach import teach_gesture

            report = teach_gesture(path, teach, _times(at or []), capture, engine, stop, window)
    if report is None:
        cause = stop.cause if stop.signal else "The window was closed."
        print(f"{cause} {path} was not written.", file=sys.stderr)
        raise typer.Exit(1)
    quoted = f'"{name}"' if " " in name else name
    use = f"facewire {'run' if teach is None else 'control MAP.toml'} --profile {quoted}"
    print(f"{report}\nWrote {path}\nUse it with: {use}", file=sys.stderr)


def _times(typed: list[str]) -> list[float]:
    for text in typed:
        if re.fullmatch(r"\s*[0-9]+,[0-9]+\s*", text):
            raise UserError(f"--at {text} may be one time or two. Use a point, or repeat --at.")
    words = re.findall(r"[^\s,;]+", " ".join(typed))
    for word in words:
        if not re.fullmatch(r"[0-9]{1,6}(\.[0-9]*)?|\.[0-9]+", word):
            raise UserError(f"--at takes seconds, as in --at 2.5 --at 6, not {word!r}.")
    return [float(word) for word in words]


def _forget(name: str, gesture: str) -> None:
    from facewire.engine.profile.file import load_profile, update_profile
    from facewire.engine.profile.folder import existing_profile
    from facewire.live.profile.saving import back_up

    path = existing_profile(name)
    load_profile(path).without_gesture(gesture)  # a slip must not cost the last backup
    back_up(path)
    update_profile(path, lambda stored: stored.without_gesture(gesture))
    print(f"Removed {gesture} from {path}", file=sys.stderr)


def _list_gestures(name: str | None) -> None:
    from facewire.engine.gestures.builtin import BUILTIN
    from facewire.engine.gestures.taught import too_alike
    from facewire.engine.profile.file import load_profile
    from facewire.engine.profile.folder import existing_profile

    taught = {} if name is None else load_profile(existing_profile(name)).gestures
    print(*BUILTIN, sep="\n")
    for gesture, how in taught.items():
        alike = ", ".join(too_alike(gesture, taught))
        print(f"{gesture:12} taught: {how}{f'; too like {alike}' if alike else ''}")


def _list_profiles() -> None:
    from facewire.engine.profile.folder import profile_folder, saved_profiles

    paths = saved_profiles()
    for path in paths:
        print(f"{path.stem:20} {path}")
    if not paths:
        print(f"There are no profiles in {profile_folder()}.", file=sys.stderr)
