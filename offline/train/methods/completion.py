"""Fills the cells of a data tensor that nobody scanned.

One person's expressions, coordinate by coordinate, are treated as draws from one Gaussian. Its
covariance learns that they share the person's identity, and that a strength lies between its
neighbours. A missing face is its conditional mean given the person's others.
"""

import numpy as np

from facewire.core.arrays import Bools, Floats

_EM_ITERATIONS = 25  # a fixed count, as each is cheap on so few coordinates
_MAX_COORDINATES = 1000  # of each face, to learn the covariance from


def complete(faces: Floats, known: Bools) -> None:
    """Overwrites the faces (P, X, D) that are not `known` (P, X). No row or column is empty."""
    if known.all():
        return
    faces[~known] = 0
    covariance = _covariance(faces[..., :: faces.shape[2] // _MAX_COORDINATES + 1], known)
    _fill(faces, known, _precisions(covariance, known), covariance)


def _covariance(sample: Floats, known: Bools) -> Floats:
    """(X, X) by expectation maximisation, from a start at which people differ only in identity."""
    sample, columns = sample.astype(float), known.shape[1]
    means = sample.sum(axis=0) / known.sum(axis=0)[:, None]
    variance = np.square((sample - means)[known]).mean() + 1e-12
    covariance: Floats = variance * (1 + 0.05 * np.eye(columns))
    prior = covariance
    for _ in range(_EM_ITERATIONS):
        precisions = _precisions(covariance, known)
        centred = sample - _fill(sample, known, precisions, covariance)
        scatter = (centred @ centred.swapaxes(1, 2)).sum(axis=0) / sample.shape[2]
        posterior = len(known) * covariance - covariance @ precisions.sum(axis=0) @ covariance
        covariance = (scatter + posterior + 0.01 * prior) / len(known)
    return covariance


def _precisions(covariance: Floats, known: Bools) -> Floats:
    """(P, X, X): the inverse of the part that each person has, and zero elsewhere."""
    both = known[:, :, None] & known[:, None, :]
    return np.where(both, np.linalg.inv(np.where(both, covariance, np.eye(len(covariance)))), 0)


def _fill(faces: Floats, known: Bools, precisions: Floats, covariance: Floats) -> Floats:
    """Returns the expressions' means (X, D), by generalised least squares."""
    gains = np.linalg.inv(precisions.sum(axis=0)) @ precisions
    means = np.zeros(faces.shape[1:])
    for own, gain in zip(faces, gains, strict=True):
        means += gain @ own
    for own, has, precision in zip(faces, known, precisions, strict=True):
        if not has.all():
            own[~has] = means[~has] + (covariance[~has] @ precision) @ (own - means)
    return means
