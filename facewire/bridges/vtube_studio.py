"""The face as VTube Studio's input parameters, for its plug-in API.

Signs follow Live2D's standard parameters, to which VTube Studio's auto-setup maps these.
"""

import msgspec
import numpy as np

from facewire.bridges.face import BridgeFrame, adjusted_face, labelled_actions, with_case
from facewire.bridges.target import Target
from facewire.core.actions import ACTIONS, SIDES

_REST = 0.5  # of the lids, the brows and the smile, which run from 0 to 1


class Parameters(msgspec.Struct, frozen=True):
    """One frame, from the encoder to the link."""

    found: bool
    built_in: dict[str, float]
    custom: dict[str, float]  # from 0 to 1; created where VTube Studio lacks them


def vtube_studio_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    face = adjusted_face(frame, target)
    weights = dict(zip(ACTIONS, labelled_actions(face, target).tolist(), strict=True))
    yaw, pitch, roll = np.degrees(face.angles).tolist()
    left, up, forward = (100 * face.offset).tolist()
    built_in = {
        # The model faces the viewer, so its own left is the screen's right.
        **{"FaceAngleX": yaw, "FaceAngleY": -pitch, "FaceAngleZ": -roll},
        **{"FacePositionX": left, "FacePositionY": up, "FacePositionZ": -forward},
        **_eyes(weights, *target.gains("eye_yaw", "eye_pitch")),
        **_brows(weights),
        **_mouth(weights),
    }
    shapes = weights if target.switch("arkit") else {}
    custom = {with_case(name, "pascal"): weight for name, weight in shapes.items()}
    return [msgspec.json.encode(Parameters(frame.state.fit is not None, built_in, custom))]


def _eyes(weights: dict[str, float], yaw_gain: float, pitch_gain: float) -> dict[str, float]:
    values = {}
    for side, inward in zip(SIDES, (1, -1), strict=True):
        shut, wide, nose, temple, up, down = (
            weights[f"eye{name}{side}"]
            for name in ("Blink", "Wide", "LookIn", "LookOut", "LookUp", "LookDown")
        )
        # Shut a little early, since a webcam's blink seldom reaches 1.
        values[f"EyeOpen{side}"] = _about_rest(wide * (1 - shut) - 1.25 * shut)
        # To the model's own right: the auto-setup reverses this one.
        values[f"Eye{side}X"] = yaw_gain * inward * (nose - temple)
        values[f"Eye{side}Y"] = pitch_gain * (up - down)
    return values


def _brows(weights: dict[str, float]) -> dict[str, float]:
    left, right = (
        _about_rest(
            max(weights["browInnerUp"], weights[f"browOuterUp{side}"]) - weights[f"browDown{side}"]
        )
        for side in SIDES
    )
    return {"BrowLeftY": left, "BrowRightY": right, "Brows": (left + right) / 2}


def _mouth(weights: dict[str, float]) -> dict[str, float]:
    corners = [weights[f"mouthSmile{side}"] - weights[f"mouthFrown{side}"] for side in SIDES]
    return {
        "MouthOpen": max(0.0, weights["jawOpen"] - weights["mouthClose"]),
        "MouthSmile": _about_rest(sum(corners) / 2 - weights["mouthPucker"] / 2),
        "MouthX": weights["mouthLeft"] - weights["mouthRight"],
        "CheekPuff": weights["cheekPuff"],
        "TongueOut": weights["tongueOut"],
    }


def _about_rest(signed: float) -> float:
    return _REST * (1 + min(max(signed, -1.0), 1.0))
