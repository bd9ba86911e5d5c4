"""The five parameterisations of Graßhof et al., Table 1, and Algorithm 1 to fit them.

Each is a core that is linear in a person vector w2 and in an expression vector w3. They differ
in the values that those may take.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.sparse_solver import SparseSolver, supports_within
from facewire.engine.model.tensor import Tensor, apathy_point
from facewire.engine.model.three_way import ThreeWay
from facewire.offline.train.methods.cameras import Observation

VARIANTS = ("base", "sub", "sub+", "pp", "4D")
PERSON_NEIGHBOURS, EXPRESSION_NEIGHBOURS = 5, 2  # alpha_P and alpha_E, as in section 5.4
_MAX_ITERATIONS, _MIN_IMPROVEMENT = 12, 0.01  # it stops once the error falls by under 1%
_PENALTIES = np.logspace(-8, 1, 37)  # as shares of the largest curvature
_PURSUIT_STEPS = 100  # fixed-point steps; a generous count, as each is one small SVD


class Factor(Protocol):
    """The values that w2 or w3 may take."""

    @property
    def rows(self) -> Floats:
        """(n, m): those of the training data."""

    def solve(self, design: Floats, target: Floats) -> Floats:
        """The w (m,) that brings design (k, m) @ w nearest to target (k,)."""


def automatic_penalty(design: Floats, target: Floats) -> float:
    """Section 3.2.3: lambda for |design q - target|^2 + lambda |q|^2, by a line search.

    That objective is itself least at 0, so the search is for the most likely lambda, with q and
    the noise's variance integrated out.
    """
    eigenvalues, axes = np.linalg.eigh(design.T @ design)
    if not eigenvalues[-1] > 0:
        return 1.0
    eigenvalues, penalties = eigenvalues.clip(0), eigenvalues[-1] * _PENALTIES[:, None]
    explained = (np.square(target @ design @ axes) / (eigenvalues + penalties)).sum(axis=1)
    residual = np.maximum(target @ target - explained, 1e-30)
    cost = len(target) * np.log(residual) + np.log1p(eigenvalues / penalties).sum(axis=1)
    return float(penalties[cost.argmin(), 0])


@dataclass(frozen=True, slots=True, eq=False)
class FreeFactor:
    """Any value: Eq. 2."""

    rows: Floats

    def solve(self, design: Floats, target: Floats) -> Floats:
        return np.linalg.lstsq(design, target, rcond=1e-9)[0]


@dataclass(frozen=True, slots=True, eq=False)
class PenalisedFactor:
    """origin + q @ directions, with a penalty on q: a direct linear system."""

    rows: Floats
    origin: Floats  # (m,)
    directions: Floats  # (j, m)

    def solve(self, design: Floats, target: Floats) -> Floats:
        design, target = design @ self.directions.T, target - design @ self.origin
        normal = design.T @ design + automatic_penalty(design, target) * np.eye(design.shape[1])
        solved: Floats = self.origin + np.linalg.solve(normal, target @ design) @ self.directions
        return solved


@dataclass(frozen=True, slots=True, eq=False)
class SparseFactor:
    """Eq. 32 and 33: a blend of one neighbourhood's rows.

    It is convex, or with an `origin`, any non-negative blend of the rows' offsets from there.
    """

    rows: Floats
    supports: Ints
    origin: Floats | None = None

    def solve(self, design: Floats, target: Floats) -> Floats:
        origin = self.rows.mean(axis=0) if self.origin is None else self.origin
        directions = self.rows - origin
        design, target = design @ directions.T, target - design @ origin
        normal = design.T @ design + automatic_penalty(design, target) * np.eye(len(directions))
        solver = SparseSolver(normal, self.supports, unit_sum=self.origin is None)
        solved: Floats = origin + solver.solve(target @ design) @ directions
        return solved


@dataclass(frozen=True, slots=True, eq=False)
class Variant:
    mean: Floats  # (D,)
    core: Floats  # (D, m2, m3)
    person: Factor
    expression: Factor  # its rows are in the order (S, E)
    start: Floats  # (m3,) the mean expression

    def face(self, person: Floats, expression: Floats) -> Floats:
        face: Floats = self.mean + self.core @ expression @ person
        return face

    def fit(
        self, observations: Sequence[Observation], start: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Algorithm 1: one w2 (m2,) for all the observations, and a w3 for each (k, m3)."""
        cores = [observation.of(self.core) for observation in observations]
        targets = [observation.values - observation.of(self.mean) for observation in observations]
        expressions = np.tile(self.start, (len(observations), 1)) if start is None else start
        before = np.inf
        for _ in range(_MAX_ITERATIONS):
            by_person = np.vstack([core @ w3 for core, w3 in zip(cores, expressions, strict=True)])
            person = self.person.solve(by_person, np.concatenate(targets))
            problems = [(person @ core, to) for core, to in zip(cores, targets, strict=True)]
            expressions = np.array([self.expression.solve(*problem) for problem in problems])
            error = sum(
                np.square(design @ w3 - target).sum()
                for (design, target), w3 in zip(problems, expressions, strict=True)
            )
            if error > (1 - _MIN_IMPROVEMENT) * before:
                break
            before = error
        return person, expressions


def three_way_variants(model: ThreeWay, strengths: int) -> dict[str, Variant]:
    """base, sub, sub+ and pp, for a model whose expressions are in the order (S, E)."""
    people, expressions = model.people.astype(float), model.expressions.astype(float)
    mean, core = model.mean.astype(float), model.core.astype(float)
    mean_expression = expressions.mean(axis=0)

    def affine(rows: Floats) -> PenalisedFactor:
        """Eq. 3, with p summing to 1."""
        return PenalisedFactor(rows, rows.mean(axis=0), rows - rows.mean(axis=0))

    identities = (core @ mean_expression) @ people.T
    shapes = (people.mean(axis=0) @ core) @ expressions.T
    apathy = apathy_point(expressions.T.reshape(len(mean_expression), 1, strengths, -1))
    factors: dict[str, tuple[Factor, Factor]] = {
        "base": (FreeFactor(people), FreeFactor(expressions)),
        "sub": (affine(people), affine(expressions)),
        "sub+": (
            SparseFactor(people, _neighbourhoods(identities, PERSON_NEIGHBOURS)),
            SparseFactor(expressions, _neighbourhoods(shapes, EXPRESSION_NEIGHBOURS)),
        ),
        "pp": (
            affine(people),
            PenalisedFactor(expressions, apathy, projection_pursuit(expressions - apathy)),
        ),
    }
    return {name: Variant(mean, core, *pair, mean_expression) for name, pair in factors.items()}


def four_way_variant(tensor: Tensor) -> Variant:
    """4D: Eq. 9. w2 is p2, and w3 is p34 after a 1 that brings in the person's apathetic face."""
    emotions = np.tensordot(tensor.shape_factor, tensor.emotions(), 1)
    core = np.dstack([tensor.people, emotions]).astype(float)
    _, count, emotion_count = emotions.shape
    origin, tops = (
        np.eye(emotion_count + 1)[0],
        np.c_[np.ones(emotion_count), np.eye(emotion_count)],
    )
    pairs = supports_within(
        combinations(range(emotion_count), min(EXPRESSION_NEIGHBOURS, emotion_count))
    )
    person = SparseFactor(np.eye(count), _neighbourhoods(tensor.people, PERSON_NEIGHBOURS))
    return Variant(
        tensor.apathy, core, person, SparseFactor(tops, pairs, origin), tops.mean(axis=0)
    )


def projection_pursuit(rays: Floats) -> Floats:
    """The directions (j, m) in which rays (n, m) have most fourth moment.

    Each is as long as the furthest ray along it. The moments are about the point of apathy.
    """
    whitened, spreads, axes = np.linalg.svd(rays, full_matrices=False)
    kept = spreads > 0.02 * spreads[0]
    whitened, turn = whitened[:, kept], np.eye(kept.sum())
    for _ in range(_PURSUIT_STEPS):
        left, _, right = np.linalg.svd(whitened.T @ (whitened @ turn) ** 3)
        turn = left @ right
    along = whitened @ turn
    reaches = along[np.abs(along).argmax(axis=0), np.arange(len(turn))]
    directions: Floats = (turn * reaches).T @ (spreads[kept, None] * axes[kept])
    return directions


def _neighbourhoods(faces: Floats, size: int) -> Ints:
    """The supports among faces (D, n). The rows of a factor of full rank are all equally near."""
    gram = faces.T.astype(float) @ faces
    return supports_within((gram.diagonal() - 2 * gram).argsort()[:, :size].tolist())
