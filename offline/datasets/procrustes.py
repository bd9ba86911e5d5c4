"""Removes the head's pose from faces that are in correspondence (Procrustes analysis)."""

from collections.abc import Sequence

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import Rigid, nearest_rotation

_ITERATIONS = 4  # of reweighting; each aligns every face again
_NOISE_M = 0.0002  # below this, a vertex's movement is the scanner's noise
_MAX_FACES = 300  # enough to estimate the variances; more only cost time


def rigid_fit(source: Floats, target: Floats, weights: Floats) -> Rigid:
    """target_from_source for points (V, 3) with weights (V,)."""
    shares = weights / weights.sum()
    source, weighted = np.asarray(source, float), np.ascontiguousarray(target.T) * shares
    start, end = shares @ source, weighted.sum(axis=1)
    rotation = nearest_rotation(weighted @ source - np.outer(end, start))
    return Rigid(rotation, end - rotation @ start)


def aligned(source: Floats, target: Floats, weights: Floats) -> Floats:
    """The points `source` (V, 3), moved rigidly onto `target`."""
    return rigid_fit(source, target, weights).apply(source)


def stability_weights(faces: Floats, references: Sequence[int], start: Floats) -> Floats:
    """Weights (V,) for rigid alignment: each vertex's inverse variance over the expressions.

    faces: (N, V, 3). references: for each face, the index of that person's resting one.
    start: (V,), a first guess.
    """
    pairs = [(index, rest) for index, rest in enumerate(references) if index != rest]
    pairs = pairs[:: len(pairs) // _MAX_FACES + 1]
    weights = start
    for _ in range(_ITERATIONS if pairs else 0):
        squares = np.zeros(len(start))
        for index, rest in pairs:
            residuals = aligned(faces[index], faces[rest], weights) - faces[rest]
            squares += np.einsum("vc,vc->v", residuals, residuals) / len(pairs)
        weights = np.sqrt(start) / (squares + _NOISE_M**2)
    return weights


def onto_template(face: Floats, template: Floats, weights: Floats, eyes: Ints) -> Rigid:
    """head_from_face: rotated like the template, with the `eyes` vertices where it has them."""
    rotation = rigid_fit(face, template, weights).rotation
    return Rigid(rotation, template[eyes].mean(axis=0) - rotation @ face[eyes].mean(axis=0))
