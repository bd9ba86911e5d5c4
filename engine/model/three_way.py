"""The 3-way model of Bolkart and Wuhrer, "Statistical Analysis of 3D Faces in Motion"."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.multilinear import leading_vectors

PERSON_BOX, EXPRESSION_BOX = 3.0, 1.5  # c2 and c3
_FIRST_ROUNDS = 8
_MAX_STEPS = 150


@dataclass(frozen=True, slots=True, eq=False)
class ThreeWay:
    """The factors are scaled to a mean square of 1, for which the boxes are meant."""

    mean: Floats  # (D,)
    core: Floats  # (D, m2, m3)
    people: Floats  # (P, m2) each training person's w2
    expressions: Floats  # (X, m3) each training expression's w3

    def face(self, person: Floats, expression: Floats) -> Floats:
        """Eq. 1: faces (..., D) for w2 (m2,) and w3 (..., m3)."""
        face: Floats = self.mean + expression @ (person.astype(self.core.dtype) @ self.core).T
        return face

    def truncated(self, people: int, expressions: int) -> "ThreeWay":
        core = np.ascontiguousarray(self.core[:, :people, :expressions])
        return ThreeWay(self.mean, core, self.people[:, :people], self.expressions[:, :expressions])

    def boxes(self) -> tuple[Floats, Floats]:
        """Section 3.4: the lowest and highest w2 (2, m2) and w3 (2, m3), about their means.

        A box is widened where it would shut out a face of the training data.
        """
        return _box(self.people, PERSON_BOX), _box(self.expressions, EXPRESSION_BOX)


class BoxFit:
    """Least squares inside the boxes, with no pull towards the mean."""

    def __init__(self, model: ThreeWay) -> None:
        self._model, self._flat = model, model.core.reshape(len(model.mean), -1)
        self._gram = self._flat.T.astype(float) @ self._flat

    def __call__(self, faces: Floats) -> tuple[Floats, Floats]:
        """One w2 (m2,), and a w3 for each (k, m3), for aligned faces (k, D) of one person."""
        from scipy.optimize import minimize

        model, count = self._model, len(faces)
        _, m2, m3 = model.core.shape
        pulls = ((faces - model.mean) @ self._flat).astype(float).reshape(count, m2, m3)
        gram, (person_box, expression_box) = self._gram.reshape(m2, m3, m2, m3), model.boxes()

        def for_person(w3: Floats) -> tuple[Floats, Floats]:
            return np.tensordot(gram, w3.T @ w3, ((1, 3), (0, 1))), np.einsum("kpe,ke", pulls, w3)

        def for_expressions(w2: Floats) -> tuple[Floats, Floats]:
            return w2 @ np.tensordot(w2, gram, 1), w2 @ pulls

        w3 = np.tile(expression_box.mean(axis=0), (count, 1))
        for _ in range(_FIRST_ROUNDS):
            w2 = _nearly_solved(*for_person(w3), person_box)
            w3 = _nearly_solved(*for_expressions(w2), expression_box)

        # Section 4.1: both together by a quasi-Newton method, here scaled by the curvature.
        curves = np.r_[
            for_person(w3)[0].diagonal(), np.tile(for_expressions(w2)[0].diagonal(), count)
        ]
        unit = float(np.abs(w2 @ for_person(w3)[1])) or 1.0
        scales = np.sqrt(curves / unit + 1e-12)

        def energy(scaled: Floats) -> tuple[float, Floats]:
            w2, w3 = (scaled / scales)[:m2], (scaled / scales)[m2:].reshape(count, m3)
            (square2, pull2), (square3, pull3) = for_person(w3), for_expressions(w2)
            slopes = np.r_[square2 @ w2 - pull2, (w3 @ square3 - pull3).ravel()]
            return float(w2 @ (square2 @ w2 / 2 - pull2)) / unit, slopes / scales / unit

        bounds = (np.hstack([person_box, np.tile(expression_box, count)]) * scales).T
        start, options = np.r_[w2, w3.ravel()] * scales, {"maxiter": _MAX_STEPS}
        best = minimize(energy, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return (best.x / scales)[:m2], (best.x / scales)[m2:].reshape(count, m3)


def learn_three_way(faces: Floats, people: int, expressions: int) -> ThreeWay:
    """Section 3.1, from faces (P, X, D), with at most m2 = `people` and m3 = `expressions`."""
    count, kinds, _ = faces.shape
    mean = faces.mean(axis=(0, 1), dtype=float).astype(faces.dtype)
    centred = faces - mean
    by_person = leading_vectors(centred.reshape(count, -1), min(people, count))
    overlaps = (centred @ centred.swapaxes(1, 2)).sum(axis=0, dtype=float)
    by_expression = leading_vectors(overlaps, min(expressions, kinds)).astype(faces.dtype)
    core = by_expression.T @ np.tensordot(by_person.T, centred, 1)  # (m2, m3, D)
    core = np.ascontiguousarray(core.transpose(2, 0, 1)) / (count * kinds) ** 0.5
    return ThreeWay(mean, core, by_person * count**0.5, by_expression * kinds**0.5)


def _box(rows: Floats, half_side: float) -> Floats:
    centre = rows.mean(axis=0, dtype=float)
    reach = np.maximum(np.abs(rows - centre).max(axis=0), half_side)
    return np.array([centre - reach, centre + reach])


def _nearly_solved(square: Floats, pulls: Floats, box: Floats) -> Floats:
    centre = box.mean(axis=0)
    damped = square + (1e-6 * square.trace() + 1e-30) * np.eye(len(square))
    solved: Floats = centre + np.linalg.solve(damped, (pulls - square @ centre).T).T
    return solved.clip(box[0], box[1])
