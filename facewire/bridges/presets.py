"""Names that stand for a protocol with one app's port and options, as in `--send snekstudio://`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from facewire.bridges.schemes import Value


@dataclass(frozen=True, slots=True)
class Preset:
    scheme: str
    port: int | None = None  # the app's, if it is not the scheme's
    options: Mapping[str, Value] = field(default_factory=dict)
    pushed: bool = False  # the app holds the phone's port, so the address is where frames go


_QUARTER_TURNS = round(2 / math.pi, 4)  # in a radian
# Its Live Link module drops any datagram but one of 312 bytes, which takes a name of 6. It reads
# a head angle of 1 as 90 degrees.
_VRCFT = Preset(
    "livelink",
    options={
        **{"name": "webcam", "lost": "rest"},
        **dict.fromkeys(("yaw", "pitch", "roll"), _QUARTER_TURNS),
    },
)

PRESETS: Mapping[str, Preset] = {
    **dict.fromkeys(("vseeface", "vnyan", "evmc4u", "blender"), Preset("vmc")),
    "warudo": Preset("vmc", options={"bones": "normalised"}),
    "snekstudio": Preset("vmc", 39570, {"bones": "normalised", "names": "vrm1"}),
    **dict.fromkeys(("unreal", "livelinkface"), Preset("livelink")),
    **dict.fromkeys(("vrcfacetracking", "vrchat"), _VRCFT),
    "vmagicmirror": Preset("ifacialmocap", pushed=True),
    "vbridger": Preset("vts"),
    "inochi": Preset("vts", pushed=True),
    "stdout": Preset("json"),
}
