"""The 52 actions as one camera sees them."""

from dataclasses import dataclass

import numpy as np

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.features import absolute_inputs, relative_inputs
from facewire.engine.tracking.neutral import (
    FaceCluster,
    NeutralLearner,
    pairwise_log_odds,
    prior_log_odds,
)
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.engine.tracking.texture import FLOW_SIZE, texture_evidence

# A face that has not changed for this long is the person's own, whatever it looks like.
_OWN_FACE_AFTER_S = (5.0, 15.0)
# The tongue comes out only on strong evidence, since a rolled lip can look much like it.
_DEAD_ZONE = np.where(action_weights({"tongueOut": 1}), 0.55, 0.04).astype(np.float32)
# Lids stop when they meet, and an avatar's that stay a tenth apart look wrong.
_FULL = np.where(action_weights({"eyeBlink": 1}), 0.87, 0.96)
_STRETCH = (1 / (_FULL - _DEAD_ZONE)).astype(np.float32)
# A neutral face that has stood this long is learnt from only every few frames.
_SETTLED_S, _SETTLED_STEP_S = 2.5, 0.16


@dataclass(frozen=True, slots=True, eq=False)
class ActionEstimate:
    actions: Floats  # (52,)
    error_features: Floats | None  # as from `read_relative`
    emotions: Floats | None = None  # (6,) where the actions are too uncertain to fit them to


def read_relative(
    response: ActionResponse, inputs: Floats, evidence: Floats
) -> tuple[Floats, Floats]:
    """The actions (..., 52), and features that predict the landmarks' errors.

    The features are the skin's flow, and the network's last hidden layer.
    """
    *_, hidden, outputs = response.relative.activations(inputs)
    # A logistic output never reaches 0 or 1, as a resting face and a shut eye must.
    actions = ((outputs - _DEAD_ZONE) * _STRETCH).clip(0, 1) * response.supported
    return actions, np.concatenate([evidence[..., :FLOW_SIZE], hidden], axis=-1)


def read_apparent(response: ActionResponse, face: NormalisedFace) -> tuple[Floats, Floats]:
    """The actions and emotions that a stranger would see."""
    inputs = absolute_inputs(face.shape @ response.face_basis, face.facing)
    outputs = response.absolute(inputs)
    return outputs[: len(ACTIONS)] * response.supported, outputs[len(ACTIONS) :]


def held_actions(
    response: ActionResponse, apparent: Floats, dwell_s: float, face: NormalisedFace
) -> Floats | None:
    """The clear expression in a provisional neutral face, as far as it is still made.

    apparent: (52,) what that face seems to show. dwell_s: for how long it has been seen.
    """
    soon, late = _OWN_FACE_AFTER_S
    share = min((late - dwell_s) / (late - soon), 1.0)
    limits = response.resting_limits
    if share <= 0 or (apparent <= limits).all():
        return None
    plainness = (2 * apparent / limits - 2).clip(0, 1)
    held: Floats = share * plainness * np.minimum(apparent, read_apparent(response, face)[0])
    return held


class ExpressionReader:
    """Reads one person in one camera, and learns their neutral face on the way.

    prior: (3N,) their neutral shape from another day, which helps to recognise today's.
    """

    def __init__(self, response: ActionResponse, prior: Floats | None = None) -> None:
        self._response = response
        self.learner = NeutralLearner(self._preference)
        self._prior = None if prior is None else self._rough(prior)
        self._unlearnt_s = 0.0
        self._coded: tuple[NormalisedFace, Floats, Floats] | None = None

    @property
    def neutral_shape(self) -> Floats | None:
        return self.learner.neutral.face.shape if self.learner.neutral else None

    def set_neutral(self) -> None:
        self.learner.pin()

    def read_alone(self, face: NormalisedFace) -> ActionEstimate:
        """For a photo, which has no other face to be compared with."""
        actions, emotions = read_apparent(self._response, face)
        return ActionEstimate(actions, None, emotions)

    def read(self, face: NormalisedFace, elapsed_s: float) -> ActionEstimate:
        response, known = self._response, self.learner.neutral
        code = face.shape @ response.movement_basis
        cluster = known or self._learn(face, code, 0.0, elapsed_s)
        neutral, neutral_code, neutral_face = self._code(cluster.face)
        evidence = texture_evidence(face.texture, neutral.texture)
        inputs = relative_inputs(
            code - neutral_code, face.facing, neutral_face, neutral.facing, evidence
        )
        actions, error_features = read_relative(response, inputs, evidence)
        self._unlearnt_s += elapsed_s
        if known and (known.dwell_s < _SETTLED_S or self._unlearnt_s >= _SETTLED_STEP_S):
            self._learn(face, code, float(actions.sum()), self._unlearnt_s)
        if (held := self._held(cluster, face)) is not None:
            actions = np.minimum(actions + held, 1)
        return ActionEstimate(actions, error_features)

    def _learn(
        self, face: NormalisedFace, code: Floats, activity: float, elapsed_s: float
    ) -> FaceCluster:
        self._unlearnt_s = 0.0
        rough = code @ self._response.rough_actions
        apparent, _ = read_apparent(self._response, face)
        return self.learner.learn(face, rough, apparent, activity, elapsed_s)

    def _code(self, neutral: NormalisedFace) -> tuple[NormalisedFace, Floats, Floats]:
        """The neutral face in both bases, worked out again only when it has changed."""
        if self._coded is None or self._coded[0] is not neutral:
            shape, response = neutral.shape, self._response
            self._coded = neutral, shape @ response.movement_basis, shape @ response.face_basis
        return self._coded

    def _rough(self, shape: Floats) -> Floats:
        return shape @ self._response.movement_basis @ self._response.rough_actions

    def _preference(self, one: FaceCluster, other: FaceCluster) -> float:
        """Two faces of one person tell more about which is at rest than either does alone."""
        first, (second, second_code, _) = one.face, self._code(other.face)
        movement = first.shape @ self._response.movement_basis - second_code
        odds = pairwise_log_odds(self._response, movement, first.facing, second.facing)
        own, others = (
            prior_log_odds(c.position[: len(ACTIONS)], self._prior) for c in (one, other)
        )
        return float(odds + own - others)

    def _held(self, neutral: FaceCluster, face: NormalisedFace) -> Floats | None:
        if self.learner.pinned:
            return None
        return held_actions(self._response, neutral.apparent, neutral.dwell_s, face)
