"""What a user may switch on, and how an avatar without a shape for a mood shows it."""

from facewire.core.actions import action_weights
from facewire.core.moods import MOODS
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.retarget import retarget
from facewire.render.avatar.skeleton import rest_skeleton

_RECIPES = {
    "happy": {
        **{"mouthSmile": 1.0, "jawOpen": 0.22, "mouthUpperUp": 0.3, "mouthLowerDown": 0.2},
        **{"cheekSquint": 0.6, "eyeSquint": 0.3, "browOuterUp": 0.25},
    },
    "relaxed": {"mouthSmile": 0.55, "eyeBlink": 0.3, "cheekSquint": 0.3, "browInnerUp": 0.15},
    "angry": {
        **{"browDown": 1.0, "noseSneer": 0.5, "eyeSquint": 0.3},
        **{"mouthFrown": 0.5, "mouthPress": 0.5, "mouthShrugLower": 0.25},
    },
    "sad": {
        **{"browInnerUp": 1.0, "browDown": 0.3, "eyeBlink": 0.2},
        **{"mouthFrown": 0.95, "mouthShrugLower": 0.45},
    },
    "surprised": {
        **{"browInnerUp": 0.9, "browOuterUp": 0.95, "eyeWide": 0.95},
        **{"jawOpen": 0.42, "mouthFunnel": 0.3},
    },
}
MOOD_ACTIONS = {mood: action_weights(_RECIPES[mood]) for mood in MOODS}  # (52,) for each


def expression_names(avatar: Avatar) -> tuple[str, ...]:
    """The keys of `Pose.expressions` that this avatar heeds: the moods, then its own."""
    toggles = retarget(avatar, rest_skeleton(avatar)).toggles
    return tuple(dict.fromkeys((*MOODS, *toggles)))
