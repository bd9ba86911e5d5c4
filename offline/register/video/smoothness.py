"""The regularising energy of Bolkart and Wuhrer (Eq. 4), for real timestamps and sudden moves.

The paper pulls each frame towards its neighbours with one weight. Here that pull lets go when a
value really moves, so that a blink keeps its depth, and a second one damps acceleration. The
paper's pull towards a neutral first and last frame is left out: a take may start in a smile.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from facewire.core.arrays import Floats

_ROUNDS = 3
_SHORTEST_STEP_S = 0.002


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Stiffness:
    """For each of D values (D,)."""

    hold_s: Floats  # a value at rest is averaged over about this long
    creep: Floats  # above this speed, in units a second, it is not at rest
    bend_s: Floats  # a moving value is averaged over about this long
    jolt: Floats  # above this acceleration, it is allowed a corner


def smooth_steps(
    times: Floats,
    joined: Floats,
    changes: Floats,
    normals: Floats,
    wanted: Floats,
    stiffness: Stiffness,
) -> Floats:
    """The steps x (T, D) that minimise the sum of x'Nx - 2 w'x and the smoothness after them.

    joined: (T - 1,) 0 at a cut. changes: (T - 1, D) from each moment to the next, so far.
    normals: N, (T, D, D). wanted: w, (T, D).
    The system is banded, so the cost is linear in T.
    """
    count, size = wanted.shape
    steps: Floats = np.linalg.solve(normals, wanted[..., None])[..., 0]
    if count < 3 or not joined.any():
        return steps
    # Against each value's own precision, so that the times mean the same for all.
    sampled = np.linalg.inv(normals[:: max(count // 16, 1)])
    precision = 1 / np.median(sampled.diagonal(axis1=1, axis2=2), axis=0)
    rates = 1 / np.maximum(np.diff(times), _SHORTEST_STEP_S)[:, None]
    middle = 2 / (1 / rates[:-1] + 1 / rates[1:])
    # The coefficients of consecutive moments in a speed and in an acceleration.
    speed = (-rates, rates)
    bend = (rates[:-1] * middle, -(rates[:-1] + rates[1:]) * middle, rates[1:] * middle)
    data = np.zeros((2 * size + 1, count, size))  # LAPACK's lower band
    for offset in range(size):
        data[offset, :, : size - offset] = normals.diagonal(-offset, 1, 2)
    speeds = changes * rates
    for _ in range(_ROUNDS):  # iteratively reweighted
        moved = speeds + np.diff(steps, axis=0) * rates
        holds = stiffness.hold_s**2 / (1 + np.square(moved / stiffness.creep))
        bends = stiffness.bend_s**4 / np.hypot(1, np.diff(moved, axis=0) * middle / stiffness.jolt)
        band, right = data.copy(), wanted.copy()
        _penalise(band, right, speed, speeds, precision * holds * joined[:, None])
        both = (joined[:-1] * joined[1:])[:, None]
        _penalise(band, right, bend, np.diff(speeds, axis=0) * middle, precision * bends * both)
        flat = solveh_banded(band.reshape(len(band), -1), right.ravel(), True, True, True, False)
        steps = flat.reshape(count, size)
    return steps


def _penalise(
    band: Floats, right: Floats, stencil: tuple[Floats, ...], values: Floats, weights: Floats
) -> None:
    """Add weights (value + stencil . steps)^2 to the normal equations."""
    count, size = values.shape
    for first, one in enumerate(stencil):
        right[first : first + count] -= weights * one * values
        for apart, other in enumerate(stencil[first:]):
            band[apart * size, first : first + count] += weights * one * other
