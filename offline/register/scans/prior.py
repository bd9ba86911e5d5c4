"""What is expected of identity and actions before a scan is seen."""

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, MIRRORED, SIDES
from facewire.core.arrays import Floats
from facewire.offline.register.scans.solver import Quadratic
from facewire.offline.register.scans.template import FITTED

_IDENTITY_WEIGHT = 3.0  # above 1, or odd identities stand in for expressions
_SPREAD, _LOPSIDED = 0.5, 0.25  # of an action, and of the difference between its sides
_OPPOSITES = [
    [FITTED.tolist().index(ACTION_INDEX[part + side]) for side in SIDES]
    for part in ("jaw", "mouth")
]
_FORBIDDING = 1e4
# Each action has a cost, which keeps few in use. People often shut their eyes for a scanner,
# and a stranger's jaw that stands forward or to one side is far more often their build.
_COST, _STRANGERS_COST = 1.5, 5.0
_STRANGERS_COSTS = {
    **dict.fromkeys(("eyeBlinkLeft", "eyeBlinkRight"), 0.0),
    **dict.fromkeys(("jawForward", "jawLeft", "jawRight"), 40.0),
}


def identity_prior(size: int, weight: float = 1.0) -> Quadratic:
    return Quadratic(_IDENTITY_WEIGHT * weight * np.eye(size), np.zeros(size))


def action_prior(stranger: bool) -> Quadratic:
    """For the fitted actions, which are never negative. A `stranger`'s resting face is unknown."""
    each = np.eye(len(ACTIONS))
    sides = each - each[MIRRORED]
    matrix = each / _SPREAD**2 + sides.T @ sides / (2 * _LOPSIDED**2)
    costs = np.full(len(ACTIONS), _STRANGERS_COST if stranger else _COST)
    if stranger:
        costs[[ACTION_INDEX[name] for name in _STRANGERS_COSTS]] = list(_STRANGERS_COSTS.values())
    return Quadratic(matrix[FITTED][:, FITTED], -costs[FITTED])


def one_way_only(actions: Floats) -> Quadratic:
    """Forbids the weaker of opposite `actions`, which together would mimic a wider mouth."""
    costs = np.zeros(len(actions))
    for pair in _OPPOSITES:
        if actions[pair].any():
            costs[pair[actions[pair].argmin()]] = _FORBIDDING
    return Quadratic(np.zeros((len(actions),) * 2), -costs)
