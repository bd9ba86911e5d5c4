"""The 52 actions as the networks read them in one camera, each with its expected error."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from facewire.core.actions import ACTIONS, action_weights, named_like
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import ActionResponse, PartResponse
from facewire.engine.tracking.features import GAZE, PARTS, FacePart, activity_of, network_inputs
from facewire.engine.tracking.neutral import FaceCluster, NeutralLearner
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.engine.tracking.texture import FLOW_SIZE, IS_AMOUNT, texture_evidence

PHOTO_TRUST = 0.3  # that a part of a face is at rest, in a photo that someone wants read
_EVEN_TRUST = 0.5  # for comparing two faces without favour
_ALONE_GAIN = 4.0  # log odds for each unit of the strongest weight that a face shows by itself
_MIN_CHANCE = 0.05  # caps one comparison's weight, since real faces differ from the renders
# What a reference seems to show is the person's own look up to a weight that grows with the trust
# in it: a first face, a steady one, one often returned to, and one that the user set.
_OWN_LOOK = ((0.52, 0.88, 0.96, 1.0), (0.12, 0.25, 0.55, 1.0))
_PLAIN_BEYOND = 0.25  # so much more is wholly an expression
# The tongue comes out only on strong evidence, since a rolled lip can look much like it.
_DEAD_ZONE = np.where(action_weights({"tongueOut": 1}), 0.4, 0.04 * ~GAZE).astype(np.float32)
# Lids stop when they meet, and an avatar's that stay a tenth apart look wrong.
_FULL = np.where(action_weights({"eyeBlink": 1}), 0.87, 0.96)
_STRETCH = (1 / (_FULL - _DEAD_ZONE)).astype(np.float32)
# Each eye's weights for looking one way, and for the opposite.
_OPPOSED = [
    np.flatnonzero(named_like(*names))
    for names in (("eyeLookDown", "eyeLookIn"), ("eyeLookOut", "eyeLookUp"))
]
_OPPOSED[1] = np.roll(_OPPOSED[1], 2)
_NO_FACE_MM = 15.0  # landmarks this far from the template, as an RMS, teach nothing
# A neutral face that has stood this long is learnt from only every few frames.
_SETTLED_S, _SETTLED_STEP_S = 2.5, 0.09


@dataclass(frozen=True, slots=True, eq=False)
class ActionEstimate:
    actions: Floats  # (52,)
    errors: Floats  # (52,) the mean absolute error that each is expected to have
    error_features: Floats  # they predict the landmarks' errors
    reference: Floats  # (52,) the actions that the reference itself seems to show


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """What one part's network makes of a face beside a reference."""

    outputs: Floats  # (2, A) for the face and for the reference, before the dead zone
    errors: Floats  # (A,)
    error_features: Floats  # the skin's flow, and the last hidden layer


def compare(
    response: PartResponse,
    part: FacePart,
    face: NormalisedFace,
    reference: NormalisedFace,
    trust: float,
) -> Comparison:
    """trust: the prior probability that this part of the reference is at rest."""
    evidence, hidden, outputs = _run(response, part, (face, reference), trust, [0, 1], [1, 1])
    count = len(part.actions)
    seeming = (outputs[1, :count] - _DEAD_ZONE[part.actions]).clip(0)
    own_look = 1 - ((seeming - np.interp(trust, *_OWN_LOOK)) / _PLAIN_BEYOND).clip(0, 1)
    features = np.concatenate([evidence[part.evidence < FLOW_SIZE], hidden[0]])
    return Comparison(outputs[:, :count] - own_look * seeming, outputs[0, count + 1 :], features)


def calmer_log_odds(
    response: PartResponse, part: FacePart, face: NormalisedFace, other: NormalisedFace
) -> float:
    """That `face` is nearer to rest than `other`: from each beside the other, and each alone."""
    *_, outputs = _run(response, part, (face, other), _EVEN_TRUST, [0, 1, 0, 1], [1, 0, 0, 1])
    count = len(part.actions)
    calmer, livelier = (outputs[:2, count] + _MIN_CHANCE).tolist()
    own, others = np.where(GAZE[part.actions], 0, outputs[2:, :count]).max(axis=1).tolist()
    return math.log(calmer / livelier) + _ALONE_GAIN * float(others - own)


def _run(
    response: PartResponse,
    part: FacePart,
    pair: tuple[NormalisedFace, NormalisedFace],
    trust: float,
    shown: list[int],
    beside: list[int],
) -> tuple[Floats, Floats, Floats]:
    """The pair's evidence, and the last two layers for each face `shown` with that `beside` it."""
    first, second = pair
    evidence = texture_evidence(first.texture, second.texture).take(part.evidence)
    colours = np.array([first.redness, second.redness])[:, : first.redness.size * part.in_colour]
    signs = np.subtract(beside, shown, dtype=np.float32)[:, None]
    skin = np.where(IS_AMOUNT[part.evidence], signs * signs, signs) * evidence
    codes = {index: pair[index].shape @ response.face_basis for index in set(beside)}
    inputs = network_inputs(
        np.full_like(signs, trust),
        np.array([pair[index].facing for index in shown]),
        signs * (first.facing - second.facing),
        signs * ((first.shape - second.shape) @ response.movement_basis),
        np.array([codes[index] for index in beside]),
        np.hstack([skin, colours[shown], signs * (colours[0] - colours[1])]),
    )
    # As separate vectors: for so few rows, BLAS's matrix product is several times slower.
    *_, hidden, outputs = response.network.activations(inputs[:, None])
    return evidence, hidden[:, 0], outputs[:, 0]


def actions_from(outputs: Floats) -> Floats:
    """(..., 52). A logistic output never reaches 0 or 1, as a resting face and a shut eye must."""
    actions: Floats = (outputs - _DEAD_ZONE) * _STRETCH
    net = actions[..., _OPPOSED[0]] - actions[..., _OPPOSED[1]]
    actions[..., _OPPOSED[0]], actions[..., _OPPOSED[1]] = net, -net
    return actions.clip(0, 1)


def joined(response: ActionResponse, comparisons: Sequence[Comparison]) -> ActionEstimate:
    """comparisons: in the order of `PARTS`."""
    outputs, errors = np.empty((2, len(ACTIONS))), np.empty(len(ACTIONS))
    for part, comparison in zip(PARTS.values(), comparisons, strict=True):
        outputs[:, part.actions], errors[part.actions] = comparison.outputs, comparison.errors
    features = np.concatenate([comparison.error_features for comparison in comparisons])
    actions, reference = actions_from(outputs) * response.supported
    return ActionEstimate(actions, errors * response.supported, features, reference)


def read_against(
    response: ActionResponse,
    face: NormalisedFace,
    references: Mapping[str, tuple[NormalisedFace, float]],
) -> ActionEstimate:
    """references: for each part, a face of the same person and the trust that it is at rest."""
    return joined(
        response,
        [compare(response.parts[n], part, face, *references[n]) for n, part in PARTS.items()],
    )


def read_alone(response: ActionResponse, face: NormalisedFace) -> ActionEstimate:
    """For a photo, which has no other face to be compared with."""
    return read_against(response, face, dict.fromkeys(PARTS, (face, PHOTO_TRUST)))


def rough_actions(response: PartResponse, shape: Floats) -> Floats:
    """Signed weights (..., A) of shapes (..., 3N), from an origin that differs between people."""
    return shape @ response.movement_basis @ response.rough_actions


class ExpressionReader:
    """Reads one person in one camera, and learns each part's neutral face on the way.

    prior: (3N,) their neutral shape from another day, by which today's is recognised.
    """

    def __init__(self, response: ActionResponse, prior: Floats | None = None) -> None:
        self._response, self._prior = response, prior
        self.learners = {
            name: NeutralLearner(
                partial(calmer_log_odds, response.parts[name], PARTS[name]),
                None if prior is None else rough_actions(response.parts[name], prior),
            )
            for name in PARTS
        }
        self._unlearnt_s = dict.fromkeys(PARTS, 0.0)

    @property
    def neutral_shape(self) -> Floats | None:
        """(3N,) each landmark from the neutral face of the part that sees it."""
        if (state := self.state()) is None:
            return None
        upper, lower = (state[0][name].face.shape for name in PARTS)
        return np.where(self._response.parts["lower"].face_basis.any(axis=1), lower, upper)

    def state(self) -> tuple[dict[str, FaceCluster], bool] | None:
        """Each part's neutral, and whether the user set it. None before the first face."""
        neutrals = {name: of.neutral for name, of in self.learners.items() if of.neutral}
        return (neutrals, self.learners["upper"].pinned) if neutrals else None

    def resume(self, neutrals: Mapping[str, FaceCluster], *, pinned: bool) -> None:
        for name, learner in self.learners.items():
            learner.resume(neutrals[name], pinned=pinned)

    def set_neutral(self) -> None:
        for learner in self.learners.values():
            learner.pin()

    def read(self, face: NormalisedFace, elapsed_s: float) -> ActionEstimate:
        return joined(self._response, [self._read_part(name, face, elapsed_s) for name in PARTS])

    def _read_part(self, name: str, face: NormalisedFace, elapsed_s: float) -> Comparison:
        response, part, learner = self._response.parts[name], PARTS[name], self.learners[name]
        known = learner.neutral
        found = compare(response, part, face, known.face if known else face, learner.trust())
        self._unlearnt_s[name] += elapsed_s
        learner.share = 0.0
        if not known or (
            (known.dwell_s < _SETTLED_S or self._unlearnt_s[name] >= _SETTLED_STEP_S)
            and face.shape @ face.shape < _NO_FACE_MM**2 * face.shape.size
        ):
            activity = float(
                activity_of((found.outputs[0] - _DEAD_ZONE[part.actions]).clip(0), part)
            )
            rough = rough_actions(response, face.shape)
            learner.learn(face, rough, activity, self._unlearnt_s[name])
            self._unlearnt_s[name] = 0.0
        if self._prior is not None and learner.neutral and not learner.is_confirmed:
            # Until today's resting face is found, the profile's stands in, without its skin.
            both = [
                compare(response, part, f, replace(f, shape=self._prior), 1)
                for f in (face, learner.neutral.face)
            ]
            return replace(both[0], outputs=np.array([each.outputs[0] for each in both]))
        if known and learner.neutral and learner.neutral is not known:
            return compare(response, part, face, learner.neutral.face, learner.trust())
        return found
