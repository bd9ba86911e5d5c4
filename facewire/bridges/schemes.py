"""The protocols that facewire speaks, and the options that each one's URL takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

Value: TypeAlias = bool | float | str
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class Option:
    kind: Literal["switch", "number", "port", "choice", "text", "file", "address", "osc"]
    default: Value
    choices: tuple[str, ...] = ()
    least: float = -100.0
    most: float = 100.0


@dataclass(frozen=True, slots=True)
class Scheme:
    description: str
    url: str  # with the default host and port
    port: int | None  # None where the URL has no address
    options: Mapping[str, Option]
    listens: bool  # the address is where requests arrive, not where frames go


def _choice(*choices: str) -> Option:
    """The first is the default."""
    return Option("choice", choices[0], choices)


def _scheme(name: str, port: int | None, description: str, /, **options: Option) -> Scheme:
    listens = "to" in options
    url = f"{name}://{'' if listens else LOOPBACK}:{port}" if port else f"{name}://"
    return Scheme(description, url, port, {"mirror": _OFF, **options}, listens)


_OFF, _ON, _GAIN = Option("switch", False), Option("switch", True), Option("number", 1.0)
_TURN = dict.fromkeys(("yaw", "pitch", "roll"), _GAIN)
_MOVE = dict.fromkeys(("x", "y", "z"), _GAIN)
_FACE = {
    **dict.fromkeys(("eye_yaw", "eye_pitch"), _GAIN),
    **dict.fromkeys(("swap_sides", "swap_jaw", "swap_mouth"), _OFF),
    "lost": _choice("rest", "hold"),
}
_ORDER = _choice("yxz", "yzx", "xyz", "xzy", "zxy", "zyx")
_PHONE = {**_TURN, **_MOVE, **_FACE, "order": _ORDER, "to": Option("address", "")}
_NAME = Option("text", "facewire")

SCHEMES: Mapping[str, Scheme] = {
    "vmc": _scheme(
        "vmc",
        39539,
        "VMC, for VSeeFace, VNyan, Warudo and Blender",
        avatar=Option("file", ""),
        shapes=_choice("auto", "perfect", "presets", "both"),
        eyes=_choice("auto", "shapes", "bones"),
        case=_choice("pascal", "camel"),
        names=_choice("vrm0", "vrm1"),
        emotions=_ON,
        head=_ON,
        neck=Option("number", 0.4, least=0.0, most=1.0),
        **_TURN,
        **_MOVE,
        **_FACE,
    ),
    "livelink": _scheme(
        "livelink",
        11111,
        "Live Link Face, for Unreal and VRCFaceTracking",
        name=_NAME,
        order=_ORDER,
        **_TURN,
        **{**_FACE, "lost": _choice("hold", "rest")},
    ),
    "ifacialmocap": _scheme(
        "ifacialmocap",
        49983,
        "Stands in for a phone that runs iFacialMocap",
        reply=Option("port", 49983),
        v2=_OFF,
        **{**_PHONE, "swap_sides": _ON},  # the app names the sides as seen in a mirror
    ),
    "vts": _scheme(
        "vts",
        21412,
        "Stands in for a phone that runs VTube Studio or MeowFace",
        case=_choice("pascal", "camel"),
        swap_axes=_OFF,
        **_PHONE,
    ),
    "opentrack": _scheme(
        "opentrack", 4242, "The head's pose, for opentrack and games", **_TURN, **_MOVE
    ),
    "osc": _scheme(
        "osc",
        9000,
        "Plain OSC, with an address for each value",
        prefix=Option("osc", "/facewire"),
        bundle=_ON,
        degrees=_OFF,
    ),
    "json": _scheme("json", None, "A line of JSON for each frame, on stdout", degrees=_OFF),
    "lsl": _scheme(
        "lsl",
        None,
        "Lab Streaming Layer, for LabRecorder and experiments",
        name=_NAME,
        degrees=_OFF,
        session=Option("text", "default"),
        discovery=Option("port", 16571),
    ),
}
ALIASES: Mapping[str, str] = {"vtubestudio": "vts", "livelinkface": "livelink", "stdout": "json"}
