"""How a pose becomes the weights of signals."""

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.actions import ACTION_INDEX, SIDES
from facewire.core.arrays import Floats
from facewire.core.moods import MOODS
from facewire.core.presets import vrm_presets
from facewire.render.avatar.expressions import MOOD_ACTIONS
from facewire.render.avatar.names import PRESETS, SIGNALS
from facewire.render.avatar.retarget import Retargeting
from facewire.render.pose import Pose

_MIN_WEIGHT = 0.004  # a weight below this moves nothing by as much as a pixel

# Morphs add up, so two that move the same flesh overshoot. In each row the first action gives
# way to the second, by the share on the right when the second is at 1. A * stands for each side.
_SUPPRESSIONS = (
    ("eyeLookDown*", "eyeBlink*", 1.0),
    ("eyeLookUp*", "eyeBlink*", 1.0),
    ("eyeSquint*", "eyeBlink*", 0.8),
    ("eyeWide*", "eyeBlink*", 1.0),
    ("mouthSmile*", "jawOpen", 0.3),
    ("mouthSmile*", "mouthPucker", 0.4),
    ("mouthDimple*", "mouthSmile*", 0.8),
    ("mouthStretch*", "mouthSmile*", 0.6),
    ("mouthPress*", "mouthSmile*", 0.6),
    ("cheekSquint*", "mouthSmile*", 0.4),
    ("mouthLowerDown*", "jawOpen", 0.5),
    ("mouthPucker", "mouthFunnel", 0.5),
)
_RULES = tuple(
    dict.fromkeys(
        (ACTION_INDEX[weak.replace("*", side)], ACTION_INDEX[strong.replace("*", side)], share)
        for weak, strong, share in _SUPPRESSIONS
        for side in SIDES
    )
)
_JAW, _CLOSE, _TONGUE = (ACTION_INDEX[name] for name in ("jawOpen", "mouthClose", "tongueOut"))
_JAW_FOR_TONGUE = 0.35  # jawOpen that lets the tongue pass between the teeth


def morph_weights(actions: Floats) -> Floats:
    """Weights (52,) from 0 to 1 whose shapes can be added without crossing one another."""
    asked = _unit_range(actions).tolist()
    weights = asked.copy()
    for weak, strong, share in _RULES:
        weights[weak] *= 1 - share * asked[strong]
    # mouthClose only undoes an open jaw, and a tongue needs a gap to pass through.
    gap = _JAW_FOR_TONGUE * min(1.0, 3 * asked[_TONGUE])
    weights[_JAW] = max(asked[_JAW], gap)
    weights[_CLOSE] = min(asked[_CLOSE], weights[_JAW] - gap)
    return np.array([0.0 if weight < _MIN_WEIGHT else weight for weight in weights])


def _unit_range(values: ArrayLike) -> Floats:
    """From 0 to 1, with 0 for what is not a number."""
    bounded: Floats = np.fmin(np.fmax(values, 0.0), 1.0)
    return bounded


def signal_weights(retargeting: Retargeting, pose: Pose) -> Floats:
    """Weights (S,) from 0 to 1, in the order of SIGNALS and then of the toggles."""
    toggles = retargeting.toggles
    switched = [pose.expressions.get(name, 0.0) for name in (*MOODS, *toggles)]
    amounts, actions = _unit_range(switched), _unit_range(pose.actions)
    chosen, toggled = amounts[: len(MOODS)], amounts[len(MOODS) :]
    for mood, weight in zip(MOODS, chosen.tolist(), strict=True):
        if weight and mood not in toggles and mood not in retargeting.expressions:
            # The face keeps what is left of each action's range, so it still blinks and talks.
            actions = actions + weight * MOOD_ACTIONS[mood] * (1 - actions)
    asked = np.concatenate([morph_weights(actions), np.zeros(len(PRESETS)), toggled])
    if retargeting.uses_presets:
        # A mood that the user chooses takes the place of the one that the face suggests.
        presets = vrm_presets(actions, chosen + (1 - chosen.max()) * _unit_range(pose.moods))
        asked[len(actions) : len(SIGNALS)] = [presets[name] for name in PRESETS]
    weights: Floats = asked.copy()
    for lacking, other, amount in retargeting.fallbacks:
        weights[other] = min(1.0, weights[other] + amount * asked[lacking])
    binary = list(retargeting.binary)
    weights[binary] = weights[binary] > 0.5
    weights[weights < _MIN_WEIGHT] = 0
    taken = np.minimum(retargeting.fades @ weights + retargeting.blocks @ (weights > 0), 1)
    taken[binary] = taken[binary] > 0  # VRM 1.0: any override silences a binary expression
    weights *= 1 - taken
    return weights
