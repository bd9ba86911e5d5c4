"""What a model file holds: a head, its tensor, and how each detector responds to such heads."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.errors import UserError
from facewire.engine.model.dictionary import Dictionary
from facewire.engine.model.dynamic import Dynamic
from facewire.engine.model.modal import Modes
from facewire.engine.model.network import Network
from facewire.engine.model.tensor import Tensor
from facewire.engine.model.three_way import ThreeWay

KINDS = ("tensor4", "tensor3", "dictionary", "dynamic", "modal")


@dataclass(frozen=True, slots=True, eq=False)
class Head:
    """A linear head of V vertices, in the head frame."""

    mean: Floats  # (V, 3)
    identity: Floats  # (I, V, 3) orthogonal modes, each one standard deviation long
    actions: Floats  # (52, V, 3)
    triangles: Ints  # (F, 3)

    def neutral(self, identity: Floats) -> Floats:
        """A person's face at rest (V, 3), for coefficients (I,)."""
        face: Floats = self.mean + np.tensordot(identity, self.identity, 1)
        return face


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """Where the detector puts its N landmarks on an average resting face."""

    template: Floats  # (N, 3) in metres, with the head frame's axes
    rigidity: Floats  # (N,) sums to 1; large for landmarks that expressions leave alone


@dataclass(frozen=True, slots=True, eq=False)
class PartResponse:
    """From landmarks and pixels to the A actions of one part of the face."""

    movement_basis: Floats  # (3N, K) compresses a face's change from a reference
    face_basis: Floats  # (3N, C) compresses a face
    rough_actions: Floats  # (K, A) a signed, linear guess from the movement
    # Gives the actions, the chance that the face is nearer to rest than the reference, and the
    # size of each action's error.
    network: Network


@dataclass(frozen=True, slots=True, eq=False)
class ActionResponse:
    parts: dict[str, PartResponse]  # by the names in `PARTS`
    supported: Bools  # (52,) the others are reported as 0


@dataclass(frozen=True, slots=True, eq=False)
class PointResponse:
    """Where L chosen landmarks appear, as points in the head frame that a camera projects."""

    chosen: Ints  # (L,) indices among the N
    outline: Ints  # (segments, 2) indices among the L
    mean: Floats  # (L, 3)
    identity: Floats  # (L, 3, U) for standard normal coefficients
    shape_from_identity: Floats  # (I, U) the head's expected coefficients given those
    movement: Floats  # (52 + 5, L, 3) for the actions, then for `sliding_terms`
    error_from_features: Floats  # (W, 2L) the part of the detector's error that can be foreseen
    whitener: Floats  # (2L, 2L) takes the remaining error, in metres, to unit variance


@dataclass(frozen=True, slots=True, eq=False)
class Response:
    """One detector's learnt response."""

    layout: Layout
    actions: ActionResponse
    points: PointResponse


@dataclass(frozen=True, slots=True, eq=False)
class VisibilityNetworks:
    """Each gives the chance that something is in front of a region. They serve any detector."""

    side: Network  # for an eye, and its brow
    mouth: Network


@dataclass(frozen=True, slots=True, eq=False)
class Trained:
    """What `model train` adds. A `tensor4` is the model's own tensor; the others are here."""

    kind: str  # one of KINDS
    notes: list[str]  # what it was made from, and what was filled in
    landmarks: Ints  # (L,) the vertex for each of...
    landmark_numbers: Ints  # (L,) ...these among the detector's N
    expressions: list[str]  # the names of tensor3's expressions, or of modal's semantic modes
    tensor3: ThreeWay | None = None
    dictionary: Dictionary | None = None
    dynamic: Dynamic | None = None
    modal: Modes | None = None


@dataclass(frozen=True, slots=True, eq=False)
class FaceModel:
    head: Head
    tensor: Tensor
    responses: dict[str, Response]  # by detector
    visibility: VisibilityNetworks
    trained: Trained | None = None

    def response(self, detector: str) -> Response:
        if detector not in self.responses:
            raise UserError(
                f"The model has not learnt the {detector} detector. "
                "Use the built-in model, or build yours again with --landmarker."
            )
        return self.responses[detector]
