"""Each emotion's FACS action units, as weights of the 52 actions."""

import numpy as np

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.arrays import Floats

# What moves from the start, and what joins in as it grows: a faint smile shows no teeth.
_RECIPES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "anger": (
        {"browDown": 1.15, "eyeSquint": 0.45, "eyeWide": 0.2, "noseSneer": 0.15, "mouthPress": 0.5}
        | {"mouthShrugLower": 0.25, "mouthFrown": 0.35, "mouthPucker": 0.15},
        {},
    ),
    "contempt": (
        {"mouthSmileLeft": 0.45, "mouthDimpleLeft": 0.55, "mouthPressLeft": 0.3}
        | {"mouthFrownRight": 0.15, "cheekSquintLeft": 0.15, "eyeBlink": 0.1},
        {},
    ),
    "disgust": (
        {"noseSneer": 0.85, "browDown": 0.5, "cheekSquint": 0.3, "eyeSquint": 0.4}
        | {"mouthFrown": 0.6, "mouthUpperUp": 0.25, "mouthShrugLower": 0.2},
        {"mouthUpperUp": 0.55},
    ),
    "fear": (
        {"browInnerUp": 1.2, "browOuterUp": 0.4, "browDown": 0.3, "eyeWide": 0.65}
        | {"mouthStretch": 0.7},
        {"mouthLowerDown": 0.45, "jawOpen": 0.16, "mouthUpperUp": 0.15},
    ),
    "happiness": (
        {"mouthSmile": 0.85, "cheekSquint": 0.3, "eyeSquint": 0.42, "eyeBlink": 0.05},
        {"mouthUpperUp": 0.45, "mouthLowerDown": 0.7, "jawOpen": 0.09},
    ),
    "sadness": (
        {"browInnerUp": 1.15, "browDown": 0.4, "mouthFrown": 0.85, "mouthShrugLower": 0.35}
        | {"eyeBlink": 0.15, "eyeSquint": 0.15},
        {},
    ),
    "surprise": (
        {"browInnerUp": 1.0, "browOuterUp": 1.2, "eyeWide": 0.6, "jawOpen": 0.1},
        {"jawOpen": 0.3, "mouthUpperUp": 0.15},
    ),
}
BUILT_IN = tuple(_RECIPES)
# The strength at which a recipe's second part starts, so teeth show only after it.
_LATE_ONSET = 0.3


def emotion_actions(name: str, strength: float) -> Floats:
    """Weights (52,). A strength of 1 is a full expression, and a negative one takes it away."""
    early, late = (action_weights(part) for part in _RECIPES[name])
    joined = np.sign(strength) * max(abs(strength) - _LATE_ONSET, 0) / (1 - _LATE_ONSET)
    return np.asarray(strength * early + joined * late)


def usual_expressions() -> Floats:
    """(K, 52) sets of actions that often come together."""
    strengths = [(name, 1.0) for name in BUILT_IN] + [("happiness", _LATE_ONSET)]
    mixtures = [emotion_actions(name, strength) / strength for name, strength in strengths]
    both_sides = {name.removesuffix("Left") for name in ACTIONS if name.endswith("Left")}
    pairs = [action_weights({name: 1}) for name in sorted(both_sides - {"jaw", "mouth"})]
    return np.array(mixtures + pairs)
