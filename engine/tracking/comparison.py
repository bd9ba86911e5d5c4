"""One part's network, which compares a face with a reference face of the same person."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from facewire.core.actions import action_weights
from facewire.core.arrays import Floats, clipped
from facewire.engine.model.face_model import ActionResponse, PartResponse
from facewire.engine.tracking.features import GAZE, PARTS, FacePart, activity_of, network_inputs
from facewire.engine.tracking.normalisation import NormalisedFace

# The tongue comes out only on strong evidence, since a rolled lip can look much like it.
DEAD_ZONE = np.where(action_weights({"tongueOut": 1}), 0.4, 0.04 * ~GAZE).astype(np.float32)
_EVEN_TRUST = 0.5  # for comparing two faces without favour
_ALONE_GAIN = 4.0  # log odds for each unit of the strongest weight that a face shows by itself
_MIN_CHANCE = 0.05  # caps one comparison's weight, since real faces differ from the renders
# What a reference seems to show is the person's own look up to a weight that grows with the trust
# in it: a first face, a steady one, one often returned to, and one that the user set.
_OWN_LOOK = ((0.52, 0.88, 0.96, 1.0), (0.12, 0.25, 0.55, 1.0))
_PLAIN_BEYOND = 0.25  # so much more is wholly an expression


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """A face to compare others with, and all that follows from it alone."""

    face: NormalisedFace
    trust: float  # the prior probability that this part of it is at rest
    code: Floats  # (C,) its shape in the face basis
    own_look: Floats  # (A,) the weights that it seems to show, and that are not an expression
    outputs: Floats  # (A,) those that are, before the dead zone
    error_features: Floats  # as in `Comparison`, of the face beside itself


@dataclass(frozen=True, slots=True, eq=False)
class Comparison:
    """What one part's network makes of a face beside a reference."""

    outputs: Floats  # (A,) before the dead zone
    errors: Floats  # (A,)
    error_features: Floats  # the skin's flow, and the last hidden layer
    reference: Floats  # (A,) the outputs for the reference itself


class PartNetwork:
    def __init__(self, response: PartResponse, part: FacePart) -> None:
        self.part, self._network = part, response.network
        self.seen = np.flatnonzero(response.movement_basis.any(1) | response.face_basis.any(1))
        self._movement_basis = response.movement_basis[self.seen]
        self._face_basis = response.face_basis[self.seen]
        self._rough_basis = self._movement_basis @ response.rough_actions
        self._dead_zone, self._count = DEAD_ZONE[part.actions], len(part.actions)
        self._no_movement = np.zeros(response.movement_basis.shape[1], np.float32)
        self._no_evidence = np.zeros(part.band.size, np.float32)

    def rough_actions(self, shape: Floats) -> Floats:
        """Signed weights (A,) of a shape (3N,), from an origin that differs between people."""
        rough: Floats = shape.take(self.seen) @ self._rough_basis
        return rough

    def activity(self, found: Comparison) -> float:
        return float(activity_of(np.maximum(found.outputs - self._dead_zone, 0), self.part))

    def reference(self, face: NormalisedFace, trust: float) -> Reference:
        code = face.shape.take(self.seen) @ self._face_basis
        hidden, outputs = self._alone(face, code, trust)
        seeming = np.maximum(outputs - self._dead_zone, 0)
        beyond = (seeming - float(np.interp(trust, *_OWN_LOOK))) / _PLAIN_BEYOND
        own_look = seeming * (1 - clipped(beyond))
        features = np.concatenate([self._no_evidence[: self.part.band.flow_size], hidden])
        return Reference(face, trust, code, own_look, outputs - own_look, features)

    def compare(
        self, face: NormalisedFace, reference: Reference, covered: bool = False
    ) -> Comparison:
        """covered: something is in front of the skin, whose flow then says nothing of the pose."""
        other, band = reference.face, self.part.band
        movement = (face.shape - other.shape).take(self.seen) @ self._movement_basis
        evidence = band.evidence(face.texture, other.texture)
        hidden, outputs = self._run(
            face, other, reference.code, reference.trust, movement, evidence
        )
        return Comparison(
            outputs[: self._count] - reference.own_look,
            outputs[self._count + 1 :],
            reference.error_features
            if covered
            else np.concatenate([evidence[: band.flow_size], hidden]),
            reference.outputs,
        )

    def calmer_log_odds(self, face: NormalisedFace, other: NormalisedFace) -> float:
        """That `face` is nearer to rest than `other`: from each beside the other, and alone."""
        movement = (face.shape - other.shape).take(self.seen) @ self._movement_basis
        evidence = self.part.band.evidence(face.texture, other.texture)
        log_odds = 0.0
        for sign, shown, beside in ((1, face, other), (-1, other, face)):
            code = beside.shape.take(self.seen) @ self._face_basis
            _, outputs = self._run(shown, beside, code, _EVEN_TRUST, movement, evidence)
            strongest = self._alone(beside, code, _EVEN_TRUST)[1][~GAZE[self.part.actions]].max()
            log_odds += sign * (
                math.log(outputs[self._count] + _MIN_CHANCE) + _ALONE_GAIN * float(strongest)
            )
            movement, evidence = -movement, self.part.band.reversed(evidence)
        return log_odds

    def _alone(self, face: NormalisedFace, code: Floats, trust: float) -> tuple[Floats, Floats]:
        hidden, outputs = self._run(face, face, code, trust, self._no_movement, self._no_evidence)
        return hidden, outputs[: self._count]

    def _run(
        self,
        face: NormalisedFace,
        other: NormalisedFace,
        code: Floats,
        trust: float,
        movement: Floats,
        evidence: Floats,
    ) -> list[Floats]:
        """The last two layers. code: the other's."""
        colour = [face.redness, face.redness - other.redness] if self.part.in_colour else []
        turn = face.facing - other.facing
        inputs = network_inputs(
            np.array([trust]), face.facing, turn, movement, code, evidence, *colour
        )
        return self._network.activations(inputs)[-2:]


@lru_cache(4)
def networks_of(response: ActionResponse) -> dict[str, PartNetwork]:
    """In the order of `PARTS`."""
    return {name: PartNetwork(response.parts[name], part) for name, part in PARTS.items()}
