"""The requests and frames of two phone apps: iFacialMocap and VTube Studio."""

import math
from typing import Annotated, Literal

import msgspec
import numpy as np

from facewire.bridges.face import (
    BridgeFrame,
    adjusted_face,
    eye_angles,
    labelled_actions,
    with_case,
)
from facewire.bridges.rotations import reordered
from facewire.bridges.target import Target
from facewire.bridges.udp import Request
from facewire.core.actions import ACTIONS
from facewire.wire.endpoints import MAX_PORT

_GREETING = b"iFacialMocap_sahuasouryya9218sauhuiayeta91555dy3719"
_DISTANCE_M = 0.5  # from a phone to the resting head
_VTS_UNIT_M = 0.04  # of a position. The vendor gives none; this is what Warudo's plug-in takes.
_SHORTEST_S, _LONGEST_S = 0.5, 10.0  # of frames for one VTube Studio request


def _short(name: str) -> str:
    if name in ("jawLeft", "jawRight", "mouthLeft", "mouthRight"):
        return name
    return name.replace("Left", "_L").replace("Right", "_R")


_SHORT_NAMES = [_short(name) for name in ACTIONS]


def ifacialmocap_request(data: bytes) -> Request:
    """Raises ValueError with the cause. A receiver asks once, so the request never runs out."""
    greeting, *settings = (part.strip(b" \r\n\0") for part in data.split(b"|"))
    if greeting.startswith(b"iFacialMocap_UDPTCP"):
        raise ValueError("it asks for TCP, so set the receiver to UDP")
    if greeting != _GREETING:
        raise ValueError("it is not iFacialMocap's greeting")
    return Request(ports=(), seconds=math.inf, dialect=int(b"sendDataVersion=v2" in settings))


def ifacialmocap_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    """The same frame in both dialects: with `-` and with `&`."""
    face = adjusted_face(frame, target)
    yaw, pitch, roll = np.degrees(reordered(face.angles, target.text("order"))).tolist()
    x, y, z = face.offset.tolist()
    left, right = np.degrees(eye_angles(face, target)).tolist()
    parts = {
        "=head": (pitch, -yaw, -roll, x, y, z - _DISTANCE_M),
        "rightEye": (right[1], -right[0], 0),
        "leftEye": (left[1], -left[0], 0),
    }
    pose = "".join(f"{key}#{','.join(f'{v:.4f}' for v in part)}|" for key, part in parts.items())
    percent = np.rint(100 * labelled_actions(face, target)).astype(int).tolist()
    shapes = "".join(f"{name}-{value}|" for name, value in zip(_SHORT_NAMES, percent, strict=True))
    # As on a phone. VRCFaceTracking skips the first field, whatever it is.
    shapes = f"trackingStatus-{int(frame.presence > 0)}|{shapes}"
    return [(shapes + pose).encode(), (shapes.replace("-", "&") + pose).encode()]


class _VtsRequest(msgspec.Struct, rename="camel"):
    message_type: Literal["iOSTrackingDataRequest"]
    ports: Annotated[  # a system service is never a receiver
        tuple[Annotated[int, msgspec.Meta(ge=1024, le=MAX_PORT)], ...],
        msgspec.Meta(min_length=1, max_length=32),
    ]
    time: float | None = None
    send_for_seconds: float | None = None


def vts_request(data: bytes) -> Request:
    """Raises ValueError with the cause."""
    try:
        asked = msgspec.json.decode(data.rstrip(b"\0").decode("utf-8-sig"), type=_VtsRequest)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise ValueError("it is not an iOSTrackingDataRequest with ports from 1024 up") from None
    seconds = asked.send_for_seconds if asked.time is None else asked.time
    if seconds is None or seconds <= 0:
        raise ValueError("it does not say for how long to send")
    return Request(ports=asked.ports, seconds=min(max(seconds, _SHORTEST_S), _LONGEST_S))


def vts_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    face, case = adjusted_face(frame, target), target.text("case")
    yaw, pitch, roll = np.degrees(reordered(face.angles, target.text("order"))).tolist()
    turn = (pitch, -yaw) if target.switch("swap_axes") else (-yaw, pitch)
    left, right = np.degrees(eye_angles(face, target)).tolist()
    weights = zip(
        ACTIONS, labelled_actions(face, target).astype(float).round(4).tolist(), strict=True
    )
    reply = {
        "Timestamp": round(1000 * frame.state.captured),
        "Hotkey": -1,
        "FaceFound": frame.state.fit is not None,
        "Rotation": _vector(*turn, -roll),
        "Position": _vector(*(face.offset * (1, 1, -1) / _VTS_UNIT_M).tolist()),
        "EyeLeft": _vector(left[1], -left[0], 0.0),
        "EyeRight": _vector(right[1], -right[0], 0.0),
        "BlendShapes": [{"k": with_case(name, case), "v": weight} for name, weight in weights],
    }
    return [msgspec.json.encode(reply)]


def _vector(*xyz: float) -> dict[str, float]:
    return {axis: round(value, 4) for axis, value in zip("xyz", xyz, strict=True)}
