"""Tells expressions apart by their apex (Bolkart and Wuhrer, section 5.2), and maps them.

As in the paper, it is maximum likelihood on landmarks. Two departures: the landmarks' movement from
rest stands in for their places, and the classes share one learnt covariance, so that the ways in
which people differ count for little.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.offline.analyze.looks import expressive
from facewire.offline.register.alignment import resample_by_arc_length
from facewire.offline.train.methods.pca import principal_components

_FAINT_M, _FAINT_ACTIONS = 0.005, 0.3  # lengths below which a direction is mostly noise
_MIN_SHRINKAGE = 0.1
_MAX_FOLDS = 10
_PATH_STEPS = 6


@dataclass(frozen=True, slots=True, eq=False)
class Recogniser:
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


def features_of(moves: Floats, actions: Floats) -> Floats:
    """(3L + 52,) from the landmarks' displacements (L, 3) in metres, and the actions (52,).

    Both are scaled to about unit length, as a class is the same at any strength.
    """
    parts = (moves.ravel(), _FAINT_M), (expressive(actions), _FAINT_ACTIONS)
    return np.concatenate([part / np.hypot(np.linalg.norm(part), faint) for part, faint in parts])


def train_recogniser(features: Floats, labels: Sequence[str]) -> Recogniser:
    """Linear discriminants for features (n, F). Every class is taken to be equally likely."""
    classes = sorted(set(labels))
    members = np.array([classes.index(label) for label in labels])
    means = np.array([features[members == c].mean(axis=0) for c in range(len(classes))])
    offsets = features - means[members]
    freedom, size = max(len(features) - len(classes), 1), features.shape[1]
    covariance = offsets.T @ offsets / freedom
    # Ledoit and Wolf's share for a sphere, which few examples of many features need.
    sphere = max(covariance.trace() / size, 1e-9) * np.eye(size)
    scatter = (
        np.square(np.square(offsets).sum(axis=1)).sum() / freedom - np.square(covariance).sum()
    )
    share = scatter / freedom / max(np.square(covariance - sphere).sum(), 1e-30)
    share = min(max(share, _MIN_SHRINKAGE, 1 / freedom), 1.0)
    root = np.linalg.cholesky((1 - share) * covariance + share * sphere)
    whitened = np.linalg.solve(root, (means - means.mean(axis=0)).T)
    axes = np.linalg.svd(whitened, full_matrices=False)[0][:, : max(len(classes) - 1, 1)]
    projection = np.linalg.solve(root.T, axes)
    return Recogniser(classes, projection, means @ projection)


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


def path_of(actions: Floats) -> Floats:
    """A rise to the apex (T, 52) at equal steps along its own path, whatever its pace."""
    return resample_by_arc_length(expressive(actions), _PATH_STEPS).ravel()


def scale_to_plane(paths: Floats) -> tuple[Floats, float]:
    """Classical MDS of paths (n, D): places (n, 2), and the share of the variance that they keep.

    For Euclidean distances it equals the principal components, which need no n by n matrix.
    """
    centred = paths - paths.mean(axis=0)
    axes, places = principal_components(centred, 2)[1], np.zeros((len(paths), 2))
    places[:, : len(axes)] = centred @ axes.T
    return places, float(np.square(places).sum() / max(np.square(centred).sum(), 1e-30))
