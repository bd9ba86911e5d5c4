"""Converts the 52 actions to gaze angles and to VRM's preset expressions."""

import math

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, SIDES
from facewire.core.arrays import Floats
from facewire.core.moods import MOODS

# How far an eye has turned when its action is 1, as measured on phones.
_FULL_YAW, _FULL_PITCH = math.radians(35), math.radians(32)


def gaze_angles(actions: Floats) -> Floats:
    """Radians (2, 2): for the left eye and the right, yaw to the own left and pitch down."""
    left, right = (
        [actions[ACTION_INDEX[f"eyeLook{way}{side}"]] for way in ("Out", "In", "Down", "Up")]
        for side in SIDES
    )
    turns = [[left[0] - left[1], left[2] - left[3]], [right[1] - right[0], right[2] - right[3]]]
    angles: Floats = np.array(turns, float) * (_FULL_YAW, _FULL_PITCH)
    return angles


def vrm_presets(actions: Floats, moods: Floats) -> dict[str, float]:
    """Weights from 0 to 1 under VRM 1.0's names, from actions (52,) and moods (5,).

    `blink` is what both eyes share, so it adds up with `blinkLeft` and `blinkRight`.
    """
    named = dict(zip(ACTIONS, actions.tolist(), strict=True))
    left, right = named["eyeBlinkLeft"], named["eyeBlinkRight"]
    both = min(left, right)
    yaw, pitch = (gaze_angles(actions).mean(axis=0) / (_FULL_YAW, _FULL_PITCH)).tolist()
    weights = {
        **_vowels(named),
        **{"blink": both, "blinkLeft": left - both, "blinkRight": right - both},
        **{"lookLeft": yaw, "lookRight": -yaw, "lookDown": pitch, "lookUp": -pitch},
        **dict(zip(MOODS, moods.tolist(), strict=True)),
    }
    return {name: min(max(weight, 0.0), 1.0) for name, weight in weights.items()}


def _vowels(named: dict[str, float]) -> dict[str, float]:
    """By how open, how round and how wide the mouth is. They add up to 1 at most."""

    def mean(name: str) -> float:
        return (named[name + "Left"] + named[name + "Right"]) / 2

    opening = min(1.0, 1.3 * max(0.0, named["jawOpen"] - named["mouthClose"]))
    rounded = min(1.0, named["mouthPucker"] + named["mouthFunnel"])
    wide = min(1.0, mean("mouthStretch") + 0.6 * mean("mouthSmile")) * (1 - rounded)
    teeth = min(1.0, mean("mouthStretch") + mean("mouthLowerDown") + mean("mouthUpperUp"))
    hollow = max(opening, named["mouthFunnel"] / 2)
    vowels = {
        "aa": opening * (1 - rounded - wide),
        "ee": opening * wide,
        "ih": (1 - opening) * (1 - rounded) * teeth,
        "oh": hollow * rounded,
        "ou": (1 - hollow) * rounded,
    }
    total = max(1.0, sum(vowels.values()))
    return {name: weight / total for name, weight in vowels.items()}
