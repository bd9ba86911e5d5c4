"""The apps that take a face, by name: where each listens, and what to turn on in it."""

from dataclasses import dataclass, replace

from facewire.bridges.schemes import SCHEMES, Value
from facewire.bridges.target import parse_target


@dataclass(frozen=True, slots=True)
class ReceiverApp:
    name: str
    url: str
    advice: str


_VMC, _LIVE_LINK = SCHEMES["vmc"].url, SCHEMES["livelink"].url
_ALL = (
    ReceiverApp(
        "VSeeFace",
        _VMC,
        "Start it without a camera. In its general settings, turn on the VMC receiver.",
    ),
    ReceiverApp("VNyan", _VMC, "In its tracking settings, give a VMC receiver this port."),
    ReceiverApp("Warudo", _VMC, "Add a VMC receiver, and choose it for face and pose tracking."),
    ReceiverApp("Blender", _VMC, "Start a VMC add-on, such as VMC4B, on the avatar's armature."),
    ReceiverApp("Another VMC app", _VMC, "Turn on its VMC receiver, with this port."),
    ReceiverApp(
        "Unreal Engine",
        _LIVE_LINK,
        "Enable Live Link and Apple ARKit Face Support, and choose the subject facewire.",
    ),
    ReceiverApp("VRChat", _LIVE_LINK, "Install VRCFaceTracking's Live Link module. Turn on OSC."),
    ReceiverApp(
        "VTube Studio, through VBridger",
        SCHEMES["vts"].url,
        "In VBridger, choose VTube Studio as the input, with 127.0.0.1 as the phone.",
    ),
    ReceiverApp(
        "VMagicMirror",
        f"{SCHEMES['ifacialmocap'].url}?to=127.0.0.1",
        "Choose iFacialMocap as the external tracker, with 127.0.0.1 as the phone.",
    ),
    ReceiverApp(
        "opentrack", SCHEMES["opentrack"].url, 'Set its input to "UDP over network". Press Start.'
    ),
    ReceiverApp("TouchDesigner or Max", SCHEMES["osc"].url, "Listen for OSC on this port."),
    ReceiverApp("LabRecorder", SCHEMES["lsl"].url, "Press Update, and tick the stream facewire."),
)
APPS = {app.name: app for app in _ALL}


def with_option(url: str, name: str, value: Value) -> str:
    target = parse_target(url)
    options = tuple((key, value if key == name else old) for key, old in target.options)
    return replace(target, options=options).url


def with_avatar(url: str, before: str | None, after: str | None) -> str:
    """A VMC receiver is taken to show the same VRM as facewire, unless its URL names another."""
    target = parse_target(url)
    if target.scheme != "vmc" or target.text("avatar") not in ("", before):
        return url
    return with_option(url, "avatar", after if after and after.lower().endswith(".vrm") else "")
