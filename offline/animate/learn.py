"""Learns a prototype of each expression from photo pairs."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.outputs import claim
from facewire.offline.animate.job import METHODS
from facewire.offline.animate.pairs import PhotoPair, find_pairs
from facewire.offline.animate.photo.detection import find_face
from facewire.offline.animate.photo.fit import fit_photo
from facewire.offline.animate.pixels import read_photo
from facewire.offline.animate.prototype_file import write_prototypes
from facewire.offline.animate.prototypes import (
    Prototype,
    Regression,
    kernel_matrix,
    mode_of,
    two_step_fit,
)
from facewire.offline.animate.resources import ModelResources

_FOLDS = 4  # of cross-validation, and so the fewest people that SVR takes
_COSTS, _EPSILONS = (0.1, 1.0, 10.0), (0.05, 0.3)  # SVR's C and epsilon, in standard deviations
_COMPONENTS = 8  # principal components that are regressed; each costs one machine per fit

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class PairFit:
    pair: PhotoPair
    identity: Floats  # (I,)
    coefficients: Floats  # (K,)


def learn_file(
    resources: ModelResources,
    source: Path,
    out: Path,
    method: str,
    progress: Callable[[int], None],
    overwrite: bool = False,
) -> dict[str, int]:
    """Returns how many pairs each prototype was learnt from."""
    if (method := method.strip().lower()) not in METHODS:
        raise UserError(f"{method!r:.40} is not a method. Choose from {', '.join(METHODS)}.")
    if out.suffix.lower() != ".json":
        raise UserError(f"Cannot write prototypes as {out}. End the name with .json.")
    output = claim(out, [source], overwrite=overwrite)
    if method == "svr":
        import_extra("sklearn.svm", "offline", "SVR")
    by_name = defaultdict(list)
    for sample in fit_pairs(resources, find_pairs(source), progress):
        by_name[sample.pair.expression].append(sample)
    if not by_name:
        raise UserError(f"No pair in {source} could be used. Each photo must show one face.")
    learnt = {name: summarise(samples, method) for name, samples in sorted(by_name.items())}
    with output.whole() as scratch:
        write_prototypes(scratch, learnt, method, resources)
    return {name: prototype.pairs for name, prototype in learnt.items()}


def fit_pairs(
    resources: ModelResources, pairs: Sequence[PhotoPair], progress: Callable[[int], None]
) -> list[PairFit]:
    """A photo that cannot be used is named in a warning, and costs only its own pairs."""

    @cache
    def landmarks(path: Path) -> Floats | None:
        try:
            return find_face(resources, read_photo(path).pixels, str(path), None, "Crop it to one.")
        except UserError as error:
            _log.warning("Left out: %s", error)
            return None

    atoms, samples = resources.at_landmarks(resources.dictionary.atoms), []
    for done, pair in enumerate(pairs, 1):
        neutral, expressive = landmarks(pair.neutral), landmarks(pair.expressive)
        if neutral is not None and expressive is not None:
            coefficients = two_step_fit(
                neutral[:, :2],
                expressive[:, :2],
                resources.response.layout,
                atoms,
                resources.dictionary.weights,
            )
            identity = fit_photo(neutral, resources.response, resources.action_offsets).identity
            samples.append(PairFit(pair, identity, coefficients))
        progress(done)
    return samples


def summarise(samples: Sequence[PairFit], method: str) -> Prototype:
    values = np.array([sample.coefficients for sample in samples])
    if method == "svr":
        if len({sample.pair.person for sample in samples}) >= _FOLDS:
            return _regress(samples, values)
        name = samples[0].pair.expression
        _log.warning("SVR needs %d people, so %s is their mean instead.", _FOLDS, name)
    if method == "mode":
        return Prototype(mode_of(values), len(values))
    return Prototype(np.median(values, 0) if method == "median" else values.mean(0), len(values))


def _regress(samples: Sequence[PairFit], values: Floats) -> Prototype:
    """Kernel, C and epsilon are chosen by cross-validation, in folds of whole people.

    The paper has a machine for every coefficient. These are for the leading principal components.
    """
    svm = import_extra("sklearn.svm", "offline", "SVR")
    people = np.array([sample.identity for sample in samples])
    folds = np.unique([sample.pair.person for sample in samples], return_inverse=True)[1] % _FOLDS
    mean = values.mean(axis=0)
    left, sizes, right = np.linalg.svd(values - mean, full_matrices=False)
    root = len(values) ** 0.5
    scores, axes = left[:, :_COMPONENTS] * root, (sizes[:, None] * right)[:_COMPONENTS] / root

    def train(rows: Ints, gamma: float, cost: float, epsilon: float) -> Prototype:
        kernel = kernel_matrix(people[rows], people[rows], gamma)
        duals, intercepts = np.zeros((len(rows), len(axes))), np.zeros(len(axes))
        for k, wanted in enumerate(scores[rows].T):
            machine = svm.SVR(kernel="precomputed", C=cost, epsilon=epsilon).fit(kernel, wanted)
            duals[machine.support_, k], intercepts[k] = machine.dual_coef_[0], machine.intercept_[0]
        regression = Regression(people[rows], duals @ axes, gamma)
        return Prototype(mean + intercepts @ axes, len(rows), regression)

    def error(choice: tuple[float, float, float]) -> float:
        fits = [train(np.flatnonzero(folds != fold), *choice) for fold in range(_FOLDS)]
        predictions = [fits[fold].for_person(one) for fold, one in zip(folds, people, strict=True)]
        return float(np.square(predictions - values).sum())

    gammas = 0.0, 1 / max(2 * float(people.var(axis=0).sum()), 1e-3)
    return train(np.arange(len(values)), *min(product(gammas, _COSTS, _EPSILONS), key=error))
