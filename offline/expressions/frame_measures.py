"""Measures of a single frame's actions: its label, its activity and its symmetry."""

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, EMOTIONS, LIDS, MIRRORED
from facewire.core.arrays import Floats
from facewire.offline.facs import PRESENT

LABELS = (*EMOTIONS, "neutral", "other")
# The movements that each side makes for itself. Gaze, and a jaw that goes sideways, are not such.
PAIRS = tuple(
    name.removesuffix("Left")
    for name in ACTIONS
    if name.endswith("Left") and name not in ("jawLeft", "mouthLeft") and "Look" not in name
)

_LEFT = np.array([ACTION_INDEX[name + "Left"] for name in PAIRS])
_GAZE = np.array(["Look" in name for name in ACTIONS])
_MIN_EMOTION = 0.3  # the weight from which an emotion names a frame, as in `Face.emotion`
_MIN_OTHER_ACTION = 0.5  # the weight from which a face with no emotion is not neutral
# In a lone photo, emotions read lower, and a person's looks can pass for one action.
_MIN_PHOTO_EMOTION, _MIN_PHOTO_ACTION = 0.25, 0.6
_MAX_RESTING_LEVEL = 0.3  # a weight that never falls below this is held, and no offset


def without_gaze_and_blinks(actions: Floats) -> Floats:
    """The actions (..., 52) without gaze and blinks, which come during any expression."""
    kept: Floats = np.where(_GAZE, 0, actions)
    kept[..., LIDS] -= actions[..., LIDS].min(axis=-1, keepdims=True)
    return kept


def activity(actions: Floats) -> Floats:
    """(...,) how much the face does: about 1 for one full action on both sides."""
    length: Floats = np.linalg.norm(without_gaze_and_blinks(actions), axis=-1) / np.sqrt(2)
    return length


def without_resting_levels(actions: Floats) -> Floats:
    """For actions (T, 52) from a tracker, like a phone's, that does not read 0 at rest."""
    levels = np.nanpercentile(actions, 10, axis=0)
    levels[levels > _MAX_RESTING_LEVEL] = 0  # an expression that is held throughout
    zeroed: Floats = ((actions - levels) / (1 - levels)).clip(0).astype(actions.dtype)
    return zeroed


def label_of(actions: Floats, emotions: Floats, *, alone: bool = False) -> str:
    """One of LABELS for actions (52,) and emotions (6,). `other` is any other clear action."""
    if emotions.max() >= (_MIN_PHOTO_EMOTION if alone else _MIN_EMOTION):
        return EMOTIONS[int(emotions.argmax())]
    least = _MIN_PHOTO_ACTION if alone else _MIN_OTHER_ACTION
    return "other" if without_gaze_and_blinks(actions).max() >= least else "neutral"


def sides(actions: Floats) -> tuple[Floats, Floats]:
    """The weights (..., len(PAIRS)) on the person's own left and right, 0 where neither shows."""
    left, right = actions[..., _LEFT], actions[..., MIRRORED[_LEFT]]
    shown = np.maximum(left, right) >= PRESENT
    return np.where(shown, left, 0), np.where(shown, right, 0)


def symmetry(left: Floats, right: Floats, axis: int | None = None) -> tuple[Floats, Floats]:
    """From 0 for one side only to 1 for equal sides, and the balance from -1 (right) to 1 (left).

    Both are NaN where nothing moves.
    """
    total = (left + right).sum(axis=axis)
    total = np.where(total > 0, total, np.nan)
    return 1 - np.abs(left - right).sum(axis=axis) / total, (left - right).sum(axis=axis) / total
