"""The emotions that `animate` poses, as weights of the 52 actions.

They are FACS prototypes at their apex, as an actor would hold them for a camera. The ones in
`offline/emotions.py` are milder, and describe what the tracker should expect.
"""

import numpy as np

from facewire.core.actions import action_weights
from facewire.core.arrays import Floats

# What moves from the start, and what joins in as it grows: a faint smile shows no teeth.
_RECIPES: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    # AU 4, 5, 7, 9, 23, 24
    "anger": (
        {"browDown": 1.6, "eyeSquint": 1.0, "cheekSquint": 0.2, "noseSneer": 0.5}
        | {"browOuterUp": -0.15, "eyeWide": 0.1, "mouthPress": 0.9, "mouthPucker": 0.15},
        {},
    ),
    # AU 12 and 14 on one side
    "contempt": (
        {"mouthSmileLeft": 0.5, "mouthDimpleLeft": 0.55, "mouthPressLeft": 0.3}
        | {"mouthFrownRight": 0.15, "cheekSquintLeft": 0.2, "noseSneerLeft": 0.2, "eyeBlink": 0.1},
        {},
    ),
    # AU 4, 6, 7, 9, 10, 15, 25
    "disgust": (
        {"noseSneer": 1.15, "browDown": 0.85, "cheekSquint": 0.45, "eyeSquint": 0.7}
        | {"mouthFrown": 0.35, "mouthStretch": 0.2, "mouthUpperUp": 0.3, "mouthPress": 0.35},
        {"mouthUpperUp": 1.0, "mouthLowerDown": 0.35},
    ),
    # AU 1, 2, 4, 5, 20, 26
    "fear": (
        {"browInnerUp": 1.5, "browOuterUp": 0.45, "browDown": 0.35, "eyeWide": 1.1}
        | {"mouthStretch": 1.45, "mouthFrown": 0.15},
        {"mouthLowerDown": 0.6, "jawOpen": 0.26, "mouthUpperUp": 0.15},
    ),
    # AU 6, 12, 25
    "happiness": (
        {"mouthSmile": 1.05, "cheekSquint": 0.5, "eyeSquint": 0.5, "eyeBlink": 0.05},
        {"mouthUpperUp": 0.45, "mouthLowerDown": 0.8, "jawOpen": 0.13},
    ),
    # AU 1, 4, 15, 17, and heavy lids
    "sadness": (
        {"browInnerUp": 1.5, "browDown": 0.5, "browOuterUp": -0.1, "mouthFrown": 1.1}
        | {"mouthShrugLower": 0.7, "eyeBlink": 0.12, "eyeSquint": 0.2},
        {},
    ),
    # AU 1, 2, 5, 26
    "surprise": (
        {"browInnerUp": 1.0, "browOuterUp": 1.25, "eyeWide": 1.0, "jawOpen": 0.1},
        {"jawOpen": 0.4, "mouthPucker": 0.3},
    ),
}
POSED = tuple(_RECIPES)
_LATE_ONSET = 0.3  # the strength at which a recipe's second part starts


def posed_actions(name: str, strength: float) -> Floats:
    """Weights (52,). A strength of 1 is a full expression, and a negative one takes it away."""
    early, late = (action_weights(part) for part in _RECIPES[name])
    joined = np.sign(strength) * max(abs(strength) - _LATE_ONSET, 0) / (1 - _LATE_ONSET)
    return np.asarray(strength * early + joined * late)
