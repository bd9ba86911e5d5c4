"""The tracker's own numbers, in the camera's frame as in the CSV: for OSC, JSON and LSL."""

import math
import struct

import msgspec

from facewire.bridges.face import BridgeFrame
from facewire.bridges.osc import bundles, message
from facewire.bridges.target import Target
from facewire.core.actions import ACTIONS, EMOTIONS, MIRRORED
from facewire.core.geometry import angles_from_rotation
from facewire.core.visibility import MIRRORED_PARTS, VISIBLE
from facewire.wire.messages import Fit

JSON_VERSION = 1
NAMES = (
    *("confidence", "x", "y", "z", "yaw", "pitch", "roll"),
    *(*ACTIONS, *EMOTIONS, "strength", *VISIBLE),
)
CHANNELS = ("frame", "time", "tracked", *NAMES, "person")
SAMPLE = struct.Struct(f"<{1 + len(CHANNELS)}d")  # the Unix time of capture, then CHANNELS


def osc_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    state, prefix = frame.state, target.text("prefix")
    named: dict[str, float] = {"time": float(state.time), "tracked": int(state.fit is not None)}
    if state.fit:
        named.update(zip(NAMES, _values(state.fit, target), strict=True))
    named["person"] = int(state.person)
    named["frame"] = int(state.frame)  # last, so that a receiver knows when it has them all
    messages = [message(f"{prefix}/{name}", value) for name, value in named.items()]
    return bundles(messages) if target.switch("bundle") else messages


def json_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    state = frame.state
    line: dict[str, float | None] = {
        "version": JSON_VERSION,
        "frame": int(state.frame),
        "time": float(state.time),
        "captured": float(state.captured),
        "tracked": state.fit is not None,
        **dict.fromkeys(NAMES),
        "person": int(state.person),
    }
    if state.fit:
        line.update(
            zip(NAMES, (round(v, 5) + 0.0 for v in _values(state.fit, target)), strict=True)
        )
    return [msgspec.json.encode(line) + b"\n"]


def lsl_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    state = frame.state
    values = _values(state.fit, target) if state.fit else [math.nan] * len(NAMES)
    tracked = state.fit is not None
    return [SAMPLE.pack(state.captured, state.frame, state.time, tracked, *values, state.person)]


def _values(fit: Fit, target: Target) -> list[float]:
    """Under NAMES."""
    (x, y, z), actions, visible = fit.position.tolist(), fit.actions, fit.visible
    yaw, pitch, roll = angles_from_rotation(fit.rotation)
    if target.switch("mirror"):
        x, yaw, roll, actions = -x, -yaw, -roll, actions[MIRRORED]
        visible = visible[MIRRORED_PARTS]
    angles = [math.degrees(a) if target.switch("degrees") else a for a in (yaw, pitch, roll)]
    weights = [*actions.tolist(), *fit.emotions.tolist(), float(fit.strength)]
    return [float(fit.confidence), x, y, z, *angles, *weights, *visible.tolist()]
