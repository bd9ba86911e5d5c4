"""Algorithm 1 of Graßhof et al.: person and emotion in turn, each under its constraints."""

from itertools import combinations

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.sparse_solver import SparseSolver, supports_within

PERSON_NEIGHBOURS = 5  # alpha_P
EMOTIONS_AT_ONCE = 3  # alpha_E
_PERSON_PENALTY = 1.0  # lambda_2
_EMOTION_PENALTY = 1.0  # lambda_34
_PRIOR_FACES = 0.3  # the average person weighs as much as this many faces of each emotion


class TensorFit:
    """Fits one person's faces as they arrive, keeping only sums whose size never grows.

    The paper also fits the person to the resting face. Looks say nothing of how someone smiles,
    so here the person is learnt from the expressions alone.

    emotions: (B, P, E), each training person's emotions at the top strength, in any linear
    coordinates whose noise has unit variance.
    """

    def __init__(self, emotions: Floats) -> None:
        self._emotions = emotions
        _, count, kinds = emotions.shape
        # A person factor of full rank has equidistant rows, so neighbours are taken from the faces.
        styles = emotions.swapaxes(0, 1).reshape(count, -1)
        overlaps = styles @ styles.T
        nearest = (overlaps.diagonal() - 2 * overlaps).argsort()[:, :PERSON_NEIGHBOURS]
        self._person_supports = supports_within(nearest.tolist())
        self._emotion_supports = supports_within(combinations(range(kinds), EMOTIONS_AT_ONCE))
        self._faces = 0
        self._emotion_moments = np.zeros((kinds, kinds))  # mean of p34 p34'
        self._cross_moments = np.zeros((len(emotions), kinds))  # mean of expression p34'
        self._set_person(np.full(count, 1 / count))

    def emotion(self, expression: Floats) -> Floats:
        """Eq. 33: p34 (E,) for an expression (B,), given the person."""
        return self._emotion_solver.solve(expression @ self.own_emotions)

    def refine_person(self, expression: Floats) -> None:
        """Take in one more face, and solve Eq. 32 for p2 over all the faces so far."""
        self._faces += 1
        emotion = self.emotion(expression)
        self._emotion_moments += (np.outer(emotion, emotion) - self._emotion_moments) / self._faces
        self._cross_moments += (np.outer(expression, emotion) - self._cross_moments) / self._faces
        emotions = self._emotions
        # An emotion that the person has not shown yet is expected to be the average person's.
        unseen = _PRIOR_FACES / self._faces
        moments = self._emotion_moments + unseen * np.eye(len(emotion))
        cross = self._cross_moments + unseen * emotions.mean(axis=1)
        quadratic = np.tensordot(emotions @ moments, emotions, ((0, 2), (0, 2)))
        quadratic += _PERSON_PENALTY * np.eye(len(quadratic))
        solver = SparseSolver(quadratic, self._person_supports, unit_sum=True)
        self._set_person(solver.solve(np.einsum("bpe,be->p", emotions, cross)))

    def _set_person(self, person: Floats) -> None:
        self.person = person
        self.own_emotions = own = np.einsum("bpe,p->be", self._emotions, person)  # M34, Eq. 28
        quadratic = own.T @ own + _EMOTION_PENALTY * np.eye(own.shape[1])
        self._emotion_solver = SparseSolver(quadratic, self._emotion_supports, unit_sum=False)
