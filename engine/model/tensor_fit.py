"""Algorithm 1 of Graßhof et al.: person and emotion in turn, each under its constraints."""

from itertools import combinations

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.sparse_solver import SparseSolver, supports_within

PERSON_NEIGHBOURS = 5  # alpha_P
EMOTIONS_AT_ONCE = 3  # alpha_E
_PERSON_PENALTY = 1.0  # lambda_2
_EMOTION_PENALTY = 1.0  # lambda_34
_FIRST_ROUNDS = 3  # for the first face; later ones start from its result


class TensorFit:
    """Fits one person's faces as they arrive, keeping only sums whose size never grows.

    A face is seen as a resting part and an expression, each in any linear coordinates whose
    noise has unit variance.

    people: (A, P), the resting part of each training person.
    emotions: (B, P, E), the expression of each of their emotions at the top strength.
    """

    def __init__(self, people: Floats, emotions: Floats) -> None:
        self._people, self._emotions = people, emotions
        _, count, kinds = emotions.shape
        # A person factor of full rank has equidistant rows, so neighbours are taken by looks.
        apart = np.linalg.norm(people[:, :, None] - people[:, None, :], axis=0)
        self._person_supports = supports_within(apart.argsort()[:, :PERSON_NEIGHBOURS].tolist())
        self._emotion_supports = supports_within(combinations(range(kinds), EMOTIONS_AT_ONCE))
        self._faces = 0
        self._emotion_moments = np.zeros((kinds, kinds))  # mean of p34 p34'
        self._cross_moments = np.zeros((len(emotions), kinds))  # mean of expression p34'
        self._set_person(np.full(count, 1 / count))

    def emotion(self, expression: Floats) -> Floats:
        """Eq. 33: p34 (E,) for an expression (B,), given the person."""
        return self._emotion_solver.solve(expression @ self._own_emotions)

    def refine_person(self, resting: Floats, expression: Floats) -> None:
        """Take in one more face, and solve Eq. 32 for p2 over all the faces so far."""
        self._faces += 1
        before = self._emotion_moments, self._cross_moments
        for _ in range(_FIRST_ROUNDS if self._faces == 1 else 1):
            emotion = self.emotion(expression)
            self._emotion_moments, self._cross_moments = (
                mean + (np.outer(left, emotion) - mean) / self._faces
                for mean, left in zip(before, (emotion, expression), strict=True)
            )
            self._set_person(self._solve_person(resting))

    def _solve_person(self, resting: Floats) -> Floats:
        emotions, people = self._emotions, self._people
        quadratic = np.tensordot(emotions @ self._emotion_moments, emotions, ((0, 2), (0, 2)))
        quadratic += people.T @ people + _PERSON_PENALTY * np.eye(people.shape[1])
        linear = resting @ people + np.einsum("bpe,be->p", emotions, self._cross_moments)
        return SparseSolver(quadratic, self._person_supports, unit_sum=True).solve(linear)

    def _set_person(self, person: Floats) -> None:
        self.person = person
        self._own_emotions = own = np.einsum("bpe,p->be", self._emotions, person)  # M34, Eq. 28
        quadratic = own.T @ own + _EMOTION_PENALTY * np.eye(own.shape[1])
        self._emotion_solver = SparseSolver(quadratic, self._emotion_supports, unit_sum=False)
