"""A taught gesture: a template of actions, matched by cosine similarity and amplitude."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match
from facewire.core.visibility import PART_OF_ACTION
from facewire.engine.gestures.builtin import BUILTIN, expression_values
from facewire.engine.gestures.trigger import Timing

TAUGHT_TIMING = Timing(on=0.5, off=0.25, hold=0.1)
FAINTEST = 0.05  # an action's weight that moves less cannot be told from the tracker's noise
MAX_TAUGHT = 100  # gestures in a profile, each of which costs time in every frame

_MAX_NAME_LENGTH = 40
_NOISE = 0.03  # the weight that an action outside the gesture may have at no cost
_FULL_SHARE = 0.55  # of the template, which reads 1: a turned head halves a faint movement
# Cosine similarities at which a match begins and is complete. One side alone has 0.71 with both.
_MIN_COSINE, _FULL_COSINE = 0.7, 0.88
_REGIONS = ("eyeBlink", "eyeLook", "brow|eye|nose", "")  # patterns; the last is the lower face
_REGION = np.array([next(i for i, p in enumerate(_REGIONS) if re.match(p, a)) for a in ACTIONS])
# A typical performance of each built-in gesture, to test taught ones against.
_TYPICAL = {
    "blink": {"eyeBlink": 1.0},
    "wink_left": {"eyeBlinkLeft": 1.0},
    "wink_right": {"eyeBlinkRight": 1.0},
    "smile": {"mouthSmile": 0.9},
    "brows_up": {"browInnerUp": 0.8, "browOuterUp": 0.8},
    "mouth_open": {"jawOpen": 0.8},
    "pucker": {"mouthPucker": 0.9},
    "mouth_left": {"mouthLeft": 0.9},
    "mouth_right": {"mouthRight": 0.9},
}


@dataclass(frozen=True, eq=False)
class Taught:
    moves: Floats  # (52,) how far each action rises above `rest`; not all 0
    rest: Floats  # (52,)

    def __str__(self) -> str:
        strongest = [
            index for index in np.argsort(-self.moves, kind="stable")[:4] if self.moves[index]
        ]
        return ", ".join(f"{ACTIONS[index]} {self.moves[index]:.2f}" for index in strongest)

    @cached_property
    def parts(self) -> set[int]:
        """Those of the face that show its stronger actions."""
        return set(PART_OF_ACTION[self.moves >= self.moves.max() / 2].tolist())

    @cached_property
    def _mask(self) -> Bools:
        """The actions (52,) of the regions that it uses, so that a blink spoils no lip gesture."""
        return np.isin(_REGION, _REGION[self.moves > 0])

    def value(self, actions: Floats) -> Floats:
        """Amplitude along the template times similarity to it, 0 to 1, for actions (..., 52)."""
        moves = self.moves[self._mask]
        seen = np.maximum((actions - self.rest)[..., self._mask], 0)
        norm = float(np.linalg.norm(moves))
        along = seen @ moves / norm
        residual = np.abs(seen - along[..., None] * moves / norm)
        residual = np.maximum(residual - _NOISE * (moves == 0), 0)
        cosine = along / (np.hypot(along, np.linalg.norm(residual, axis=-1)) + 1e-9)
        similarity = np.clip((cosine - _MIN_COSINE) / (_FULL_COSINE - _MIN_COSINE), 0, 1)
        full = max(_FULL_SHARE * norm, min(norm, 2 * FAINTEST))
        value: Floats = np.minimum(along / full, 1) * similarity
        return value


def too_alike(name: str, taught: Mapping[str, Taught]) -> list[str]:
    """The gestures, taught or built in, that set off the one called `name` or that it sets off."""
    own = taught[name]

    def sets_off(actions: Floats, gesture: Taught) -> bool:
        return bool(gesture.value(actions) >= TAUGHT_TIMING.on)

    shown = own.rest + own.moves
    alike = [
        other
        for other, theirs in taught.items()
        if other != name and (sets_off(shown, theirs) or sets_off(theirs.rest + theirs.moves, own))
    ]
    for other, value in expression_values(shown).items():
        typical = own.rest + action_weights(_TYPICAL.get(other, {}))
        if value >= BUILTIN[other].on or sets_off(typical, own):
            alike.append(other)
    return alike


def check_name(name: str) -> None:
    if builtin := match(name, BUILTIN):
        raise UserError(f"{builtin} is a built-in gesture. Choose another name, like my_{builtin}.")
    # Marks, as in Devanagari, are part of a letter.
    allowed = all(unicodedata.category(c)[0] in "LMN" or c in "_-" for c in name)
    if not (allowed and name.strip("_-") and len(name) <= _MAX_NAME_LENGTH):
        raise UserError(
            f"{name[:60]!r} cannot name a gesture. "
            f"Use up to {_MAX_NAME_LENGTH} letters, digits, dashes and underscores."
        )
