"""Person, emotion and strength: the tensor, fitted to the actions."""

import math

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS, named_like
from facewire.core.arrays import Floats, clipped
from facewire.engine.model.face_model import Head
from facewire.engine.model.tensor import Tensor
from facewire.engine.model.tensor_fit import TensorFit

_ACTION_NOISE = 0.15  # the usual error of a weight while its action is made
_PERSON_EVERY_S = (0.5, 5.0)  # at first, and once there is little left to learn
_TELLING_STRENGTH = 0.35  # a fainter emotion says little about how the person shows it
# Blinks and gaze come and go during any emotion.
IN_TENSOR = ~named_like("eyeBlink", "eyeLook")
_INFORMATIVE = np.flatnonzero(IN_TENSOR)


def tensor_in_weights(head: Head, tensor: Tensor) -> Floats:
    """Each of the tensor's people's emotions, as actions (52, P, E).

    The paper measures a face by its vertices. Then an open jaw, which moves thousands of them a
    long way, would outweigh all else and always read as surprise.
    """
    if tensor.as_actions is not None:
        return tensor.as_actions.astype(float)
    actions = head.actions.reshape(len(ACTIONS), -1)
    overlaps = (actions @ actions.T).astype(float)
    ridge = 0.01 * np.diag(overlaps.diagonal()) + 1e-9 * np.eye(len(ACTIONS))
    from_basis = np.linalg.solve(overlaps + ridge, actions @ tensor.shape_factor)
    return np.tensordot(from_basis, tensor.emotions(), 1)


class EmotionReader:
    """Alternates over time: the emotion in every frame, the person now and then.

    emotions: as from `tensor_in_weights`.
    """

    def __init__(self, emotions: Floats) -> None:
        self._fit = TensorFit(emotions[_INFORMATIVE] / _ACTION_NOISE)
        self._refined, self._wait_s = -math.inf, _PERSON_EVERY_S[0]

    def read(self, actions: Floats, time: float | None = None) -> Floats:
        """The six emotions, from actions (52,). With a time, they also teach the person."""
        expression = actions.take(_INFORMATIVE) / _ACTION_NOISE
        if not expression.any():
            return np.zeros(len(EMOTIONS))
        emotions = self._fit.emotion(expression)
        telling = emotions @ emotions > _TELLING_STRENGTH**2
        if telling and time is not None and abs(time - self._refined) >= self._wait_s:
            self._refined, self._wait_s = time, min(1.1 * self._wait_s, _PERSON_EVERY_S[1])
            self._fit.refine_person(expression)
        return np.minimum(emotions, 1)

    def actions(self, emotions: Floats) -> Floats:
        """(52,) with which this person shows those emotions (6,)."""
        actions = np.zeros(len(ACTIONS))
        actions[_INFORMATIVE] = _ACTION_NOISE * self._fit.own_emotions @ emotions
        return clipped(actions)
