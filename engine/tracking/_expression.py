"""The 52 actions as one camera sees them."""

from dataclasses import dataclass

import numpy as np

from facewire._actions import ACTIONS
from facewire._arrays import Floats
from facewire.engine.model._face_model import ActionResponse
from facewire.engine.tracking._features import absolute_inputs, relative_inputs
from facewire.engine.tracking._neutral import Group, NeutralLearner
from facewire.engine.tracking._reading import Reading
from facewire.engine.tracking._texture import FLOW_SIZE, texture_evidence

# A face that has not changed for this long is the person's own, whatever it looks like.
_OWN_FACE_AFTER_S = (5.0, 15.0)
_DEAD_ZONE = 0.04


@dataclass(frozen=True, slots=True, eq=False)
class Expression:
    actions: Floats  # (52,)
    flow: Floats  # (FLOW_SIZE,) of the skin, since the neutral face
    emotions: Floats | None = None  # (6,) where the actions are too uncertain to fit them to


class ExpressionReader:
    """Reads one person in one camera, and learns their neutral face on the way."""

    def __init__(self, response: ActionResponse) -> None:
        self._response = response
        self._learner = NeutralLearner()

    def set_neutral(self) -> None:
        self._learner.pin()

    def read_alone(self, reading: Reading) -> Expression:
        """For a photo, which has no other face to be compared with."""
        actions, emotions = self._apparent(reading)
        return Expression(actions, np.zeros(FLOW_SIZE, np.float32), emotions)

    def read(self, reading: Reading, elapsed_s: float) -> Expression:
        response, learner = self._response, self._learner
        apparent, _ = self._apparent(reading)
        code = reading.shape @ response.movement_basis
        rough = code @ response.rough_actions
        known = learner.neutral
        group = known or learner.learn(reading, rough, apparent, 0.0, elapsed_s)
        neutral = group.reading
        evidence = texture_evidence(reading.texture, neutral.texture)
        inputs = relative_inputs(
            code - neutral.shape @ response.movement_basis,
            reading.facing,
            neutral.shape @ response.face_basis,
            neutral.facing,
            evidence,
        )
        actions = _to_full_range(response.relative(inputs)) * response.supported
        if known is not None:
            learner.learn(reading, rough, apparent, float(actions.sum()), elapsed_s)
        actions = np.minimum(actions + self._held(group, apparent), 1)
        return Expression(actions, evidence[:FLOW_SIZE])

    def _apparent(self, reading: Reading) -> tuple[Floats, Floats]:
        """The actions and emotions that a stranger would see."""
        inputs = absolute_inputs(reading.shape @ self._response.face_basis, reading.facing)
        outputs = self._response.absolute(inputs)
        return outputs[: len(ACTIONS)] * self._response.supported, outputs[len(ACTIONS) :]

    def _held(self, neutral: Group, apparent: Floats) -> Floats | float:
        """The plain expression in a stand-in for the neutral face, as far as it is still made."""
        soon, late = _OWN_FACE_AFTER_S
        doubt = min((late - neutral.dwell_s) / (late - soon), 1.0)
        if self._learner.pinned or doubt <= 0:
            return 0.0
        plainness = (2 * neutral.apparent / self._response.resting_limits - 2).clip(0, 1)
        held: Floats = doubt * plainness * np.minimum(neutral.apparent, apparent)
        return held


def _to_full_range(weights: Floats) -> Floats:
    """A logistic output never reaches 0 or 1, as a resting face and a shut eye must."""
    stretched: Floats = ((weights - _DEAD_ZONE) / (1 - 2 * _DEAD_ZONE)).clip(0, 1)
    return stretched
