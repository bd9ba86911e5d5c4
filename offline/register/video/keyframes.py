"""Chooses the moments that stand for the rest."""

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Bools, Floats, Ints

_REFERENCES, _KEYFRAMES = 5, 40
_CANDIDATES = 5000
_LONGEST_TURN = 0.7  # radians; further round, the reference's skin is hardly seen


def unrest(times: Floats, rotations: Floats, actions: Floats) -> Floats:
    """(T,) is 0 for a resting face that holds still, and 1 for a plain expression or a blur."""
    speeds = np.zeros(len(times))
    if len(times) > 1:
        turns = Rotation.from_matrix(rotations[:-1].swapaxes(1, 2) @ rotations[1:]).magnitude()
        steps = np.pad(turns / np.maximum(np.diff(times), 1e-3), 1, mode="edge")
        speeds = (steps[:-1] + steps[1:]) / 2
    costs: Floats = actions.sum(axis=1) + speeds / 4
    return costs


def choose_references(directions: Floats, costs: Floats, usable: Bools) -> Ints:
    """A few calm moments, in the usual pose, the best first.

    directions: (T, 3) to the camera, in the head frame. costs: (T,) as from `unrest`.
    """
    moments = np.flatnonzero(usable)
    directions, costs = directions[moments], costs[moments]
    usual = np.median(directions, axis=0)
    best = int(np.argmin(costs + 2 * np.linalg.norm(directions - usual, axis=1)))
    apart = np.abs(moments - moments[best])
    near = np.flatnonzero((apart <= _REFERENCES) & (costs < costs[best] + 0.1))
    chosen: Ints = moments[near[np.argsort(apart[near], kind="stable")][:_REFERENCES]]
    return chosen


def choose_spread(directions: Floats, costs: Floats, usable: Bools) -> Ints:
    """Calm moments that are seen from directions as different as may be."""
    moments = np.flatnonzero(usable & (directions[:, 2] > np.cos(_LONGEST_TURN)))
    moments = moments[:: -(-len(moments) // _CANDIDATES) or 1]
    worth = 1 / (1 + np.square(2 * costs[moments]))
    places = np.column_stack([directions[moments], 0.1 * np.linspace(0, 1, len(moments))])
    room, chosen = np.full(len(moments), 0.2), []
    for _ in range(min(_KEYFRAMES, len(moments))):
        best = int(np.argmax(room * worth))
        chosen.append(best)
        room = np.minimum(room, np.linalg.norm(places - places[best], axis=1))
    spread: Ints = np.unique(moments[chosen])
    return spread


def spaced(times: Floats, apart_s: float) -> Ints:
    """Indices of the first time, and of each that comes at least this long after the last."""
    picked, listed = [0], times.tolist()
    for index, time in enumerate(listed):
        if abs(time - listed[picked[-1]]) >= apart_s:
            picked.append(index)
    return np.array(picked)
