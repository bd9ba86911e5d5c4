"""The datagrams of Epic's Live Link Face app in its ARKit mode, version 6."""

import math
import struct
import uuid
from functools import lru_cache

from facewire.bridges.face import BridgeFrame, adjusted_face, eye_angles, labelled_actions
from facewire.bridges.rotations import reordered
from facewire.bridges.target import Target
from facewire.core.actions import ACTION_INDEX, SIDES

_VERSION = 6
_RATE = 60  # fps of the timecode, as on a phone. The sub-frame carries the rest of the time.


def _sided(*names: str) -> list[str]:
    return [name + side for name in names for side in SIDES]


_EYE = ("Blink", "LookDown", "LookIn", "LookOut", "LookUp", "Squint", "Wide")
WIRE_ORDER = (
    *(f"eye{name}{side}" for side in SIDES for name in _EYE),
    *("jawForward", *_sided("jaw"), "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
    *_sided("mouth", "mouthSmile", "mouthFrown", "mouthDimple", "mouthStretch"),
    *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper"),
    *_sided("mouthPress", "mouthLowerDown", "mouthUpperUp", "browDown"),
    *("browInnerUp", *_sided("browOuterUp"), "cheekPuff", *_sided("cheekSquint", "noseSneer")),
    "tongueOut",
)
_ORDER = [ACTION_INDEX[name] for name in WIRE_ORDER]


def livelink_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    part, whole = math.modf(max(0.0, frame.state.time) * _RATE)
    header = _subject(target.text("name")) + struct.pack(
        ">ifii", int(whole) % 2**31, part, _RATE, 1
    )
    if frame.state.fit is None and target.text("lost") == "hold":
        return [header]  # a datagram that stops before the values means "no face"
    face = adjusted_face(frame, target)
    yaw, pitch, roll = reordered(face.angles, target.text("order"))
    values = [*labelled_actions(face, target)[_ORDER].tolist(), yaw, -pitch, roll]
    toward_right = 1 if target.switch("swap_sides") else -1  # the side that is labelled Right
    for eye_yaw, eye_pitch in eye_angles(face, target).tolist():
        values += [toward_right * eye_yaw, eye_pitch, 0.0]
    return [header + struct.pack(">B61f", len(values), *values)]


@lru_cache(maxsize=16)
def _subject(name: str) -> bytes:
    # Some receivers need an id of 36 characters. This one is the same in every run.
    device = str(uuid.uuid5(uuid.NAMESPACE_URL, f"facewire:{name}")).upper()
    texts = (text.encode() for text in (device, name))
    return bytes([_VERSION]) + b"".join(struct.pack(">i", len(text)) + text for text in texts)
