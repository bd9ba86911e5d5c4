"""Expression prototypes from photo pairs: section 4 of the dictionary paper (DL-3DMM)."""

from dataclasses import dataclass

import numpy as np

from facewire.core.actions import named_like
from facewire.core.arrays import Floats
from facewire.core.landmarks import SKIN_COUNT
from facewire.engine.model.dictionary import Dictionary, affine_camera, fit_landmarks, ridge_fit
from facewire.engine.model.face_model import FaceModel, Layout

_NOISE_M = 0.002  # the landmarks' assumed error, which weighs them against the prior
_ROUNDS = 3  # alternations between camera and coefficients
# Priors, in action weights and in the identity modes' standard deviations.
_ACTION_STD, _IDENTITY_STD = 0.4, 1.0
_UNSEEN = named_like("eyeLook", "tongue")
_BANDWIDTH_GROWTH = 1.25  # per attempt; a larger factor is quicker and blurs the peak more
_MEAN_SHIFT_STEPS = 60  # per bandwidth, for the points to reach their peaks


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    """A support vector machine for each of K coefficients, on a person's I identity values."""

    people: Floats  # (N, I)
    duals: Floats  # (N, K)
    gamma: float  # of a Gaussian kernel; 0 for a linear one


@dataclass(frozen=True, slots=True, eq=False)
class Prototype:
    coefficients: Floats  # (K,) of the dictionary's atoms; with a regression, its intercepts
    pairs: int
    regression: Regression | None = None

    def for_person(self, identity: Floats) -> Floats:
        if (fit := self.regression) is None:
            return self.coefficients
        kernel = kernel_matrix(identity[None], fit.people, fit.gamma)[0]
        return np.asarray(self.coefficients + kernel @ fit.duals)


def kernel_matrix(some: Floats, others: Floats, gamma: float) -> Floats:
    if not gamma:
        return some @ others.T / some.shape[1]
    return np.asarray(np.exp(-gamma * np.square(some[:, None] - others).sum(axis=2)))


def dictionary_of(model: FaceModel) -> Dictionary:
    """A trained model's own. Otherwise the head's actions and identity modes serve as atoms."""
    if model.trained and model.trained.dictionary:
        return model.trained.dictionary
    head = model.head
    atoms = np.concatenate([head.actions[~_UNSEEN], head.identity])
    lengths = np.sqrt(np.einsum("kvd,kvd->k", atoms, atoms)).clip(1e-9)
    stds = np.repeat([_ACTION_STD, _IDENTITY_STD], [(~_UNSEEN).sum(), len(head.identity)])
    return Dictionary(head.mean, atoms / lengths[:, None, None], (stds * lengths) ** 2)


def two_step_fit(
    neutral: Floats, expressive: Floats, layout: Layout, atoms: Floats, weights: Floats
) -> Floats:
    """Fig. 2: alpha_expr (K,) from one person's landmarks (478, 2) in two photos.

    atoms: (K, 478, 3). Two departures. What the first fit leaves unexplained is kept as part of
    the person, or the second would take it for expression. The second camera is fitted together
    with the expression, or it would take a wider mouth for a wider head.
    """
    atoms, template = atoms[:, :SKIN_COUNT], layout.template[:SKIN_COUNT]
    neutral, expressive = neutral[:SKIN_COUNT], expressive[:SKIN_COUNT]
    identity, camera, shift = fit_landmarks(template, atoms, weights, neutral, _NOISE_M, _ROUNDS)
    person = template + np.tensordot(identity, atoms, 1)
    person += (neutral - person @ camera.T - shift) @ np.linalg.pinv(camera).T

    coefficients: Floats = np.zeros(len(atoms))
    for _ in range(_ROUNDS):
        face = person + np.tensordot(coefficients, atoms, 1)
        camera, _ = affine_camera(face, expressive)
        # Whatever a change of camera could explain is taken out of both sides.
        views = np.linalg.qr(np.c_[face, np.ones(len(face))])[0]
        seen, offsets = (
            moves - views @ (views.T @ moves)
            for moves in (atoms @ camera.T, expressive - person @ camera.T)
        )
        penalty = _NOISE_M**2 * float(np.square(camera).sum()) / 2
        coefficients = ridge_fit(seen.reshape(len(atoms), -1), offsets.ravel(), weights, penalty)
    return coefficients


def mode_of(samples: Floats) -> Floats:
    """The peak (K,) of samples (N, K): by mean shift, with a bandwidth that grows."""
    squares = samples @ samples.T
    distances = np.sqrt((squares.diagonal()[:, None] + squares.diagonal() - 2 * squares).clip(0))
    if distances.max() < 1e-12:
        return np.asarray(samples[0])
    bandwidth = float(np.median(distances[distances > 0])) / 4
    # An outlier would hold out until the peak had become the mean, so a majority is enough.
    while True:
        peaks = samples
        for _ in range(_MEAN_SHIFT_STEPS):
            log_kernel = (2 * peaks @ samples.T - squares.diagonal()) / (2 * bandwidth**2)
            kernel = np.exp(log_kernel - log_kernel.max(axis=1, keepdims=True))
            peaks = kernel @ samples / kernel.sum(axis=1, keepdims=True)
        support = [(np.linalg.norm(peaks - peak, axis=1) < bandwidth / 10).sum() for peak in peaks]
        if max(support) > 0.7 * len(samples):
            return np.asarray(peaks[np.argmax(support)])
        bandwidth *= _BANDWIDTH_GROWTH
