"""Everything that the app remembers. It loads nothing heavy."""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import fields

from facewire.core.errors import UserError
from facewire.wire.limits import MAX_EXPRESSIONS, MAX_HEAD_GAIN, MAX_HEAD_SMOOTHING_S

OWN_FACE = "me"  # in place of an avatar
ZOOM_LIMITS = (0.3, 3.0)
MAX_PAN = 1.5  # in shorter sides of the picture
MAX_YAW_DEG, MAX_PITCH_DEG = 75.0, 30.0  # further round, most avatars show what was never modelled

_Side: TypeAlias = Annotated[int, Meta(ge=16, le=8192, multiple_of=2)]
_Pan: TypeAlias = Annotated[float, Meta(ge=-MAX_PAN, le=MAX_PAN)]
_Angle: TypeAlias = Annotated[float, Meta(ge=-180, le=180)]


class View(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """A framing, and the user's changes to it. Angles are degrees."""

    framing: Literal["head", "bust", "half"] = "head"
    zoom: Annotated[float, Meta(ge=ZOOM_LIMITS[0], le=ZOOM_LIMITS[1])] = 1.0
    x: _Pan = 0.0
    y: _Pan = 0.0
    yaw: Annotated[float, Meta(ge=-MAX_YAW_DEG, le=MAX_YAW_DEG)] = 0.0
    pitch: Annotated[float, Meta(ge=-MAX_PITCH_DEG, le=MAX_PITCH_DEG)] = 0.0


class Trigger(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """What switches an expression."""

    key: str | None = None  # None is the usual one for its place in the list, and "" is none
    gesture: str = ""
    hold: bool = False  # on only for as long as the key or the gesture lasts


class Preferences(Struct, frozen=True, kw_only=True, rename="kebab"):
    """Under `[app]` in a settings file, where `run` passes over them."""

    welcomed: bool = False  # the first start's steps are done
    rotation: Literal[0, 90, 180, 270] = 0  # of the camera's picture, clockwise
    recent_avatars: tuple[str, ...] = ()
    view: View = View()
    clean_view: bool = False
    fullscreen: bool = False
    window_size: tuple[_Side, _Side] | None = None
    picture_size: tuple[_Side, _Side] = (1280, 720)  # of the virtual camera and of exported video
    rest_pose: tuple[_Angle, _Angle, _Angle] | None = None  # a rotation vector in degrees
    head_gain: Annotated[float, Meta(ge=0, le=MAX_HEAD_GAIN)] = 1.0
    head_smoothing: Annotated[float, Meta(ge=0, le=MAX_HEAD_SMOOTHING_S)] = 0.0
    automatic_moods: bool = True
    switched_on: Annotated[tuple[str, ...], Meta(max_length=MAX_EXPRESSIONS)] = ()
    triggers: dict[str, Trigger] = {}  # by an expression's name
    receiver_names: dict[str, str] = {}  # the app that was chosen, by a URL without its options
    takes_folder: str | None = None


class Settings(Preferences, frozen=True, kw_only=True, rename="kebab"):
    """With those options of `run` that the window can change, and with `run`'s defaults."""

    source: str | None = None
    size: str = "640x480"
    fps: float = 30.0
    avatar: str | None = None  # a look's name, OWN_FACE or a path
    mapping: str | None = None
    background: str | None = None
    mirror: bool = False
    virtual_camera: bool = False
    send: tuple[str, ...] = ()
    allow_network: bool = False
    profile: str | None = None
    record_video: bool = True
    microphone: str | None = None


APP_KEYS = tuple(each.encode_name for each in fields(Preferences))


def parse_view(text: str) -> View:
    """From a framing's name, or from a whole view as JSON."""
    try:
        if text.lstrip().startswith("{"):
            return msgspec.json.decode(text, type=View)
        return msgspec.convert({"framing": text.strip().lower()}, View)
    except msgspec.DecodeError:
        raise UserError(f"--view is head, bust or half, not {text[:60]!r}.") from None
