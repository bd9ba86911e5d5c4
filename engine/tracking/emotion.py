"""Person, emotion and strength: the tensor, fitted to the tracked 3D face."""

import math
from collections.abc import Callable

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS, named_like
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Head
from facewire.engine.model.tensor import Tensor
from facewire.engine.model.tensor_fit import TensorFit

_ACTION_NOISE = 0.15  # the usual error of a weight while its action is made
_PERSON_EVERY_S = (1.0, 10.0)  # at first, and once there is little left to learn
# Blinks and gaze come and go during any emotion.
_INFORMATIVE = np.flatnonzero(~named_like("eyeBlink", "eyeLook"))


def tensor_in_weights(head: Head, tensor: Tensor) -> tuple[Floats, Floats]:
    """The tensor's people as identity coefficients (I, P), and emotions as actions (52, P, E).

    The paper measures a face by its vertices. Then an open jaw, which moves thousands of them a
    long way, would outweigh all else and always read as surprise.
    """
    modes = head.identity.reshape(len(head.identity), -1)
    people = modes @ tensor.people + (modes @ (tensor.apathy - head.mean.ravel()))[:, None]
    people /= np.einsum("id,id->i", modes, modes)[:, None]
    if tensor.as_actions is not None:
        return people.astype(float), tensor.as_actions.astype(float)
    actions = head.actions.reshape(len(ACTIONS), -1)
    overlaps = (actions @ actions.T).astype(float)
    ridge = 0.01 * np.diag(overlaps.diagonal()) + 1e-9 * np.eye(len(ACTIONS))
    from_basis = np.linalg.solve(overlaps + ridge, actions @ tensor.shape_factor)
    return people.astype(float), np.tensordot(from_basis, tensor.emotions(), 1)


class EmotionReader:
    """Alternates over time: the emotion in every frame, the person now and then."""

    def __init__(self, people: Floats, emotions: Floats) -> None:
        self._fit = TensorFit(people, emotions[_INFORMATIVE] / _ACTION_NOISE)
        self._refined, self._wait_s = -math.inf, _PERSON_EVERY_S[0]

    def read(self, identity: Callable[[], Floats], actions: Floats, time: float) -> Floats:
        """The six emotions, from actions (52,). `identity` gives the head's coefficients (I,)."""
        expression = actions.take(_INFORMATIVE) / _ACTION_NOISE
        if abs(time - self._refined) >= self._wait_s:
            self._refined, self._wait_s = time, min(1.3 * self._wait_s, _PERSON_EVERY_S[1])
            self._fit.refine_person(identity(), expression)
        if not expression.any():
            return np.zeros(len(EMOTIONS))
        return np.minimum(self._fit.emotion(expression), 1)
