"""Key reduction: which keys of a curve to keep, so that lines between them stay near the rest."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from facewire.core.arrays import Floats, Ints

# What counts as much as a weight of 1, so that 0.02 allows half a degree and a millimetre.
FULL_TURN_RAD, FULL_SHIFT_M = math.radians(25), 0.05

_Miss = Callable[[Floats, Floats, Floats, Floats], Floats]


def reduced_keys(times: Floats, values: Floats, error: float) -> Ints:
    """Rows of `values` (T, C) whose interpolation misses no value by more than `error`.

    Ramer, Douglas and Peucker's method.
    """
    return _split(times, values, error, _largest_miss)


def reduced_turns(times: Floats, xyzw: Floats, error_rad: float) -> Ints:
    """The same for unit quaternions (T, 4) along short arcs, as glTF interpolates them."""
    return _split(times, xyzw, error_rad, _angle_missed)


def _split(times: Floats, values: Floats, error: float, miss: _Miss) -> Ints:
    def worst_between(first: int, last: int) -> int | None:
        """None if the line is near enough."""
        if last - first < 2:
            return None
        shares = (times[first + 1 : last, None] - times[first]) / (times[last] - times[first])
        missed = miss(values[first], values[last], shares, values[first + 1 : last])
        return first + 1 + int(missed.argmax()) if missed.max() > error else None

    found, waiting = {len(times) - 1}, [(0, len(times) - 1)]
    while waiting:
        first, last = waiting.pop()
        if (worst := worst_between(first, last)) is not None:
            found.add(worst)
            waiting += (first, worst), (worst, last)
    kept = [0]
    for key, following in pairwise(sorted(found)):  # later splits can make an early one needless
        if worst_between(kept[-1], following) is not None:
            kept.append(key)
    return np.array(sorted({*kept, len(times) - 1}))


def _largest_miss(first: Floats, last: Floats, shares: Floats, values: Floats) -> Floats:
    missed: Floats = np.abs(first + shares * (last - first) - values).max(axis=1)
    return missed


def _angle_missed(first: Floats, last: Floats, shares: Floats, values: Floats) -> Floats:
    last = last if first @ last >= 0 else -last
    arc = max(math.acos(min(1.0, float(first @ last))), 1e-9)
    slerp = (np.sin((1 - shares) * arc) * first + np.sin(shares * arc) * last) / math.sin(arc)
    missed: Floats = 2 * np.arccos(np.abs((slerp * values).sum(axis=1)).clip(max=1))
    return missed
