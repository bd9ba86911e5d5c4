"""From the names of emotions and actions to a change of the model's head."""

from collections.abc import Mapping

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, EMOTIONS, action_weights
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match, plain, suggestion
from facewire.offline.animate.prototypes import Prototype
from facewire.offline.animate.recipes import POSED, posed_actions
from facewire.offline.animate.resources import ModelResources
from facewire.offline.datasets.labels import NEUTRAL, SPELLINGS
from facewire.offline.train.spaces import FourWaySpace

_BOTH_SIDES = sorted({n.removesuffix("Left") for n in ACTIONS if n.endswith("Left")})
_ACTION_NAMES = [*ACTIONS, *(name for name in _BOTH_SIDES if name not in ("jaw", "mouth"))]
# Actions may be exaggerated, but the jaw opens no further than fully.
_MAX_WEIGHTS = np.where(np.arange(len(ACTIONS)) == ACTION_INDEX["jawOpen"], 1.0, 1.7)


def named_actions(strengths: Mapping[str, float]) -> Floats:
    """(52,). A name without its side sets both."""
    weights = np.zeros(len(ACTIONS))
    for name, strength in strengths.items():
        if (known := match(name, _ACTION_NAMES)) is None:
            advice = suggestion(name, _ACTION_NAMES, "Use an ARKit name, like jawOpen.")
            raise UserError(f"{name!r:.60} is not an action. {advice}")
        weights += action_weights({known: strength})
    return weights


def clamp_actions(actions: Floats) -> Floats:
    """Limit summed weights (..., 52) to what a face can do."""
    return np.asarray(actions.clip(-1, _MAX_WEIGHTS))


def canonical_name(name: str) -> str:
    return SPELLINGS.get(plain(name), name)


class EmotionMix:
    """A mixture. Each is a learnt prototype, else a trained tensor's emotion, else built in."""

    def __init__(self, strengths: Mapping[str, float], learnt: Mapping[str, Prototype]) -> None:
        known = list(dict.fromkeys([*learnt, *POSED]))
        self._learnt, self._strengths = learnt, list[tuple[str, float]]()
        for name, strength in strengths.items():
            if found := match(canonical_name(name), known):
                self._strengths.append((found, strength))
            elif canonical_name(name) != NEUTRAL:
                advice = suggestion(name, known, f"Choose from {', '.join(known[:20])}.")
                if match(name, _ACTION_NAMES):
                    advice = "It is an action: give it as one."
                raise UserError(f"{name!r:.60} is not an emotion. {advice}")

    def at(
        self, resources: ModelResources, identity: Floats, envelope: Floats
    ) -> tuple[Floats, Floats]:
        """The mixture as actions (T, 52) under an envelope (T,), and the rest as offsets (V, 3)."""
        actions, offsets = (
            np.zeros((len(envelope), len(ACTIONS))),
            np.zeros(resources.head.mean.shape),
        )
        trained = resources.model.trained
        for name, strength in self._strengths:
            if name in self._learnt:
                coefficients = self._learnt[name].for_person(identity).astype(np.float32)
                offsets += strength * np.tensordot(coefficients, resources.dictionary.atoms, 1)
            elif trained and trained.kind == "tensor4" and name in EMOTIONS:
                space = FourWaySpace(resources.head, resources.model.tensor)
                emotion = strength * (np.array(EMOTIONS) == name)
                offsets += space.face(np.r_[emotion, identity])
                offsets -= space.face(np.r_[0 * emotion, identity])
            else:
                actions += [posed_actions(name, strength * level) for level in envelope]
        return actions, offsets
