"""Classifies expressions by their apex (Bolkart and Wuhrer, section 5.2).

As in the paper, it is maximum likelihood on landmarks. Two departures: the landmarks' movement from
rest stands in for their places, and the classes share one learnt covariance, so that the ways in
which people differ count for little.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.offline.expressions.frame_measures import without_gaze_and_blinks

MAX_CLASSES = 1000  # far beyond any study; it bounds the stored file
_NOISE_M, _NOISE_ACTIONS = 0.005, 0.3  # lengths below which a direction is mostly noise
_MIN_SHRINKAGE = 0.1  # similar examples make the estimate too low for strangers
_MAX_FOLDS = 10  # the usual number; each trains a recogniser


@dataclass(frozen=True, slots=True, eq=False)
class ExpressionRecogniser:
    classes: list[str]  # (C,)
    projection: Floats  # (F, D) to where each class has unit variance
    centres: Floats  # (C, D)

    def recognise(self, features: Floats) -> tuple[list[str], Floats]:
        """The classes of features (n, F), and margins (n,).

        A margin is 0 half way to the next class, and 1 as far from it as the class's own mean.
        """
        squares = np.square((features @ self.projection)[:, None] - self.centres).sum(axis=2)
        best, second = squares.argsort(axis=1)[:, :2].T
        lead = np.diff(np.sort(squares, axis=1)[:, :2])[:, 0]
        apart = np.square(self.centres[best] - self.centres[second]).sum(axis=1)
        return [self.classes[index] for index in best], lead / np.maximum(apart, 1e-12)


def features_of(displacements: Floats, actions: Floats) -> Floats:
    """(3L + 52,) from the landmarks' displacements (L, 3) in metres, and the actions (52,).

    Both are scaled to about unit length, as a class is the same at any strength.
    """
    parts = (displacements.ravel(), _NOISE_M), (without_gaze_and_blinks(actions), _NOISE_ACTIONS)
    return np.concatenate([part / np.hypot(np.linalg.norm(part), noise) for part, noise in parts])


def train_recogniser(features: Floats, labels: Sequence[str]) -> ExpressionRecogniser:
    """Linear discriminants for features (n, F). Every class is taken to be equally likely."""
    classes = sorted(set(labels))
    members = np.array([classes.index(label) for label in labels])
    means = np.array([features[members == c].mean(axis=0) for c in range(len(classes))])
    offsets = features - means[members]
    dof, size = max(len(features) - len(classes), 1), features.shape[1]
    covariance = offsets.T @ offsets / dof
    # Ledoit-Wolf shrinkage towards a sphere, which few examples of many features need.
    target = max(covariance.trace() / size, 1e-9) * np.eye(size)
    scatter = np.square(np.square(offsets).sum(axis=1)).sum() / dof - np.square(covariance).sum()
    shrinkage = scatter / dof / max(np.square(covariance - target).sum(), 1e-30)
    shrinkage = min(max(shrinkage, _MIN_SHRINKAGE, 1 / dof), 1.0)
    root = np.linalg.cholesky((1 - shrinkage) * covariance + shrinkage * target)
    whitened = np.linalg.solve(root, (means - means.mean(axis=0)).T)
    axes = np.linalg.svd(whitened, full_matrices=False)[0][:, : max(len(classes) - 1, 1)]
    projection = np.linalg.solve(root.T, axes)
    return ExpressionRecogniser(classes, projection, means @ projection)


def folds_by_person(people: Sequence[str], most: int = _MAX_FOLDS) -> Ints:
    """(n,) each example's fold. Nobody is in two."""
    numbers = {person: index % most for index, person in enumerate(sorted(set(people)))}
    return np.array([numbers[person] for person in people])


def cross_validate(
    features: Floats, labels: Sequence[str], people: Sequence[str]
) -> tuple[list[str], Floats]:
    """As `recognise`, each by a recogniser that has not seen the person. It needs two people."""
    folds, known = folds_by_person(people), np.array(labels, object)
    found, margins = known.copy(), np.zeros(len(labels))
    for fold in np.unique(folds):
        held = folds == fold
        if len(set(known[~held])) < 2:
            found[held] = known[~held][0]
        else:
            recogniser = train_recogniser(features[~held], known[~held].tolist())
            found[held], margins[held] = recogniser.recognise(features[held])
    return found.tolist(), margins
