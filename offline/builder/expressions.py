"""Random expressions, as weights of the 52 actions.

About half are lone actions, so that each is learnt by itself. The rest move as real faces do,
where one movement brings others with it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from facewire.core.actions import (
    ACTION_INDEX,
    ACTIONS,
    EMOTIONS,
    LIDS,
    MIRRORED,
    action_weights,
    named_like,
)
from facewire.core.arrays import Floats, Ints
from facewire.offline.emotions import emotion_actions

# The actions that make a gesture, and those that some people add. Either side may lead.
Gesture = tuple[Mapping[str, float], Mapping[str, float]]

_BROWS_AND_EYES: tuple[Gesture, ...] = (
    ({"browInnerUp": 1, "browOuterUp": 1}, {"eyeWide": 0.4}),
    ({"browInnerUp": 1, "browOuterUp": 1}, {"eyeWide": 0.8}),
    ({"eyeWide": 1}, {"browInnerUp": 0.3, "browOuterUp": 0.3}),
    ({"browDown": 1}, {"eyeSquint": 0.5, "noseSneer": 0.2}),
    ({"browDown": 1}, {"eyeSquint": 0.3, "browInnerUp": 0.3}),
    ({"browOuterUpLeft": 1}, {"browInnerUp": 0.3, "browDownRight": 0.4, "eyeSquintRight": 0.3}),
    ({"eyeSquint": 1}, {"cheekSquint": 0.5, "browDown": 0.35, "eyeBlink": 0.2}),
    ({"browInnerUp": 1}, {"browDown": 0.4, "eyeSquint": 0.3}),
)
_MOUTHS: tuple[Gesture, ...] = (
    ({"mouthSmile": 0.7}, {"mouthDimple": 0.25, "mouthPress": 0.2}),
    ({"mouthSmile": 0.9, "mouthLowerDown": 0.5}, {"mouthUpperUp": 0.5, "jawOpen": 0.12}),
    ({"mouthSmile": 0.7, "mouthShrugLower": 0.6}, {"mouthPress": 0.4}),
    ({"mouthFrown": 0.8, "mouthShrugLower": 0.9}, {"mouthPucker": 0.15}),
    ({"mouthPucker": 1}, {"mouthShrugLower": 0.3, "mouthFunnel": 0.2, "jawForward": 0.2}),
    ({"mouthPucker": 0.9, "mouthClose": 0.15}, {"mouthShrugLower": 0.2}),
    ({"mouthLeft": 1}, {"mouthPucker": 0.6, "jawLeft": 0.25, "mouthPressLeft": 0.3}),
    ({"mouthLeft": 0.8}, {"mouthSmileLeft": 0.4, "mouthDimpleLeft": 0.4, "mouthFrownRight": 0.3}),
    ({"mouthShrugLower": 1}, {"mouthFrown": 0.6, "mouthPress": 0.4, "mouthPucker": 0.2}),
    ({"mouthFrown": 0.9}, {"mouthShrugLower": 0.7, "mouthStretch": 0.2}),
    ({"mouthPress": 0.9}, {"mouthRollLower": 0.5, "mouthRollUpper": 0.5, "mouthDimple": 0.3}),
    ({"jawOpen": 0.85}, {"mouthLowerDown": 0.5, "mouthStretch": 0.35, "mouthUpperUp": 0.3}),
    ({"mouthStretch": 0.9, "mouthLowerDown": 0.7}, {"mouthUpperUp": 0.5, "mouthFrown": 0.3}),
    ({"cheekPuff": 1}, {"mouthPucker": 0.3, "mouthPress": 0.3, "mouthClose": 0.15}),
    ({"tongueOut": 1.5, "jawOpen": 0.45}, {"mouthLowerDown": 0.3, "mouthUpperUp": 0.3}),
    ({"tongueOut": 1.5}, {"mouthSmile": 0.4, "mouthStretch": 0.3}),
)
_SPEECH: tuple[Gesture, ...] = (
    ({"jawOpen": 0.35}, {"mouthLowerDown": 0.5, "mouthUpperUp": 0.2}),  # ah
    ({"jawOpen": 0.12}, {"mouthLowerDown": 0.3, "mouthUpperUp": 0.2}),  # most consonants
    ({"jawOpen": 0.2, "mouthFunnel": 0.6}, {"mouthPucker": 0.4}),  # oh
    ({"mouthPucker": 0.7}, {"jawOpen": 0.1, "mouthFunnel": 0.3}),  # oo
    ({"mouthLowerDown": 0.6, "jawOpen": 0.07}, {"mouthStretch": 0.4, "mouthUpperUp": 0.3}),  # ee
    ({"mouthLowerDown": 0.5, "mouthSmile": 0.3}, {"mouthUpperUp": 0.3, "jawOpen": 0.1}),  # ee
    ({"mouthFunnel": 0.5}, {"mouthUpperUp": 0.3, "mouthLowerDown": 0.3}),  # sh
    ({"mouthClose": 0.15}, {"mouthPress": 0.4, "mouthRollLower": 0.3, "mouthRollUpper": 0.3}),  # m
    ({"mouthRollLower": 0.5}, {"mouthUpperUp": 0.25, "jawOpen": 0.06}),  # f
)
_WINK = {"eyeSquintLeft": 0.8, "cheekSquintLeft": 0.7, "browDownLeft": 0.6, "noseSneerLeft": 0.4}
_WHOLE_FACE: tuple[Gesture, ...] = (
    # Few people wink without the other eye narrowing.
    ({"eyeBlinkLeft": 4}, _WINK),
    ({"eyeBlinkLeft": 4}, _WINK | {"eyeSquintRight": 0.5, "eyeBlinkRight": 0.25}),
    ({"eyeBlinkLeft": 4}, _WINK | {"eyeSquintRight": 0.4, "mouthSmileLeft": 0.6, "mouthLeft": 0.3}),
    ({"mouthSmileLeft": 0.9}, {"cheekSquintLeft": 0.6, "eyeSquintLeft": 0.7, "mouthLeft": 0.4}),
    ({"eyeBlink": 4, "eyeSquint": 0.7}, {"browDown": 0.8, "cheekSquint": 0.6, "noseSneer": 0.5}),
    ({"mouthSmile": 0.8}, {"eyeSquint": 0.4, "cheekSquint": 0.3}),
    ({"mouthSmile": 0.8, "mouthLowerDown": 0.5}, {"mouthUpperUp": 0.4, "browOuterUp": 0.5}),
    ({"noseSneer": 1}, {"mouthUpperUp": 0.6, "browDown": 0.7, "eyeSquint": 0.6}),
    ({"mouthSmile": 0.9, "eyeSquint": 0.7}, {"cheekSquint": 0.6, "mouthLowerDown": 0.5}),
)
_EMOTIONS = np.stack([emotion_actions(name, 1.0) for name in EMOTIONS]).clip(0, 1)
_ONE_OF_A_PAIR = (np.arange(len(ACTIONS)) <= MIRRORED) & ~named_like("eyeLook")
_ABOVE_THE_NOSE = named_like("brow", "eye", "cheekSquint")
_UPPER, _LOWER = (
    np.flatnonzero(_ONE_OF_A_PAIR & part) for part in (_ABOVE_THE_NOSE, ~_ABOVE_THE_NOSE)
)
_ONE_WAY = [ACTION_INDEX[name] for name in ("jawLeft", "mouthLeft")]
_JAW_OPEN, _MOUTH_CLOSE = ACTION_INDEX["jawOpen"], ACTION_INDEX["mouthClose"]
_TONGUE_OUT, _WIDE = ACTION_INDEX["tongueOut"], named_like("eyeWide")


def personal_emotions(rng: np.random.Generator) -> Floats:
    """One person's six emotions (6, 52) at full strength: each unit is stressed differently."""
    stress = np.exp(rng.normal(0, 0.3, _EMOTIONS.shape))
    emotions: Floats = np.clip(_EMOTIONS * np.sqrt(stress * stress[:, MIRRORED]), 0, 1)
    return emotions


def random_expression(rng: np.random.Generator) -> Floats:
    """Weights (52,), without gaze."""
    kind = rng.random()
    if kind < 0.15:
        weights = personal_emotions(rng)[rng.integers(len(EMOTIONS))] * rng.uniform(0.3, 1.25)
        weights *= _dropout_mask(rng, 0.15)
    elif kind < 0.3:
        weights = _gesture(rng, _WHOLE_FACE)
    else:
        weights = np.maximum(_upper_face(rng), _lower_face(rng))
    if rng.random() < 0.09:
        weights[LIDS] = rng.uniform(0.1, 1.6)
    weights = np.clip(weights, 0, 1)
    weights[_WIDE] *= 1 - weights[LIDS]
    # Lips close, and a tongue comes out, over a jaw that is open.
    weights[_JAW_OPEN] = max(weights[_JAW_OPEN], weights[_MOUTH_CLOSE], 0.3 * weights[_TONGUE_OUT])
    return np.asarray(weights)


def random_gaze(rng: np.random.Generator, to_camera: Floats, *, resting: bool) -> Floats:
    """Weights (52,). to_camera: (2,) the weights, leftwards and upwards, that look at the lens."""
    kind, crossed = rng.random(), 0.0
    if kind < 0.3 and not resting:
        turn, reach = rng.uniform(0, 2 * np.pi), min(rng.uniform(0, 1.2), 1)
        left, up = reach * np.cos(turn), reach * np.sin(turn)
    elif kind < 0.39 and not resting:
        left, up = rng.normal(0, 0.2), -rng.uniform(0.4, 1.2)  # at a keyboard or a phone
    elif kind < 0.415 and not resting:
        left, up, crossed = 0.0, rng.normal(-0.15, 0.15), rng.uniform(0.3, 1.1)
    else:
        left, up = to_camera * (rng.random() < 0.5) + rng.normal(0, 0.07, 2)
    looks = {"eyeLookOutLeft": left - crossed, "eyeLookInRight": left + crossed, "eyeLookUp": up}
    looks |= {"eyeLookInLeft": crossed - left, "eyeLookOutRight": -left - crossed}
    return np.clip(action_weights(looks | {"eyeLookDown": -up}), 0, 1)


def _upper_face(rng: np.random.Generator) -> Floats:
    kind = rng.random()
    if kind < 0.3:
        return _gesture(rng, _BROWS_AND_EYES)
    return _lone_actions(rng, _UPPER, 0 if kind < 0.62 else 1 if kind < 0.92 else 2)


def _lower_face(rng: np.random.Generator) -> Floats:
    kind = rng.random()
    if kind < 0.38:
        return _gesture(rng, _MOUTHS if kind < 0.22 else _SPEECH)
    return _lone_actions(rng, _LOWER, 0 if kind < 0.5 else 1 if kind < 0.88 else rng.integers(2, 4))


def _gesture(rng: np.random.Generator, gestures: Sequence[Gesture]) -> Floats:
    always, often = map(action_weights, gestures[rng.integers(len(gestures))])
    stress = np.exp(rng.normal(0, 0.3, len(ACTIONS)))
    stress = (
        stress**0.7 * stress[MIRRORED] ** 0.3
        if rng.random() < 0.3
        else np.sqrt(stress * stress[MIRRORED])
    )
    weights: Floats = (always + often * _dropout_mask(rng, 0.35)) * stress * rng.uniform(0.25, 1.2)
    return weights[MIRRORED] if rng.random() < 0.5 else weights


def _lone_actions(rng: np.random.Generator, among: Ints, count: int) -> Floats:
    weights = np.zeros(len(ACTIONS))
    for index in rng.choice(among, count, replace=False):
        sides = [index, MIRRORED[index]]
        if index in _ONE_WAY or rng.random() < 0.3:
            sides = [rng.choice(sides)]
        weights[sides] = min(rng.uniform(0.1, 1.2), 1) * (0.6 if index == _MOUTH_CLOSE else 1)
    return weights


def _dropout_mask(rng: np.random.Generator, share: float) -> Floats:
    """Keeps an expression's units from always arriving together."""
    kept = rng.random(len(ACTIONS)) > share
    weights: Floats = kept[np.minimum(np.arange(len(ACTIONS)), MIRRORED)].astype(float)
    return weights
