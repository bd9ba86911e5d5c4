"""The face as encoders take it: centred, mirrored, scaled, and eased to rest when it is lost."""

from dataclasses import dataclass, replace

import numpy as np

from facewire.bridges.target import Target
from facewire.core.actions import ACTION_INDEX, ACTIONS, MIRRORED
from facewire.core.arrays import Floats
from facewire.core.blending import EASE_OUT_S, HOLD_S, ramp
from facewire.core.geometry import FACING, angles_from_rotation
from facewire.core.moods import MOODS
from facewire.core.presets import gaze_angles
from facewire.wire.messages import FaceState
from facewire.wire.puppet import Puppet

_LONGEST_STEP_S = 0.25  # that one frame counts for, so that a stall does not use up a mean


@dataclass(frozen=True, slots=True, eq=False)
class CentredFace:
    angles: Floats  # (3,) radians: yaw to the own left, pitch down, roll lifting the own left ear
    offset: Floats  # (3,) metres from the rest position: to the own left, up, toward the camera
    actions: Floats  # (52,)
    moods: Floats  # (5,)

    def mirrored(self) -> "CentredFace":
        angles, offset = self.angles * (-1, 1, -1), self.offset * (-1, 1, 1)
        return CentredFace(angles, offset, self.actions[MIRRORED], self.moods)

    def scaled(self, factor: float) -> "CentredFace":
        parts = (self.angles, self.offset, self.actions, self.moods)
        return CentredFace(*(factor * part for part in parts))


@dataclass(frozen=True, slots=True, eq=False)
class BridgeFrame:
    """What every encoder is given."""

    state: FaceState
    face: CentredFace  # the last one that was seen
    presence: float  # 1 while it is seen, then falling to 0
    expressions: dict[str, float]  # that the user has switched on, and those that are fading


class Centring:
    """Turns states into frames. It reads no clock: their timestamps drive it."""

    def __init__(self) -> None:
        self._face = CentredFace(
            np.zeros(3), np.zeros(3), np.zeros(len(ACTIONS)), np.zeros(len(MOODS))
        )
        self._seen_at = 0.0
        self._time: float | None = None
        self._puppet = Puppet()

    def step(self, state: FaceState, fps: float) -> BridgeFrame:
        passed = 0.0 if self._time is None else state.time - self._time
        self._time, elapsed_s = state.time, min(passed, _LONGEST_STEP_S) if passed > 0 else 1 / fps
        if state.fit or state.time < self._seen_at:  # the source may have started again
            self._seen_at = state.time
        expressions = self._puppet.expressions(state.steering, elapsed_s)
        if fit := state.fit:
            asked = self._puppet.follow(fit, state.steering, elapsed_s)
            angles = np.array(angles_from_rotation(FACING @ asked.turn))
            self._face = CentredFace(angles, asked.offset, fit.actions, asked.moods)
        presence = ramp(state.time - self._seen_at, HOLD_S + EASE_OUT_S, HOLD_S)
        return BridgeFrame(state, self._face, float(presence), expressions)


def adjusted_face(frame: BridgeFrame, target: Target) -> CentredFace:
    """Apply the target's `mirror`, `lost` and gains of the head."""
    options = dict(target.options)
    face = frame.face.mirrored() if options["mirror"] else frame.face
    if options.get("lost") == "rest" and frame.presence < 1:
        face = face.scaled(frame.presence)
    reach = [float(options.get(axis, 1.0)) for axis in "xyz"]
    turn = target.gains("yaw", "pitch", "roll")
    return replace(face, angles=face.angles * turn, offset=face.offset * reach)


def labelled_actions(face: CentredFace, target: Target) -> Floats:
    """The actions (52,) under the names that the receiver has for the sides."""
    order = MIRRORED.copy() if target.switch("swap_sides") else np.arange(len(ACTIONS))
    for part in ("jaw", "mouth"):
        if target.switch(f"swap_{part}"):
            pair = [ACTION_INDEX[f"{part}Left"], ACTION_INDEX[f"{part}Right"]]
            order[pair] = order[pair[::-1]]
    actions: Floats = face.actions[order]
    return actions


def eye_angles(face: CentredFace, target: Target) -> Floats:
    """Radians (2, 2): for the eyes called left and right, yaw to the own left and pitch down."""
    angles: Floats = gaze_angles(face.actions) * target.gains("eye_yaw", "eye_pitch")
    return angles[::-1] if target.switch("swap_sides") else angles


def with_case(name: str, case: str) -> str:
    return name[0].upper() + name[1:] if case == "pascal" else name
