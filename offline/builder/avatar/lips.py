"""Closes the gap between the lips, through which single pixels of teeth would sparkle."""

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import ramp

_OVERLAP = 0.0006  # metres, so that rounding leaves no gap
_UPPER_SHARE = 0.2  # of the closing; the lower lip does the rest
_SMILES = [ACTION_INDEX["mouthSmileLeft"], ACTION_INDEX["mouthSmileRight"]]


def with_closed_lips(points: Floats, actions: Floats, loops: list[Ints]) -> tuple[Floats, Floats]:
    """Points (V, 3) and actions (52, V, 3) whose lips meet at rest and in a smile.

    loops: the rings of edges around the mouth, all of one length.
    """
    drop = -actions[ACTION_INDEX["jawOpen"], :, 1]
    rings = np.array([_from_top(loop, points, drop) for loop in loops])
    points = points + _closing(points, rings)
    in_smile = _closing(points + actions[_SMILES].sum(axis=0), rings)
    left = ramp(points[:, :1], -0.01, 0.01)
    actions = actions.copy()
    actions[_SMILES] += np.array([left, 1 - left]) * in_smile
    return points, actions


def _from_top(loop: Ints, points: Floats, drop: Floats) -> Ints:
    """The ring from the middle of the upper lip, going toward the own left."""
    middles = np.argsort(np.abs(points[loop, 0]))[:2]
    # Where the lips touch, height cannot tell them apart, but their `drop` with the jaw can.
    loop = np.roll(loop, -int(middles[drop[loop[middles]].argmin()]))
    return loop if points[loop[1], 0] > 0 else np.roll(loop[::-1], 1)


def _closing(points: Floats, rings: Ints) -> Floats:
    """Offsets (V, 3) that close the ring of least area, and carry its neighbours along."""
    x, y = points[rings, 0], points[rings, 1]
    areas = np.abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1))
    seam = points[rings[areas.argmin()]]
    left, right = int(seam[:, 0].argmax()), int(seam[:, 0].argmin())
    upper, lower = np.concatenate([seam[right:], seam[: left + 1]]), seam[left : right + 1][::-1]
    top, bottom = (np.interp(seam[:, 0], lip[:, 0], lip[:, 1]) for lip in (upper, lower))
    shares = np.full(len(seam), -_UPPER_SHARE)
    shares[left:right] = 1 - _UPPER_SHARE
    shares[[left, right]] = 0
    nearness = ramp(np.linalg.norm(points[rings] - seam, axis=-1), 0.014, 0.002)
    offsets = np.zeros_like(points)
    offsets[rings, 1] = np.maximum(top - bottom + _OVERLAP, 0) * shares * nearness
    return offsets
