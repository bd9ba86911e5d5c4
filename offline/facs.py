"""Action units from the 52 actions.

Each unit follows the shapes that move the same muscle. The result is an estimate in the
vocabulary of the Facial Action Coding System, on the shapes' scale and not on a coder's.
"""

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats

# By number, in the order of the last axis of `action_units`.
ACTION_UNITS = {
    1: "inner brow raiser",
    2: "outer brow raiser",
    4: "brow lowerer",
    5: "upper lid raiser",
    6: "cheek raiser",
    7: "lid tightener",
    9: "nose wrinkler",
    10: "upper lip raiser",
    12: "lip corner puller",
    14: "dimpler",
    15: "lip corner depressor",
    16: "lower lip depressor",
    17: "chin raiser",
    18: "lip pucker",
    19: "tongue show",
    20: "lip stretcher",
    22: "lip funneler",
    23: "lip tightener",
    24: "lip pressor",
    25: "lips part",
    26: "jaw drop",
    27: "mouth stretch",
    28: "lip suck",
    29: "jaw thrust",
    30: "jaw sideways",
    33: "cheek blow",
    45: "blink",
    61: "eyes turn left",
    62: "eyes turn right",
    63: "eyes up",
    64: "eyes down",
}
UNIT_INDEX = {unit: index for index, unit in enumerate(ACTION_UNITS)}
FULL_INTENSITY = 5.0  # what a unit at 1 is on the usual scale, which has A at 1 and E at 5
PRESENT = 1 / FULL_INTENSITY  # from here on, a unit counts as shown

_RELAXED_JAW = 0.5  # a jaw drops this far by itself; beyond, it is pulled


def unit_name(unit: int) -> str:
    """Like `AU04`."""
    return f"AU{unit:02d}"


def action_units(actions: Floats) -> Floats:
    """From actions (..., 52), the units (..., 31) from 0 to 1. Both sides of the face are averaged.

    No shape tells 23 from 24, so they are equal.
    """

    def shape(name: str) -> Floats:
        if name in ACTION_INDEX:
            return actions[..., ACTION_INDEX[name]]
        return (shape(name + "Left") + shape(name + "Right")) / 2

    # The lips are plainly apart long before the jaw is fully open.
    gap = 2 * np.maximum(shape("jawOpen") - shape("mouthClose"), 0)
    bared = (shape("mouthLowerDown") + shape("mouthUpperUp") + shape("mouthFunnel")) / 2
    units = {
        1: shape("browInnerUp"),
        2: shape("browOuterUp"),
        4: shape("browDown"),
        5: shape("eyeWide"),
        6: shape("cheekSquint"),
        7: shape("eyeSquint"),
        9: shape("noseSneer"),
        10: np.maximum(shape("mouthUpperUp"), shape("mouthShrugUpper")),
        12: shape("mouthSmile"),
        14: shape("mouthDimple"),
        15: shape("mouthFrown"),
        16: shape("mouthLowerDown"),
        17: shape("mouthShrugLower"),
        18: shape("mouthPucker"),
        19: shape("tongueOut"),
        20: shape("mouthStretch"),
        22: shape("mouthFunnel"),
        23: shape("mouthPress"),
        24: shape("mouthPress"),
        25: gap + bared,
        26: shape("jawOpen"),
        27: (shape("jawOpen") - _RELAXED_JAW) / (1 - _RELAXED_JAW),
        28: (shape("mouthRollLower") + shape("mouthRollUpper")) / 2,
        29: shape("jawForward"),
        30: np.abs(shape("jawLeft") - shape("jawRight")),
        33: shape("cheekPuff"),
        45: shape("eyeBlink"),
        61: (shape("eyeLookOutLeft") + shape("eyeLookInRight")) / 2,
        62: (shape("eyeLookOutRight") + shape("eyeLookInLeft")) / 2,
        63: shape("eyeLookUp"),
        64: shape("eyeLookDown"),
    }
    stacked: Floats = np.stack([units[unit] for unit in ACTION_UNITS], axis=-1)
    return stacked.clip(0, 1)
