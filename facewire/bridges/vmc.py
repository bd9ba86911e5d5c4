"""The Virtual Motion Capture protocol 3.1, as a performer sends it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from facewire.bridges.face import (
    BridgeFrame,
    CentredFace,
    adjusted_face,
    eye_angles,
    labelled_actions,
    with_case,
)
from facewire.bridges.osc import bundles, message
from facewire.bridges.receiver_avatar import TYPICAL
from facewire.bridges.rotations import turn_from_angles, xyzw_from_rotation
from facewire.bridges.target import Target
from facewire.core.actions import ACTIONS, named_like
from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.core.moods import MOODS
from facewire.core.presets import vrm_presets

_VRM0_NAMES = {
    **{"aa": "A", "ih": "I", "ou": "U", "ee": "E", "oh": "O"},
    **{"blink": "Blink", "blinkLeft": "Blink_L", "blinkRight": "Blink_R"},
    **{f"look{way}": f"Look{way}" for way in ("Up", "Down", "Left", "Right")},
    **{"happy": "Joy", "angry": "Angry", "sad": "Sorrow", "relaxed": "Fun"},
    "surprised": "Surprised",
}
# An avatar with Perfect Sync has the presets too, and would show a movement twice. Where the
# avatar is not known, these are left to the vowels, blinks and looks, which every VRM has.
_LEFT_TO_PRESETS = named_like(
    *("eyeBlink", "eyeLook", "jawOpen", "mouthClose", "mouthFunnel", "mouthPucker"),
    *("mouthStretch", "mouthLowerDown", "mouthUpperUp"),
)
# (5, 52) And these give way to each of MOODS, as far as it shows.
_SMILE = named_like("mouthSmile", "mouthDimple", "cheekSquint", "eyeSquint")
_IN_MOODS = np.array(
    [
        *(_SMILE, _SMILE, named_like("browDown", "noseSneer", "mouthFrown", "eyeSquint")),
        named_like("browInnerUp", "browDown", "mouthFrown"),
        named_like("browInnerUp", "browOuterUp", "eyeWide"),
    ]
)
_REACH_M = 0.15  # how far the whole avatar can move: it should not leave the picture
_EYE_SHARE = 0.35  # of a person's turn. A VRM's large eyes usually stop near 12 degrees.
# From the T-pose, in which a receiver leaves a bone that it is not sent. Further, and the hands of
# a narrow-shouldered avatar would be in its hips.
_LOWERED_ARMS = {
    "LeftUpperArm": turn_from_angles(0.0, 0.0, np.radians(-70)),
    "RightUpperArm": turn_from_angles(0.0, 0.0, np.radians(70)),
}
_CALIBRATED, _NORMAL_MODE = 3, 0  # the calibration state and mode of /VMC/Ext/OK


class VmcEncoder:
    def __init__(self, target: Target) -> None:
        self._target = target
        avatar, shapes, eyes = (target.text(name) for name in ("avatar", "shapes", "eyes"))
        self._avatar = TYPICAL
        if avatar:
            from facewire.bridges.vrm import read_receiver_avatar  # the glTF reader loads slowly

            self._avatar = read_receiver_avatar(Path(avatar))
        if shapes == "auto" and avatar:
            perfect = {"jawOpen", "eyeBlinkLeft"} <= self._avatar.clips.keys()
            shapes = "perfect" if perfect else "presets"
        self._divides = shapes == "auto"
        self._switched: dict[str, None] = {}  # every expression that has been on
        self._perfect, self._presets = shapes != "presets", shapes != "perfect"
        self._eye_bones = eyes == "bones" or (eyes == "auto" and self._avatar.gaze_by_bones)
        case = target.text("case")
        self._clips = [self._avatar.clips.get(name, with_case(name, case)) for name in ACTIONS]
        self._rest = dict(self._avatar.bones)
        if target.text("bones") == "normalised":
            self._rest = {name: bone.normalised() for name, bone in self._rest.items()}
        self._arms = list(self._turned(_LOWERED_ARMS)) if target.switch("arms") else []

    def __call__(self, frame: BridgeFrame) -> list[bytes]:
        face, tracked = adjusted_face(frame, self._target), int(frame.state.fit is not None)
        weights = self._weights(face, frame.expressions)
        return bundles(
            [
                message("/VMC/Ext/OK", 1, _CALIBRATED, _NORMAL_MODE, tracked),
                message("/VMC/Ext/T", float(frame.state.time)),
                *self._bones(face),
                *self._arms,
                *(message("/VMC/Ext/Blend/Val", *weight) for weight in weights.items()),
                message("/VMC/Ext/Blend/Apply"),
            ]
        )

    def _bones(self, face: CentredFace) -> Iterator[bytes]:
        turns: dict[str, Floats] = {}
        if self._target.switch("head"):
            yield _transform_message(
                "Root", "root", _REACH_M * np.tanh(face.offset / _REACH_M), np.eye(3)
            )
            whole = turn_from_angles(*face.angles.tolist())
            share = self._target.number("neck") if "Neck" in self._rest else 0.0
            neck = rotation_from_vector(share * vector_from_rotation(whole))
            turns.update(Neck=neck, Head=neck.T @ whole)
        if self._eye_bones:
            left, right = (_EYE_SHARE * eye_angles(face, self._target)).tolist()
            turns["LeftEye"] = turn_from_angles(left[0], left[1], 0.0)
            turns["RightEye"] = turn_from_angles(right[0], right[1], 0.0)
        yield from self._turned(turns)

    def _turned(self, turns: dict[str, Floats]) -> Iterator[bytes]:
        for name, turn in turns.items():
            if bone := self._rest.get(name):
                local = bone.world_from_parent.T @ turn @ bone.world_from_bone
                yield _transform_message("Bone", name, bone.offset, local)

    def _weights(self, face: CentredFace, expressions: dict[str, float]) -> dict[str, float]:
        """Zeros too, or a receiver keeps the last weight."""
        actions = labelled_actions(face, self._target)
        if self._eye_bones:  # or the gaze would be applied twice
            actions = np.where(named_like("eyeLook"), 0.0, actions)
        named = vrm_presets(actions, face.moods) if self._presets else {}
        if not self._target.switch("emotions"):
            named = {name: weight for name, weight in named.items() if name not in MOODS}
        self._switched |= dict.fromkeys(expressions)
        for name in self._switched:
            named[name] = max(named.get(name, 0.0), expressions.get(name, 0.0))
        if self._divides:
            actions = beside_presets(actions, named)
        clips = dict(zip(self._clips, actions.tolist(), strict=True)) if self._perfect else {}
        spelling = _VRM0_NAMES if self._target.text("names") == "vrm0" else {}
        return clips | {spelling.get(name, name): float(weight) for name, weight in named.items()}


def beside_presets(actions: Floats, presets: dict[str, float]) -> Floats:
    """What these presets leave for Perfect Sync's clips (52,) to show."""
    shown = np.array([presets.get(mood, 0.0) for mood in MOODS]) @ _IN_MOODS
    return np.where(_LEFT_TO_PRESETS, 0.0, np.maximum(actions - shown, 0.0))


def _transform_message(kind: str, name: str, position: Floats, rotation: Floats) -> bytes:
    """In Unity's left-handed frame, which is glTF's with x reversed."""
    xyzw = xyzw_from_rotation(rotation) * (1, -1, -1, 1)
    return message(f"/VMC/Ext/{kind}/Pos", name, *(position * (-1, 1, 1)).tolist(), *xyzw.tolist())
