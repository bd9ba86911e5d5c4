"""Fills the cells of a data tensor that nobody scanned.

One person's expressions, taken number by number, are treated as draws from one Gaussian. Its
covariance learns that they share the person's looks, and that a strength lies between its
neighbours. A missing face is its expected value given the person's others.
"""

import numpy as np

from facewire.core.arrays import Bools, Floats

_ROUNDS = 25
_ENOUGH_NUMBERS = 1000  # of each face, to learn the covariance from


def complete(faces: Floats, known: Bools) -> None:
    """Overwrites the faces (P, X, D) that are not `known` (P, X). No row or column is empty."""
    if known.all():
        return
    faces[~known] = 0
    covariance = _covariance(faces[..., :: faces.shape[2] // _ENOUGH_NUMBERS + 1], known)
    _fill(faces, known, _precisions(covariance, known), covariance)


def _covariance(some: Floats, known: Bools) -> Floats:
    """(X, X) by expectation maximisation, from a start at which people differ only in looks."""
    some, kinds = some.astype(float), known.shape[1]
    means = some.sum(axis=0) / known.sum(axis=0)[:, None]
    spread = np.square((some - means)[known]).mean() + 1e-12
    covariance: Floats = spread * (1 + 0.05 * np.eye(kinds))
    prior = covariance
    for _ in range(_ROUNDS):
        precisions = _precisions(covariance, known)
        centred = some - _fill(some, known, precisions, covariance)
        seen = (centred @ centred.swapaxes(1, 2)).sum(axis=0) / some.shape[2]
        doubt = len(known) * covariance - covariance @ precisions.sum(axis=0) @ covariance
        covariance = (seen + doubt + 0.01 * prior) / len(known)
    return covariance


def _precisions(covariance: Floats, known: Bools) -> Floats:
    """(P, X, X): the inverse of the part that each person has, and zero elsewhere."""
    both = known[:, :, None] & known[:, None, :]
    return np.where(both, np.linalg.inv(np.where(both, covariance, np.eye(len(covariance)))), 0)


def _fill(faces: Floats, known: Bools, precisions: Floats, covariance: Floats) -> Floats:
    """Returns the expressions' means (X, D), by generalised least squares."""
    shares = np.linalg.inv(precisions.sum(axis=0)) @ precisions
    means = np.zeros(faces.shape[1:])
    for own, share in zip(faces, shares, strict=True):
        means += share @ own
    for own, has, precision in zip(faces, known, precisions, strict=True):
        if not has.all():
            own[~has] = means[~has] + (covariance[~has] @ precision) @ (own - means)
    return means
