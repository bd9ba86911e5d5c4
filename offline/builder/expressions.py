"""Random expressions, as weights of the 52 actions."""

import numpy as np

from facewire.core.actions import (
    ACTION_INDEX,
    ACTIONS,
    EMOTIONS,
    LIDS,
    MIRRORED,
    SIDES,
    action_weights,
)
from facewire.core.arrays import Floats
from facewire.offline.emotions import emotion_actions

_EMOTIONS = np.stack([emotion_actions(name, 1.0) for name in EMOTIONS]).clip(0, 1)
_SPEECH = (
    {"jawOpen": 0.45, "mouthLowerDown": 0.5, "mouthUpperUp": 0.2},
    {"jawOpen": 0.25, "mouthFunnel": 0.7, "mouthPucker": 0.4},
    {"jawOpen": 0.1, "mouthPucker": 0.8},
    {"jawOpen": 0.12, "mouthStretch": 0.4, "mouthLowerDown": 0.6, "mouthSmile": 0.25},
    {"mouthPress": 0.4, "mouthRollLower": 0.3, "mouthRollUpper": 0.3},
)
_FREE = [i for i, name in enumerate(ACTIONS) if MIRRORED[i] >= i and "Look" not in name]
_ONE_WAY = [ACTION_INDEX[name] for name in ("jawLeft", "mouthLeft")]
_JAW_OPEN, _MOUTH_CLOSE = ACTION_INDEX["jawOpen"], ACTION_INDEX["mouthClose"]
_TONGUE_OUT = ACTION_INDEX["tongueOut"]


def personal_emotions(rng: np.random.Generator) -> Floats:
    """One person's six emotions (6, 52) at full strength: each unit is stressed differently."""
    stress = np.exp(rng.normal(0, 0.3, _EMOTIONS.shape))
    emotions: Floats = np.clip(_EMOTIONS * np.sqrt(stress * stress[:, MIRRORED]), 0, 1)
    return emotions


def random_expression(rng: np.random.Generator) -> Floats:
    """Weights (52,): a lone action, a few together, an emotion or a speech shape."""
    kind = rng.random()
    if kind < 0.42:
        weights = _one_action(rng)
    elif kind < 0.72:
        weights = np.max([_one_action(rng) for _ in range(rng.integers(2, 5))], axis=0)
    elif kind < 0.9:
        weights = personal_emotions(rng)[rng.integers(len(EMOTIONS))] * rng.uniform(0.2, 1.1)
        weights *= _dropout_mask(rng)
    else:
        weights = action_weights(_SPEECH[rng.integers(len(_SPEECH))]) * rng.uniform(0.2, 1.2)
        weights *= _dropout_mask(rng)
    if rng.random() < 0.14:
        shut = LIDS if rng.random() < 0.5 else [rng.choice(LIDS)]
        weights[shut] = min(rng.uniform(0.1, 1.5), 1)
    if rng.random() < 0.3:
        weights += _gaze(rng) * (1 - weights[LIDS].min())
    for side in SIDES:
        weights[ACTION_INDEX["eyeWide" + side]] *= 1 - weights[ACTION_INDEX["eyeBlink" + side]]
    weights[_JAW_OPEN] = max(weights[_JAW_OPEN], weights[_MOUTH_CLOSE], 0.3 * weights[_TONGUE_OUT])
    return np.clip(weights, 0, 1)


def _one_action(rng: np.random.Generator) -> Floats:
    weights = np.zeros(len(ACTIONS))
    index = rng.choice(_FREE)
    sides = [index, MIRRORED[index]]
    if index in _ONE_WAY or rng.random() < 0.3:
        sides = [rng.choice(sides)]
    weights[sides] = min(rng.uniform(0.1, 1.2), 1) * (0.6 if index == _MOUTH_CLOSE else 1)
    return weights


def _dropout_mask(rng: np.random.Generator) -> Floats:
    """Keeps an expression's units from always arriving together."""
    kept = rng.random(len(ACTIONS)) < 0.8
    weights: Floats = kept[np.minimum(np.arange(len(ACTIONS)), MIRRORED)].astype(float)
    return weights


def _gaze(rng: np.random.Generator) -> Floats:
    direction, reach = rng.uniform(0, 2 * np.pi), min(rng.uniform(0, 1.2), 1)
    left, up = reach * np.cos(direction), reach * np.sin(direction)
    looks = {"eyeLookOutLeft": left, "eyeLookInRight": left, "eyeLookUp": up}
    looks |= {"eyeLookInLeft": -left, "eyeLookOutRight": -left, "eyeLookDown": -up}
    return np.maximum(action_weights(looks), 0)
