"""Names and order of the 52 actions (ARKit's blendshapes) and the six emotions.

Left is the person's own left.
"""

from collections.abc import Mapping

import numpy as np

from facewire.core.arrays import Bools, Floats

ACTIONS: tuple[str, ...] = (
    *("browDownLeft", "browDownRight", "browInnerUp", "browOuterUpLeft", "browOuterUpRight"),
    *("cheekPuff", "cheekSquintLeft", "cheekSquintRight", "eyeBlinkLeft", "eyeBlinkRight"),
    *("eyeLookDownLeft", "eyeLookDownRight", "eyeLookInLeft", "eyeLookInRight"),
    *("eyeLookOutLeft", "eyeLookOutRight", "eyeLookUpLeft", "eyeLookUpRight"),
    *("eyeSquintLeft", "eyeSquintRight", "eyeWideLeft", "eyeWideRight"),
    *("jawForward", "jawLeft", "jawOpen", "jawRight", "mouthClose"),
    *("mouthDimpleLeft", "mouthDimpleRight", "mouthFrownLeft", "mouthFrownRight", "mouthFunnel"),
    *("mouthLeft", "mouthLowerDownLeft", "mouthLowerDownRight"),
    *("mouthPressLeft", "mouthPressRight", "mouthPucker", "mouthRight"),
    *("mouthRollLower", "mouthRollUpper", "mouthShrugLower", "mouthShrugUpper"),
    *("mouthSmileLeft", "mouthSmileRight", "mouthStretchLeft", "mouthStretchRight"),
    *("mouthUpperUpLeft", "mouthUpperUpRight", "noseSneerLeft", "noseSneerRight", "tongueOut"),
)
ACTION_INDEX = {name: index for index, name in enumerate(ACTIONS)}
EMOTIONS: tuple[str, ...] = ("anger", "disgust", "fear", "happiness", "sadness", "surprise")
SIDES = ("Left", "Right")


def named_like(*starts: str) -> Bools:
    """Which actions (52,) have a name that starts with one of these."""
    return np.array([name.startswith(starts) for name in ACTIONS])


LIDS = [ACTION_INDEX["eyeBlinkLeft"], ACTION_INDEX["eyeBlinkRight"]]


def _other_side(name: str) -> str:
    if name.endswith("Left"):
        return name.removesuffix("Left") + "Right"
    if name.endswith("Right"):
        return name.removesuffix("Right") + "Left"
    return name


# `weights[MIRRORED]` is the same expression seen in a mirror.
MIRRORED = np.array([ACTION_INDEX[_other_side(name)] for name in ACTIONS])


def action_weights(named: Mapping[str, float]) -> Floats:
    """Weights (52,) from names. A name without its side, like `mouthSmile`, sets both sides."""
    weights = np.zeros(len(ACTIONS))
    for name, weight in named.items():
        for sided in [name] if name in ACTION_INDEX else [name + "Left", name + "Right"]:
            weights[ACTION_INDEX[sided]] = weight
    return weights
