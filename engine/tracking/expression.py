"""The 52 actions as the networks read them in one camera, each with its expected error."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.core.actions import action_weights, named_like
from facewire.core.arrays import Floats, clipped
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.comparison import (
    DEAD_ZONE,
    Comparison,
    PartNetwork,
    Reference,
    networks_of,
)
from facewire.engine.tracking.features import PARTS
from facewire.engine.tracking.neutral import FaceCluster, NeutralLearner
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.engine.tracking.visibility import NOTHING_HIDDEN, Hidden

PHOTO_TRUST = 0.3  # that a part of a face is at rest, in a photo that someone wants read
# Lids stop when they meet, and an avatar's that stay a tenth apart look wrong.
_FULL = np.where(action_weights({"eyeBlink": 1}), 0.87, 0.96)
_STRETCH = (1 / (_FULL - DEAD_ZONE)).astype(np.float32)
# Each eye's weights for looking one way, and for the opposite.
_OPPOSED = [
    np.flatnonzero(named_like(*names))
    for names in (("eyeLookDown", "eyeLookIn"), ("eyeLookOut", "eyeLookUp"))
]
_OPPOSED[1] = np.roll(_OPPOSED[1], 2)
_NO_FACE_MM = 15.0  # landmarks this far from the template, as an RMS, teach nothing
# A neutral face that has stood this long is learnt from only every few frames.
_SETTLED_S, _SETTLED_STEP_S = 2.5, 0.15
_REFERENCE_S = 0.5  # and it changes so slowly that one `Reference` serves for this long
# A part whose landmarks move less than this, in rough weights, may go unread this long.
_STILL, _STILL_S = 0.05, 0.05
_STILL_TURN = 0.006  # in `facing`; in a faster turn, the pose needs every frame's flow
# Capture moves landmarks rigidly for as long as the picture shows no change of expression.
_RIGID_MM, _RIGID_S = 0.08, 0.3
_SPILL = 0.25  # the share of one part's expression that moves the other's skin too
_IN_ORDER = np.argsort(np.concatenate([part.actions for part in PARTS.values()]))


@dataclass(frozen=True, slots=True, eq=False)
class ActionEstimate:
    actions: Floats  # (52,)
    errors: Floats  # (52,) the mean absolute error that each is expected to have
    error_features: Floats  # they predict the landmarks' errors
    reference: Floats  # (52,) the actions that the reference itself seems to show


def actions_from(outputs: Floats) -> Floats:
    """(..., 52). A logistic output never reaches 0 or 1, as a resting face and a shut eye must."""
    actions: Floats = (outputs - DEAD_ZONE) * _STRETCH
    net = actions[..., _OPPOSED[0]] - actions[..., _OPPOSED[1]]
    actions[..., _OPPOSED[0]], actions[..., _OPPOSED[1]] = net, -net
    return clipped(actions)


def joined(response: ActionResponse, comparisons: Sequence[Comparison]) -> ActionEstimate:
    """comparisons: in the order of `PARTS`."""
    rows = [[each.outputs, each.reference, each.errors] for each in comparisons]
    outputs = np.concatenate(rows, axis=1).take(_IN_ORDER, axis=1)
    features = np.concatenate([comparison.error_features for comparison in comparisons])
    actions, reference = actions_from(outputs[:2]) * response.supported
    return ActionEstimate(actions, outputs[2] * response.supported, features, reference)


def read_against(
    response: ActionResponse,
    face: NormalisedFace,
    references: Mapping[str, tuple[NormalisedFace, float]],
    hidden: Hidden = NOTHING_HIDDEN,
) -> ActionEstimate:
    """references: for each part, a face of the same person and the trust that it is at rest."""
    comparisons = [
        network.compare(
            face, network.reference(*references[name]), any(hidden[network.part.regions])
        )
        for name, network in networks_of(response).items()
    ]
    return joined(response, comparisons)


def read_alone(
    response: ActionResponse, face: NormalisedFace, hidden: Hidden = NOTHING_HIDDEN
) -> ActionEstimate:
    """For a photo, which has no other face to be compared with."""
    return read_against(response, face, dict.fromkeys(PARTS, (face, PHOTO_TRUST)), hidden)


def _is_near(rough: Floats, other: Floats) -> bool:
    return cv2.norm(rough, other, cv2.NORM_INF) < _STILL


class _PartReader:
    """Reads one part of a face against the neutral that it learns for it."""

    def __init__(self, network: PartNetwork, prior: Floats | None) -> None:
        self._network, self._prior = network, prior
        self.learner = NeutralLearner(
            network.calmer_log_odds, None if prior is None else network.rough_actions(prior)
        )
        self._reference: tuple[FaceCluster | None, Reference] | None = None
        self._reference_s = self._unlearnt_s = self._unread_s = 0.0
        self._last: tuple[Floats, Comparison] | None = None  # with the rough actions that it read
        self._unseen: set[int] = set()  # the regions that are hidden in the neutral face
        self.activity = 0.0  # of the face that it last learnt from

    def still_reading(self, rough: Floats, elapsed_s: float) -> Comparison | None:
        """The last reading, if it stands for a face with these rough actions too."""
        if self._last is None or not self._is_settled() or self._unread_s + elapsed_s > _STILL_S:
            return None
        return self._last[1] if _is_near(rough, self._last[0]) else None

    def skip(self, elapsed_s: float) -> None:
        self._unread_s += elapsed_s
        self.learner.share = 0.0

    def read(
        self,
        face: NormalisedFace,
        rough: Floats,
        hidden: Hidden,
        elsewhere: float,
        elapsed_s: float,
    ) -> Comparison:
        """hidden: this part's regions. elsewhere: the other part's `activity`."""
        teaches = self._may_teach(hidden)
        self.skip(elapsed_s)
        self._unlearnt_s += self._unread_s
        self._reference_s += self._unread_s
        self._unread_s = 0.0
        network, learner, known = self._network, self.learner, self.learner.neutral
        found = self._compare(face, any(hidden))
        if not teaches:
            self._unlearnt_s = 0.0
        elif not known or (
            (not self._is_settled() or self._unlearnt_s >= _SETTLED_STEP_S)
            and face.shape @ face.shape < _NO_FACE_MM**2 * face.shape.size
        ):
            self.activity = network.activity(found)
            learner.learn(face, rough, self.activity + _SPILL * elsewhere, self._unlearnt_s)
            self._unlearnt_s = 0.0
        if self._prior is not None and learner.neutral and not learner.is_confirmed:
            # Until today's resting face is found, the profile's stands in, without its skin.
            found, neutral = (
                network.compare(each, network.reference(replace(each, shape=self._prior), 1))
                for each in (face, learner.neutral.face)
            )
            found = replace(found, reference=neutral.outputs)
        elif known and learner.neutral is not known:
            found = self._compare(face, any(hidden))
        self._last = rough, found
        return found

    def _may_teach(self, hidden: Hidden) -> bool:
        """A face teaches only if it shows all that the neutral one does.

        So a fringe or a mask that was there from the start stops nothing, and a neutral face that
        had more hidden gives way to the first one with less.
        """
        regions = {region for region, is_hidden in enumerate(hidden) if is_hidden}
        if regions < self._unseen:
            self.learner.forget()
        if self.learner.neutral is None:
            self._unseen = regions
        return regions <= self._unseen

    def _is_settled(self) -> bool:
        return self.learner.neutral is not None and self.learner.neutral.dwell_s >= _SETTLED_S

    def _compare(self, face: NormalisedFace, covered: bool) -> Comparison:
        neutral = self.learner.neutral
        if (
            self._reference is None
            or self._reference[0] is not neutral
            or self._reference_s > _REFERENCE_S
            or not self._is_settled()
        ):
            other = neutral.face if neutral else face
            self._reference = neutral, self._network.reference(other, self.learner.trust())
            self._reference_s = 0.0
        return self._network.compare(face, self._reference[1], covered)


class ExpressionReader:
    """Reads one person in one camera, and learns each part's neutral face on the way.

    prior: (3N,) their neutral shape from another day, by which today's is recognised.
    """

    def __init__(self, response: ActionResponse, prior: Floats | None = None) -> None:
        self._response, self._networks = response, networks_of(response)
        self._readers = [_PartReader(network, prior) for network in self._networks.values()]
        self.learners = {name: of.learner for name, of in zip(PARTS, self._readers, strict=True)}
        self._estimate: ActionEstimate | None = None
        self._facing = [0.0, 0.0]
        self._shape: Floats | None = None  # of the last frame that was not skipped
        self._skipped_s = 0.0

    @property
    def neutral_shape(self) -> Floats | None:
        """(3N,) each landmark from the neutral face of the part that sees it."""
        if (state := self.state()) is None:
            return None
        shape, lower = state[0]["upper"].face.shape.copy(), self._networks["lower"].seen
        shape[lower] = state[0]["lower"].face.shape[lower]
        return shape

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

    def skips(self, shape: Floats, facing: Floats, elapsed_s: float) -> bool:
        """Whether this is the last frame's shape again. Then that reading stands for it."""
        if (
            self._shape is None
            or self._skipped_s + elapsed_s > _RIGID_S
            or cv2.norm(shape, self._shape, cv2.NORM_INF) > _RIGID_MM
            or any(learner.neutral is None for learner in self.learners.values())
        ):
            return False
        self._skipped_s += elapsed_s
        self._facing = facing.tolist()
        for reader in self._readers:
            reader.skip(elapsed_s)
        return True

    def read(
        self,
        shape: Floats,
        facing: Floats,
        face: Callable[[], tuple[NormalisedFace, Hidden]],
        elapsed_s: float,
    ) -> ActionEstimate:
        """face: completes the shape and facing. It is not called while they are still."""
        turning = math.dist(facing.tolist(), self._facing) > _STILL_TURN
        comparisons, whole, self._facing = [], None, facing.tolist()
        self._shape, self._skipped_s = shape, 0.0
        for reader, network in zip(self._readers, self._networks.values(), strict=True):
            rough = network.rough_actions(shape)
            if not turning and (found := reader.still_reading(rough, elapsed_s)):
                reader.skip(elapsed_s)
            else:
                whole = whole or face()
                elsewhere = sum(other.activity for other in self._readers if other is not reader)
                hidden = whole[1][network.part.regions]
                found = reader.read(whole[0], rough, hidden, elsewhere, elapsed_s)
            comparisons.append(found)
        if whole or self._estimate is None:
            self._estimate = joined(self._response, comparisons)
        return self._estimate
