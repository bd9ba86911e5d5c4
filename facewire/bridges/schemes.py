"""The table of bridges: each URL scheme with its encoder, port and options."""

from collections.abc import Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal, TypeAlias

Value: TypeAlias = bool | float | str
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class Option:
    kind: Literal["switch", "number", "person", "port", "choice", "text", "file", "address", "osc"]
    default: Value
    choices: tuple[str, ...] = ()
    least: float = -100.0  # of a number; far beyond any useful gain
    most: float = 100.0


@dataclass(frozen=True, slots=True)
class Scheme:
    """Functions are named as `module:name` in this package, and imported when first used."""

    name: str
    description: str  # for the window's list
    encoder: str
    port: int | None  # None where the URL has no address
    own_options: Mapping[str, Option]
    request_parser: str | None = None  # for a protocol in which receivers ask for frames

    @property
    def options(self) -> Mapping[str, Option]:
        return {"mirror": _OFF, "person": Option("person", ""), **self.own_options}

    def defaults(self, given: Mapping[str, Value]) -> dict[str, Value]:
        """Every option's, of which two depend on another option."""
        values = {name: option.default for name, option in self.options.items()}
        if self.name == "vmc" and not given.get("head", True):
            values["arms"] = False  # whatever tracks the head has the body too
        if self.name == "vts" and given.get("case") == "camel":
            values["swap_sides"] = False  # MeowFace names the sides as the person's own
        return values

    @property
    def listens(self) -> bool:
        """Whether the URL's address is where requests arrive, not where frames go."""
        return self.request_parser is not None

    @property
    def url(self) -> str:
        """With the default host and port."""
        address = f"{'' if self.listens else LOOPBACK}:{self.port}" if self.port else ""
        return f"{self.name}://{address}"


def load(name: str) -> Any:
    """Import a scheme's encoder or request parser."""
    return resolve_name(f"{__package__}.{name}")


def _choice(*choices: str) -> Option:
    """The first is the default."""
    return Option("choice", choices[0], choices)


_OFF, _ON, _GAIN = Option("switch", False), Option("switch", True), Option("number", 1.0)
_TURN = dict.fromkeys(("yaw", "pitch", "roll"), _GAIN)
_MOVE = dict.fromkeys(("x", "y", "z"), _GAIN)
_FACE = {
    **dict.fromkeys(("eye_yaw", "eye_pitch"), _GAIN),
    **dict.fromkeys(("swap_sides", "swap_jaw", "swap_mouth"), _OFF),
    "lost": _choice("rest", "hold"),
}
_ORDER = _choice("yxz", "yzx", "xyz", "xzy", "zxy", "zyx")
_PHONE = {
    **{**_TURN, **_MOVE, **_FACE, "order": _ORDER, "to": Option("address", "")},
    "swap_sides": _ON,  # ARKit names the sides as seen in a mirror
}
_NAME = Option("text", "facewire")

_ALL = (
    Scheme(
        "vmc",
        "VMC, for VSeeFace, VNyan, Warudo and Blender",
        "vmc:VmcEncoder",
        39539,
        {
            "avatar": Option("file", ""),
            "shapes": _choice("auto", "perfect", "presets", "both"),
            "eyes": _choice("auto", "shapes", "bones"),
            "case": _choice("pascal", "camel"),
            "names": _choice("vrm0", "vrm1"),
            "emotions": _ON,
            "head": _ON,
            "arms": _ON,
            "bones": _choice("original", "normalised"),
            "neck": Option("number", 0.4, least=0.0, most=1.0),
            **_TURN,
            **_MOVE,
            **_FACE,
        },
    ),
    Scheme(
        "livelink",
        "Live Link Face, for Unreal and VRCFaceTracking",
        "livelink:livelink_packets",
        11111,
        {"name": _NAME, "order": _ORDER, **_TURN, **_FACE, "lost": _choice("hold", "rest")},
    ),
    Scheme(
        "ifacialmocap",
        "Stands in for a phone that runs iFacialMocap",
        "phones:ifacialmocap_packets",
        49983,
        {"reply": Option("port", 49983), "v2": _OFF, **_PHONE},
        request_parser="phones:ifacialmocap_request",
    ),
    Scheme(
        "vts",
        "Stands in for a phone that runs VTube Studio or MeowFace",
        "phones:vts_packets",
        21412,
        {"case": _choice("pascal", "camel"), "swap_axes": _OFF, **_PHONE},
        request_parser="phones:vts_request",
    ),
    Scheme(
        "vtubestudio",
        "VTube Studio on the desktop, as its plug-in",
        "vtube_studio:vtube_studio_packets",
        8001,
        {"arkit": _OFF, **_TURN, **_MOVE, **_FACE},
    ),
    Scheme(
        "opentrack",
        "The head's pose, for opentrack and games",
        "opentrack:opentrack_packets",
        4242,
        {**_TURN, **_MOVE},
    ),
    Scheme(
        "osc",
        "Plain OSC, with an address for each value",
        "values:osc_packets",
        9000,
        {"prefix": Option("osc", "/facewire"), "bundle": _ON, "degrees": _OFF},
    ),
    Scheme(
        "json",
        "A line of JSON for each frame, on stdout",
        "values:json_packets",
        None,
        {"degrees": _OFF},
    ),
    Scheme(
        "lsl",
        "Lab Streaming Layer, for LabRecorder and experiments",
        "values:lsl_packets",
        None,
        {
            "name": _NAME,
            "degrees": _OFF,
            "session": Option("text", "default"),
            "discovery": Option("port", 16571),
        },
    ),
)
SCHEMES: Mapping[str, Scheme] = {scheme.name: scheme for scheme in _ALL}
