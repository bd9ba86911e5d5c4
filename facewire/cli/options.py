"""Arguments that several commands share, and the checks that need no stage to be loaded."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Final

import typer

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL
from facewire.core.looks import LOOKS, avatar_file
from facewire.core.outputs import Named, Output, claim
from facewire.core.paths import expand_home
from facewire.live.jobs import (
    FOV_LIMITS_DEG,
    FPS_LIMITS,
    SIDE_LIMITS_PX,
    CaptureJob,
    EngineJob,
    HairStyle,
    RenderJob,
)
from facewire.render.containers import check_video_name
from facewire.wire.endpoints import is_local, parse_endpoint
from facewire.wire.keys import VARIABLE as KEYS_VARIABLE
from facewire.wire.keys import read_keys
from facewire.wire.limits import MAX_PEOPLE

_HAIR: Final = ("long", "short", "none")
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254}


def _check_seconds(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise UserError(f"--seconds must be a number above 0, not {seconds:g}.")
    return seconds


def _check_fps(fps: float) -> float:
    low, high = FPS_LIMITS
    if not low <= fps <= high:
        raise UserError(f"--fps must be from {low} to {high}, not {fps:g}.")
    return fps


def _check_fov(degrees: float | None) -> float | None:
    low, high = FOV_LIMITS_DEG
    if degrees is not None and not low <= degrees <= high:
        raise UserError(
            f"--fov must be from {low} to {high} degrees, not {degrees:g}. "
            "Give the diagonal field of view from the camera's data sheet."
        )
    return degrees


def _expand_home(path: Path | None) -> Path | None:
    return path and expand_home(path)


def _use_keys(path: Path | None) -> None:
    """Check the key file, and name it in the environment, where every process looks for it."""
    if path := _expand_home(path):
        read_keys(path)
        os.environ[KEYS_VARIABLE] = str(path.absolute())


def path_option(metavar: str, text: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        *names, metavar=metavar, help=text, callback=_expand_home, readable=False
    )
    return option


_SOURCES = (
    "A camera's number or name, a video, a photo, a folder of images, a stream URL or a take."
)
Source = Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCES)]
DefaultSource = Annotated[
    str | None, typer.Argument(metavar="SOURCE", help=f"{_SOURCES} Default: your webcam.")
]
Second = Annotated[
    str | None, typer.Argument(metavar="[SOURCE]", help="The second camera of a stereo pair.")
]
SideBySide = Annotated[
    bool, typer.Option("--side-by-side", help="The source shows a stereo pair in each frame.")
]
Rig = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", readable=False, help="A calibration. Repeat it for one in several files."
    ),
]
Baseline = Annotated[
    str | None,
    typer.Option(metavar="LENGTH", help="The distance between the rig's cameras, like 150mm."),
]
Profile = Annotated[
    str | None, typer.Option(metavar="NAME", help="A person's profile, from `facewire profile`.")
]
Landmarker = Annotated[
    Path | None, path_option("FILE", "Find landmarks with this Face Landmarker bundle.")
]
Model = Annotated[Path | None, path_option("FILE", "A face model instead of the built-in one.")]
_AVATARS = f"A glTF, GLB or VRM avatar, or a built-in look: {', '.join(LOOKS)}"
Avatar = Annotated[Path | None, path_option("FILE", f"{_AVATARS}.")]
OwnAvatar = Annotated[
    Path | None,
    path_option("FILE", f"{_AVATARS}, or `me` for your own face."),
]
Hair = Annotated[
    str | None,
    typer.Option(metavar="STYLE", help="For --avatar me: long, short or none. Default: as seen."),
]
ShapeMapping = Annotated[
    Path | None, path_option("FILE.toml", "Which of the avatar's shapes each action moves.")
]
Background = Annotated[
    str | None,
    typer.Option(metavar="LOOK", help="transparent, a colour like green or #00b140, or a picture."),
]
VirtualCamera = Annotated[
    bool, typer.Option("--virtual-camera", help="Offer the avatar to OBS and calls as a camera.")
]
Send = Annotated[
    list[str] | None,
    typer.Option(metavar="URL", help="Send the face to an app, like vmc://. It can be repeated."),
]
Refit = Annotated[
    bool, typer.Option("--refit", help="Fit a take's landmarks again, instead of playing it.")
]
AllowNetwork = Annotated[
    bool, typer.Option("--allow-network", help="Let other computers reach what listens here.")
]
Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        callback=_use_keys,
        readable=False,
        help="This computer's file from `facewire keys`, for links over a network.",
    ),
]
Video = Annotated[Path | None, path_option("OUT.mp4", "Write the avatar to a video file.")]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace even a file that facewire could not make again."),
]
People = Annotated[
    int,
    typer.Option(metavar="N", min=1, max=MAX_PEOPLE, help="Follow up to N people at once."),
]
Headless = Annotated[bool, typer.Option("--headless", help="Open no window.")]
Mirror = Annotated[bool, typer.Option("--mirror", help="Show the avatar as a mirror would.")]
Seconds = Annotated[
    float | None,
    typer.Option(metavar="N", callback=_check_seconds, help="End after N seconds of the source."),
]
NeutralAt = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Take the face this far into a recording as at rest."),
]
Fov = Annotated[
    float | None,
    typer.Option(
        metavar="DEGREES",
        callback=_check_fov,
        help="The camera's diagonal field of view. Default: a typical webcam's.",
    ),
]
Fps = Annotated[
    float,
    typer.Option(
        metavar="N", callback=_check_fps, help="Frame rate to ask of a camera, or of images."
    ),
]
CameraSize = Annotated[str, typer.Option(metavar="WxH", help="Picture size to ask of a camera.")]
DEFAULT_SIZE = "640x480"


def parse_size(text: str) -> tuple[int, int]:
    sides = re.fullmatch(r"\s*([0-9]{1,6})\s*[xX\u00d7]\s*([0-9]{1,6})\s*", text)
    low, high = SIDE_LIMITS_PX
    if not sides or not all(low <= int(side) <= high for side in sides.groups()):
        raise UserError(
            f"--size must be like 1280x720, with sides from {low} to {high}, not {text!r}."
        )
    return int(sides[1]), int(sides[2])


def parse_length(option: str, text: str) -> float:
    """Metres, from a number with its unit. The decimal mark may be a comma."""
    parts = re.fullmatch(r"\s*([0-9]*[.,]?[0-9]+)\s*(mm|cm|m|in)\s*", text.lower())
    if not parts or not (number := float(parts[1].replace(",", "."))):
        raise UserError(f"{option} must be a length in mm, cm, m or in, like 25mm, not {text!r}.")
    return number * _METRES[parts[2]]


def engine_job(
    model: Path | None,
    fov: float | None,
    rig: list[Path] | None,
    baseline: str | None,
    profile: str | None,
    neutral_at: float | None = None,
) -> EngineJob:
    if neutral_at is not None and not 0 <= neutral_at < math.inf:
        raise UserError(f"--neutral-at must be 0 or more seconds, not {neutral_at:g}.")
    if rig and fov is not None:
        raise UserError("--rig already gives the lens. Leave out --fov.")
    if baseline is not None and not rig:
        raise UserError("--baseline corrects the unit of a calibration. Name one with --rig.")
    return EngineJob(
        model=model or BUILTIN_MODEL,
        fov_deg=fov,
        rig=tuple(filter(None, map(_expand_home, rig or ()))),
        baseline_m=None if baseline is None else parse_length("--baseline", baseline),
        profile=profile,
        neutral_at_s=neutral_at,
    )


def capture_job(
    source: str | None,
    second: str | None,
    side_by_side: bool,
    landmarker: Path | None,
    size: str,
    fps: float,
    seconds: float | None,
    people: int = 1,
) -> CaptureJob:
    if people > 1 and (side_by_side or second is not None):
        raise UserError("A stereo pair follows one person. Give one camera, or leave out --people.")
    if side_by_side and second is not None:
        raise UserError("--side-by-side takes one source, which holds both views.")
    return CaptureJob(
        source=source,
        second=second,
        side_by_side=side_by_side,
        landmarker=landmarker,
        size=parse_size(size),
        fps=fps,
        seconds=seconds,
        people=people,
    )


def render_job(
    avatar: Path | None,
    hair: str | None,
    mapping: Path | None,
    background: str | None,
    video: Output | None,
    virtual_camera: bool,
    size: str,
    mirror: bool,
) -> RenderJob:
    own_face = str(avatar).lower() == "me"
    return RenderJob(
        avatar=BUILTIN_AVATAR if avatar is None or own_face else avatar_file(avatar),
        own_face=own_face,
        hair=hair_style(hair, own_face=own_face),
        mapping=mapping,
        background=background,
        video=video,
        virtual_camera=virtual_camera,
        size=parse_size(size),
        mirror=mirror,
    )


def hair_style(hair: str | None, *, own_face: bool) -> HairStyle | None:
    style = next((each for each in _HAIR if each == str(hair).lower()), None) if hair else None
    if hair is not None and not (own_face and style):
        raise UserError("--hair goes with --avatar me, and is long, short or none.")
    return style


def video_output(
    path: Path | None, sources: Iterable[Named], inputs: Iterable[Named], overwrite: bool
) -> Output | None:
    if path is None:
        return None
    check_video_name(path)
    return claim(path, sources, inputs, overwrite)


def listening_endpoint(text: str, allow_network: bool) -> str:
    endpoint = parse_endpoint(text)
    if not (allow_network or is_local(endpoint)):
        raise UserError(
            f"{endpoint} can be reached from other computers. If you want that, add "
            "--allow-network, and --keys with a file from `facewire keys`."
        )
    return endpoint


def bridge_urls(urls: list[str] | None, people: int = MAX_PEOPLE) -> tuple[str, ...]:
    """The URLs of --send in full, checked before a camera is switched on."""
    if not urls:
        return ()
    from facewire.bridges.target import parse_target

    targets = list(map(parse_target, urls))
    for target in targets:
        if (target.place or 0) >= people:
            raise UserError(
                f"{target} would get nothing, since people are numbered from 0. "
                f"Add --people {(target.place or 0) + 1}."
            )
    return tuple(target.url for target in targets)


def refuse_stereo_without_rig(capture: CaptureJob, engine: EngineJob) -> None:
    if not capture.take and capture.cameras > 1 and not engine.rig:
        raise UserError(
            "Two views need their calibration. Name it with --rig, "
            "or make one with `facewire calibrate`."
        )
