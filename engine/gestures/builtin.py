"""The gestures that need no teaching."""

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.visibility import BROWS, LEFT_EYE, MOUTH, RIGHT_EYE
from facewire.engine.gestures.trigger import Timing

_GAZE = Timing(on=0.5, off=0.25, hold=0.1)
HEAD_GESTURES = ("nod", "shake")
# Each threshold trades missed gestures against false starts while talking; each hold, delay
# against passing movements.
BUILTIN: dict[str, Timing] = {
    "blink": Timing(on=0.55, off=0.3, hold=0, pause=0.05),
    "long_blink": Timing(on=0.65, off=0.35, hold=0.8),
    **dict.fromkeys(("wink_left", "wink_right"), Timing(on=0.5, off=0.25, hold=0.075)),
    "smile": Timing(on=0.45, off=0.22),
    **dict.fromkeys(("brows_up", "mouth_open", "pucker"), Timing()),
    **dict.fromkeys(("mouth_left", "mouth_right"), Timing(on=0.5, off=0.25)),
    **dict.fromkeys(HEAD_GESTURES, Timing(on=0.5, off=0.25, hold=0, pause=0.3)),
    **dict.fromkeys(("look_left", "look_right", "look_up", "look_down"), _GAZE),
    **dict.fromkeys(EMOTIONS, Timing(on=0.5, off=0.3, hold=0.2)),
}
# The parts that must all be visible for a gesture to start. A wink looks like a blink in one eye.
NEEDS = {
    **{name: {LEFT_EYE, RIGHT_EYE} for name in ("wink_left", "wink_right")},
    **{name: {MOUTH} for name in ("smile", "mouth_open", "pucker", "mouth_left", "mouth_right")},
    **{name: {MOUTH} for name in EMOTIONS},
    "brows_up": {BROWS},
}
EITHER_EYE = ("blink", "long_blink", "look_left", "look_right", "look_up", "look_down")

_PUCKER_CROSS_TALK = 0.3  # lips that are pushed aside also read as this much of a pucker
# The weight of the far eye's reading falls between these two yaws, as the nose comes to hide it.
_SIN_YAWS, _FAR_EYE_WEIGHTS = np.sin(np.radians((22, 35))), (1.0, 0.65)


def expression_values(actions: Floats, sin_yaw: float = 0.0) -> dict[str, float]:
    """The value, from 0 to 1, of each gesture that one frame's actions (52,) can show.

    sin_yaw: of the head. The nose hides part of the far eye, which can then read as half shut.
    """
    named = dict(zip(ACTIONS, actions.tolist(), strict=True))

    def mean(*names: str) -> float:
        return float(sum(named[name] for name in names)) / len(names)

    def most(*names: str) -> float:
        return float(max(named[name] for name in names))

    left, right = named["eyeBlinkLeft"], named["eyeBlinkRight"]
    shut = min(left, right)
    far_weight = float(np.interp(abs(sin_yaw), _SIN_YAWS, _FAR_EYE_WEIGHTS))
    gaze_weight = min(1.0, 2 * (1 - shut))  # under shut lids, the gaze is a guess
    across = mean("eyeLookOutLeft", "eyeLookInRight") - mean("eyeLookInLeft", "eyeLookOutRight")
    down = mean("eyeLookDownLeft", "eyeLookDownRight") - mean("eyeLookUpLeft", "eyeLookUpRight")
    aside = named["mouthLeft"] - named["mouthRight"]
    values = {
        "blink": shut,
        "long_blink": shut,
        "wink_left": (left - right) * (far_weight if sin_yaw > 0 else 1),
        "wink_right": (right - left) * (far_weight if sin_yaw < 0 else 1),
        # The stronger side counts, since many people can move only one.
        "smile": most("mouthSmileLeft", "mouthSmileRight"),
        "brows_up": most("browInnerUp", "browOuterUpLeft", "browOuterUpRight"),
        "mouth_open": named["jawOpen"] - named["mouthClose"],
        "pucker": named["mouthPucker"] - _PUCKER_CROSS_TALK * abs(aside),
        "mouth_left": aside,
        "mouth_right": -aside,
        "look_left": across * gaze_weight,
        "look_right": -across * gaze_weight,
        "look_up": -down * gaze_weight,
        "look_down": down * gaze_weight,
    }
    return {name: max(0.0, value) for name, value in values.items()}
