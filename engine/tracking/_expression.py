"""The 52 actions as one camera sees them."""

import math
from dataclasses import dataclass

import numpy as np

from facewire._actions import ACTIONS, action_weights
from facewire._arrays import Floats
from facewire.engine.model._face_model import ActionResponse
from facewire.engine.tracking._features import absolute_inputs, relative_inputs, rivalry_inputs
from facewire.engine.tracking._neutral import Group, NeutralLearner
from facewire.engine.tracking._reading import Reading
from facewire.engine.tracking._texture import FLOW_SIZE, texture_evidence

# A face that has not changed for this long is the person's own, whatever it looks like.
_OWN_FACE_AFTER_S = (5.0, 15.0)
# The tongue comes out only on strong evidence, since a rolled lip can look much like it.
_DEAD_ZONE = np.where(action_weights({"tongueOut": 1}), 0.55, 0.04).astype(np.float32)
# Lids stop when they meet, and an avatar's that stay a tenth apart look wrong.
_FULL = np.where(action_weights({"eyeBlink": 1}), 0.87, 0.96)
_STRETCH = (1 / (_FULL - _DEAD_ZONE)).astype(np.float32)
# A neutral face that has stood this long is learnt from only every few frames.
_SETTLED_S, _SETTLED_STEP_S = 2.5, 0.16
MIN_CHANCE = 0.1  # caps one comparison's say, since real faces differ from the renders
UNFAMILIAR_COST = 3.0  # in log odds, for each unit of rough action weight


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    actions: Floats  # (52,)
    clues: Floats | None  # to the landmarks' errors, as from `read_relative`
    emotions: Floats | None = None  # (6,) where the actions are too uncertain to fit them to


def read_relative(
    response: ActionResponse, inputs: Floats, evidence: Floats
) -> tuple[Floats, Floats]:
    """The actions (..., 52), and clues to where the landmarks have strayed from the skin.

    The clues are the skin's flow, and the network's last hidden layer.
    """
    *_, hidden, outputs = response.relative.activations(inputs)
    # A logistic output never reaches 0 or 1, as a resting face and a shut eye must.
    actions = ((outputs - _DEAD_ZONE) * _STRETCH).clip(0, 1) * response.supported
    return actions, np.concatenate([evidence[..., :FLOW_SIZE], hidden], axis=-1)


def read_apparent(response: ActionResponse, reading: Reading) -> tuple[Floats, Floats]:
    """The actions and emotions that a stranger would see."""
    inputs = absolute_inputs(reading.shape @ response.face_basis, reading.facing)
    outputs = response.absolute(inputs)
    return outputs[: len(ACTIONS)] * response.supported, outputs[len(ACTIONS) :]


def held_actions(
    response: ActionResponse, apparent: Floats, dwell_s: float, reading: Reading
) -> Floats | None:
    """The plain expression in a stand-in for the neutral face, as far as it is still made.

    apparent: (52,) what the stand-in seems to show. dwell_s: for how long it has been seen.
    """
    soon, late = _OWN_FACE_AFTER_S
    doubt = min((late - dwell_s) / (late - soon), 1.0)
    limits = response.resting_limits
    if doubt <= 0 or (apparent <= limits).all():
        return None
    plainness = (2 * apparent / limits - 2).clip(0, 1)
    held: Floats = doubt * plainness * np.minimum(apparent, read_apparent(response, reading)[0])
    return held


class ExpressionReader:
    """Reads one person in one camera, and learns their neutral face on the way.

    remembered: (3N,) their neutral shape from another day, which helps to recognise today's.
    """

    def __init__(self, response: ActionResponse, remembered: Floats | None = None) -> None:
        self._response = response
        self.learner = NeutralLearner(self._preference)
        self._remembered = None if remembered is None else self._rough(remembered)
        self._unlearnt_s = 0.0
        self._coded: tuple[Reading, Floats, Floats] | None = None

    @property
    def neutral_shape(self) -> Floats | None:
        return self.learner.neutral.reading.shape if self.learner.neutral else None

    def set_neutral(self) -> None:
        self.learner.pin()

    def read_alone(self, reading: Reading) -> Expression:
        """For a photo, which has no other face to be compared with."""
        actions, emotions = read_apparent(self._response, reading)
        return Expression(actions, None, emotions)

    def read(self, reading: Reading, elapsed_s: float) -> Expression:
        response, known = self._response, self.learner.neutral
        code = reading.shape @ response.movement_basis
        group = known or self._learn(reading, code, 0.0, elapsed_s)
        neutral, neutral_code, neutral_face = self._code(group.reading)
        evidence = texture_evidence(reading.texture, neutral.texture)
        inputs = relative_inputs(
            code - neutral_code, reading.facing, neutral_face, neutral.facing, evidence
        )
        actions, clues = read_relative(response, inputs, evidence)
        self._unlearnt_s += elapsed_s
        if known and (known.dwell_s < _SETTLED_S or self._unlearnt_s >= _SETTLED_STEP_S):
            self._learn(reading, code, float(actions.sum()), self._unlearnt_s)
        if (held := self._held(group, reading)) is not None:
            actions = np.minimum(actions + held, 1)
        return Expression(actions, clues)

    def _learn(self, reading: Reading, code: Floats, activity: float, elapsed_s: float) -> Group:
        self._unlearnt_s = 0.0
        rough = code @ self._response.rough_actions
        apparent, _ = read_apparent(self._response, reading)
        return self.learner.learn(reading, rough, apparent, activity, elapsed_s)

    def _code(self, neutral: Reading) -> tuple[Reading, Floats, Floats]:
        """The neutral face in both bases, worked out again only when it has changed."""
        if self._coded is None or self._coded[0] is not neutral:
            shape, response = neutral.shape, self._response
            self._coded = neutral, shape @ response.movement_basis, shape @ response.face_basis
        return self._coded

    def _rough(self, shape: Floats) -> Floats:
        return shape @ self._response.movement_basis @ self._response.rough_actions

    def _preference(self, one: Group, other: Group) -> float:
        """Two faces of one person tell more about which is at rest than either does alone."""
        first, (second, second_code, _) = one.reading, self._code(other.reading)
        movement = first.shape @ self._response.movement_basis - second_code
        chance = self._response.calmer(rivalry_inputs(movement, first.facing, second.facing)).item()
        odds = math.log((chance + MIN_CHANCE) / (1 - chance + MIN_CHANCE))
        return odds + self._familiarity(one) - self._familiarity(other)

    def _familiarity(self, group: Group) -> float:
        if self._remembered is None:
            return 0.0
        apart = np.linalg.norm(group.place[: len(ACTIONS)] - self._remembered)
        return -UNFAMILIAR_COST * float(apart)

    def _held(self, neutral: Group, reading: Reading) -> Floats | None:
        if self.learner.pinned:
            return None
        return held_actions(self._response, neutral.apparent, neutral.dwell_s, reading)
