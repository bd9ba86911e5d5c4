"""A trained tensor's emotions, as weights of actions that were made for another head."""

import numpy as np
from scipy.optimize import nnls

from facewire.core.arrays import Floats
from facewire.engine.model.tensor import Tensor

_PULL = 0.3  # as a share of each action's own say in the fit


def emotions_as_actions(tensor: Tensor, actions: Floats, usual: Floats) -> Floats:
    """Weights (52, P, E) from 0 to 1, for actions (52, V, 3).

    Plain least squares would cancel large weights against one another, as no tracked face does.
    So they are bounded, and where actions overlap, the `usual` weights (52, E) decide.
    """
    flat = actions.reshape(len(actions), -1).astype(float)
    overlaps = flat @ flat.T
    ridge = _PULL * overlaps.diagonal() + 1e-9
    pulls = np.tensordot(flat @ tensor.shape_factor, tensor.emotions(), 1)
    pulls += (ridge[:, None] * usual)[:, None]
    root = np.linalg.cholesky(overlaps + np.diag(ridge))
    targets = np.linalg.solve(root, pulls.reshape(len(flat), -1))
    weights = np.array([nnls(root.T, target, maxiter=1000)[0] for target in targets.T])
    return np.reshape(weights.T.clip(0, 1), pulls.shape)
