"""Compactness, generalisation and specificity (Bolkart and Wuhrer, section 3.3)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.three_way import BoxFit, ThreeWay, learn_three_way

PERSON_RANK, EXPRESSION_RANK = 30, 7  # m2 and m3: one is held here while the other varies
SAMPLES = 1000  # random faces for specificity: a tenth of the paper's, for time
_MAX_RANKS = (80, 16)  # of identity and expression: well past the held ranks
_CANDIDATES = 5  # nearest faces by squares, of which the mean distance is taken


@dataclass(frozen=True, slots=True, eq=False)
class Curves:
    """One mode's figures. Distances are the mean (n,) and the deviation (n,), in metres."""

    compactness: Floats  # for every rank
    ranks: list[int]  # (n,)
    generalisation: Floats  # (2, n)
    specificity: Floats  # (2, n)


def evaluate_modes(faces: Floats, left_out: Iterable[int], seed: int = 0) -> tuple[Curves, Curves]:
    """The identity mode and the expression mode of faces (P, X, D), with P of 2 or more."""
    people, expressions, _ = faces.shape
    max_ranks = min(people - 1, _MAX_RANKS[0]), min(expressions, _MAX_RANKS[1])
    fixed = min(max_ranks[0], PERSON_RANK), min(max_ranks[1], EXPRESSION_RANK)
    ranks = [
        sorted({round(r) for r in (*np.geomspace(1, held, 5), *np.geomspace(held, top, 3))})
        for held, top in zip(fixed, max_ranks, strict=True)
    ]
    sizes = [[(rank, fixed[1]) for rank in ranks[0]], [(fixed[0], rank) for rank in ranks[1]]]
    held_out: dict[tuple[int, int], list[Floats]] = {size: [] for size in sizes[0] + sizes[1]}
    for person in left_out:
        others = learn_three_way(np.delete(faces, person, axis=0), *max_ranks)
        for size, errors in held_out.items():
            model = others.truncated(*size)
            errors.append(_distances(model.face(*BoxFit(model)(faces[person])), faces[person]))
    whole, rng = learn_three_way(faces, *max_ranks), np.random.default_rng(seed)
    random = {size: _specificity(whole.truncated(*size), faces, rng) for size in held_out}
    identity, expression = (
        Curves(
            compactness(faces, mode),
            ranks[mode],
            np.array([(np.mean(held_out[size]), np.std(held_out[size])) for size in sizes[mode]]).T,
            np.array([(random[size].mean(), random[size].std()) for size in sizes[mode]]).T,
        )
        for mode in (0, 1)
    )
    return identity, expression


def compactness(faces: Floats, mode: int) -> Floats:
    """The share of the variance in the first 1, 2, ... components of people (0) or expressions."""
    centred = np.moveaxis(faces - faces.mean(axis=(0, 1)), mode, 0).reshape(faces.shape[mode], -1)
    values = np.linalg.eigvalsh((centred @ centred.T).astype(float))[::-1].clip(1e-30)
    shares: Floats = values.cumsum() / values.sum()
    return shares


def _specificity(model: ThreeWay, faces: Floats, rng: np.random.Generator) -> Floats:
    """Random faces' distances (SAMPLES,) from the nearest training face."""
    w2, w3 = (
        rng.normal(rows.mean(axis=0), rows.std(axis=0), (SAMPLES, rows.shape[1])).astype("f4")
        for rows in (model.people, model.expressions)
    )
    products = (w2[:, :, None] * w3[:, None]).reshape(SAMPLES, -1)
    random = products @ model.core.reshape(len(model.mean), -1).T
    seen = faces.reshape(-1, faces.shape[2]) - model.mean
    # The nearest by mean distance is among the nearest by squares, which one product gives.
    squares = np.square(seen).sum(axis=1) - 2 * random @ seen.T
    count = min(_CANDIDATES, len(seen))
    shortlist = squares.argpartition(count - 1)[:, :count]
    nearest: Floats = np.min([_distances(random, seen[column]) for column in shortlist.T], axis=0)
    return nearest


def _distances(faces: Floats, others: Floats) -> Floats:
    """The mean distance (n,) between the vertices of faces (n, D)."""
    apart = (faces - others).reshape(len(faces), -1, 3)
    distances: Floats = np.sqrt(np.einsum("nvc,nvc->nv", apart, apart)).mean(axis=1)
    return distances
