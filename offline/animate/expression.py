"""From the names of emotions and actions to a change of the model's head."""

from collections.abc import Mapping

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, EMOTIONS, action_weights
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match, plain, suggestion
from facewire.offline.animate.kit import Kit
from facewire.offline.animate.prototypes import Prototype
from facewire.offline.datasets.labels import NEUTRAL, SPELLINGS
from facewire.offline.emotions import BUILT_IN, emotion_actions
from facewire.offline.train.spaces import FourWaySpace

_BOTH_SIDES = sorted({n.removesuffix("Left") for n in ACTIONS if n.endswith("Left")})
_ACTION_NAMES = [*ACTIONS, *(name for name in _BOTH_SIDES if name not in ("jaw", "mouth"))]
_MOST = np.where(np.arange(len(ACTIONS)) == ACTION_INDEX["jawOpen"], 1.0, 1.7)


def named_actions(strengths: Mapping[str, float]) -> Floats:
    """(52,). A name without its side sets both."""
    weights = np.zeros(len(ACTIONS))
    for name, strength in strengths.items():
        if (known := match(name, _ACTION_NAMES)) is None:
            advice = suggestion(name, _ACTION_NAMES, "Use an ARKit name, like jawOpen.")
            raise UserError(f"{name!r:.60} is not an action. {advice}")
        weights += action_weights({known: strength})
    return weights


def within_reach(actions: Floats) -> Floats:
    """Mixtures add up, but a face can go only so far."""
    return np.asarray(actions.clip(-1, _MOST))


def usual_spelling(name: str) -> str:
    return SPELLINGS.get(plain(name), name)


class Emotions:
    """A mixture. Each is a learnt prototype, else a trained tensor's emotion, else built in."""

    def __init__(self, strengths: Mapping[str, float], learnt: Mapping[str, Prototype]) -> None:
        known = list(dict.fromkeys([*learnt, *BUILT_IN]))
        self._learnt, self._strengths = learnt, list[tuple[str, float]]()
        for name, strength in strengths.items():
            if found := match(usual_spelling(name), known):
                self._strengths.append((found, strength))
            elif usual_spelling(name) != NEUTRAL:
                advice = suggestion(name, known, f"Choose from {', '.join(known[:20])}.")
                if match(name, _ACTION_NAMES):
                    advice = "It is an action: give it as one."
                raise UserError(f"{name!r:.60} is not an emotion. {advice}")

    def at(self, kit: Kit, identity: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """Actions (T, 52) at shares (T,) of the mixture, and the rest of it as offsets (V, 3)."""
        actions, offsets = np.zeros((len(shares), len(ACTIONS))), np.zeros(kit.head.mean.shape)
        trained = kit.model.trained
        for name, strength in self._strengths:
            if name in self._learnt:
                coefficients = self._learnt[name].for_person(identity).astype(np.float32)
                offsets += strength * np.tensordot(coefficients, kit.dictionary.atoms, 1)
            elif trained and trained.kind == "tensor4" and name in EMOTIONS:
                space = FourWaySpace(kit.head, kit.model.tensor)
                emotion = strength * (np.array(EMOTIONS) == name)
                offsets += space.face(np.r_[emotion, identity])
                offsets -= space.face(np.r_[0 * emotion, identity])
            else:
                actions += [emotion_actions(name, strength * share) for share in shares]
        return actions, offsets
