"""Face states at new times, with every blink as deep as it was."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy.signal import find_peaks

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.offline.export.editing.blend import blended
from facewire.wire.messages import FaceState

_PROMINENCE = 0.15  # of a peak or a trough that is a movement, and not noise


def resample(
    states: Sequence[FaceState], times: Floats, wanted: Floats, period: float
) -> list[FaceState]:
    """One for each of `wanted`, which lie `period` apart. The frame numbers are left to set.

    A frame has a face if the nearest old one has. Interpolation alone would cut the tip off a
    blink, or part lips that met, so each extreme goes whole to the nearest new frame.
    """
    places = np.interp(wanted, times, np.arange(len(times)))
    new = [_between(states, place) for place in places.tolist()]
    actions = np.array([s.fit.actions if s.fit else np.full(len(ACTIONS), np.nan) for s in new])
    old = np.array([s.fit.actions if s.fit else np.full(len(ACTIONS), np.nan) for s in states])
    nearest = np.rint((times - wanted[0]) / period).astype(np.int64)
    for curve, resampled in zip(old.T, actions.T, strict=True):
        _keep_extremes(curve, nearest, resampled)
    return [
        replace(state, fit=replace(state.fit, actions=row)) if state.fit else state
        for state, row in zip(new, actions, strict=True)
    ]


def _between(states: Sequence[FaceState], place: float) -> FaceState:
    first, second, share = states[int(place)], states[int(np.ceil(place))], place % 1
    nearer = first if share <= 0.5 else second
    if not (first.fit and second.fit and first.person == second.person):
        return nearer
    return replace(nearer, fit=blended(first.fit, second.fit, share))


def _keep_extremes(curve: Floats, nearest: Ints, resampled: Floats) -> None:
    """Peaks come last, since a blink matters more than the open eye beside it."""
    seen = np.flatnonzero(~np.isnan(curve))
    for sign, extreme in ((-1, np.minimum), (1, np.maximum)):
        found = seen[find_peaks(sign * curve[seen], prominence=_PROMINENCE)[0]]
        found = found[(nearest[found] >= 0) & (nearest[found] < len(resampled))]
        found = found[~np.isnan(resampled[nearest[found]])]
        extreme.at(resampled, nearest[found], curve[found])
