"""The apps that take a face, by name: the preset of each, and what to turn on in it."""

from dataclasses import dataclass, replace

from facewire.bridges.schemes import Value
from facewire.bridges.target import Target, format_address, parse_target


@dataclass(frozen=True, slots=True)
class ReceiverApp:
    name: str
    preset: str  # a key of PRESETS or of SCHEMES
    advice: str

    @property
    def url(self) -> str:
        return self.target("").url

    @property
    def short_url(self) -> str:
        """With its address, and its preset in place of the options."""
        return f"{self.preset}://{address_of(self.target(''))}"

    def target(self, typed: str) -> Target:
        """From a whole URL, or from a bare port or host of this app."""
        return parse_target(typed if "://" in typed else f"{self.preset}://{typed}")


_ALL = (
    ReceiverApp(
        "VSeeFace",
        "vseeface",
        "Start it without a camera. In its general settings, turn on the VMC receiver.",
    ),
    ReceiverApp(
        "VTube Studio",
        "vtubestudio",
        'In its settings, turn on "Start API (allow plugins)". Press Allow when it asks.',
    ),
    ReceiverApp("VNyan", "vnyan", "In its tracking settings, give a VMC receiver this port."),
    ReceiverApp(
        "Warudo", "warudo", "Add a VMC receiver, and choose it for face and pose tracking."
    ),
    ReceiverApp(
        "VMagicMirror",
        "vmagicmirror",
        "Choose iFacialMocap as the external tracker, with 127.0.0.1 as the phone.",
    ),
    ReceiverApp(
        "VBridger", "vbridger", "Choose VTube Studio as the input, with 127.0.0.1 as the phone."
    ),
    ReceiverApp("SnekStudio", "snekstudio", 'Add its VMC receiver, and tick "Receiver enabled".'),
    ReceiverApp(
        "Inochi Session", "inochi", "Add a VTubeStudio tracker, with 127.0.0.1 as the phone."
    ),
    ReceiverApp("VRChat", "vrchat", "Install VRCFaceTracking's Live Link module. Turn on OSC."),
    ReceiverApp("Unity, with EVMC4U", "evmc4u", "Give its ExternalReceiver the avatar, and play."),
    ReceiverApp(
        "Unreal Engine",
        "unreal",
        "Enable Live Link and Apple ARKit Face Support, and choose the subject facewire.",
    ),
    ReceiverApp(
        "Blender", "blender", "Start a VMC add-on, such as VMC4B, on the avatar's armature."
    ),
    ReceiverApp("Another VMC app", "vmc", "Turn on its VMC receiver, with this port."),
    ReceiverApp("opentrack", "opentrack", 'Set its input to "UDP over network". Press Start.'),
    ReceiverApp("TouchDesigner or Max", "osc", "Listen for OSC on this port."),
    ReceiverApp("LabRecorder", "lsl", "Press Update, and tick the stream facewire."),
)
APPS = {app.name: app for app in _ALL}


def address_of(target: Target) -> str:
    """Where its frames go, or where it listens for requests. Empty if it has no address."""
    pushed_to = str(dict(target.options).get("to", ""))
    return pushed_to or (format_address(target.host, target.port) if target.port else "")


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
