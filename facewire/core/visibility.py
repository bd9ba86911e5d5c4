"""The parts of a face that can be hidden, and the actions that each of them shows."""

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Bools, Floats

# The order of `Fit.visible`. Left is the person's own.
VISIBLE = ("left_eye_visible", "right_eye_visible", "brows_visible", "mouth_visible")
_NAMES = ("left eye", "right eye", "brows", "mouth")
LEFT_EYE, RIGHT_EYE, BROWS, MOUTH = range(len(VISIBLE))
MIRRORED_PARTS = np.array([RIGHT_EYE, LEFT_EYE, BROWS, MOUTH])
HIDDEN_BELOW = 0.5
ALL_VISIBLE = np.ones(len(VISIBLE))
ALL_VISIBLE.flags.writeable = False


def _part_of(action: str) -> int:
    if action.startswith(("eye", "cheekSquint")):
        return LEFT_EYE if action.endswith("Left") else RIGHT_EYE
    return BROWS if action.startswith("brow") else MOUTH


PART_OF_ACTION = np.array([_part_of(action) for action in ACTIONS])


def hidden_actions(visible: Floats) -> Bools:
    """(..., 52) from the parts' visibility (..., 4)."""
    return visible[..., PART_OF_ACTION] < HIDDEN_BELOW


def hidden_names(visible: Floats) -> str:
    """Like "left eye, mouth". It is empty if nothing (4,) is hidden."""
    return ", ".join(_NAMES[part] for part in np.flatnonzero(visible < HIDDEN_BELOW))


def is_obscured(visible: Floats) -> Bools:
    """(...) whether too little shows to name an expression: the mouth or both eyes are hidden."""
    eyes = np.maximum(visible[..., LEFT_EYE], visible[..., RIGHT_EYE])
    obscured: Bools = np.minimum(eyes, visible[..., MOUTH]) < HIDDEN_BELOW
    return obscured
