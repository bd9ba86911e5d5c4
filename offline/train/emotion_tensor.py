"""Learns the 4-way tensor from which a model of any kind reads emotions."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.tensor import Tensor, apathetic_faces, learn_tensor
from facewire.engine.tracking.emotion import tensor_in_weights
from facewire.offline.train.data_tensor import DataTensor

_MIN_EMOTIONS = 3  # lines that meet in the apathy point: two would leave no check on it
_PRIOR_WEIGHT = 0.3  # of the built-in weights, as a share of each action's squared length


def has_apathy_point(data: DataTensor) -> bool:
    return data.levels > 1 and len(data.complete_emotions()) >= _MIN_EMOTIONS


def origin_faces(data: DataTensor) -> Floats:
    """Everyone's face at no strength (P, D): apathetic, else neutral, else their average."""
    if has_apathy_point(data):
        return apathetic_faces(np.moveaxis(data.block(data.complete_emotions()), 3, 0)).T
    neutrals = data.neutrals()
    return data.faces.mean(axis=1) if neutrals is None else neutrals


def learn_emotion_tensor(
    data: DataTensor, origins: Floats, actions: Floats, base: FaceModel, rank: int, max_people: int
) -> tuple[Tensor, list[str]]:
    """The 4-way tensor, and the emotions that nobody performed, which are taken from `base`."""
    rows = np.linspace(0, len(origins) - 1, min(len(origins), max_people)).round().astype(int)
    origins, borrowed = origins[rows], []
    weights = tensor_in_weights(base.head, base.tensor)
    prior = weights.mean(axis=1).clip(0, 1)
    weights = weights[:, np.arange(len(rows)) % weights.shape[1]].astype(np.float32)
    faces = np.empty((origins.shape[1], len(rows), data.levels, len(EMOTIONS)), np.float32)
    for index, emotion in enumerate(EMOTIONS):
        columns = {level: at for at, (name, level) in enumerate(data.columns) if name == emotion}
        borrowed += [] if columns else [emotion]
        for level in range(1, data.levels + 1):
            if columns:
                near = min(columns, key=lambda known: abs(known - level - 0.1))
                moved = (data.faces[rows, columns[near]] - origins) * (level / near)
            else:
                moved = weights[..., index].T @ actions.reshape(len(actions), -1)
                moved *= level / data.levels
            faces[:, :, level - 1, index] = (origins + moved).T
    tensor = learn_tensor(faces, min(rank, faces[0].size, len(faces)), origins.T)
    return replace(tensor, as_actions=_emotions_as_actions(tensor, actions, prior)), borrowed


def _emotions_as_actions(tensor: Tensor, actions: Floats, prior: Floats) -> Floats:
    """The tensor's emotions as weights (52, P, E) from 0 to 1, of actions (52, V, 3).

    Plain least squares would cancel large weights against one another, as no tracked face does.
    So they are bounded, and where actions overlap, the `prior` weights (52, E) decide.
    """
    flat = actions.reshape(len(actions), -1).astype(float)
    gram = flat @ flat.T
    ridge = _PRIOR_WEIGHT * gram.diagonal() + 1e-9
    rhs = np.tensordot(flat @ tensor.shape_factor, tensor.emotions(), 1)
    rhs += (ridge[:, None] * prior)[:, None]
    cholesky = np.linalg.cholesky(gram + np.diag(ridge))
    targets = np.linalg.solve(cholesky, rhs.reshape(len(flat), -1))
    weights = np.array([nnls(cholesky.T, target, maxiter=1000)[0] for target in targets.T])
    return np.reshape(weights.T.clip(0, 1), rhs.shape)
