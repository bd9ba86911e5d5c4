"""Fills short gaps, and removes spikes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from facewire.core.actions import named_like
from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, vector_from_rotation
from facewire.offline.export.editing.blend import blended
from facewire.wire.messages import FaceState

# The least that counts as a spike.
_WEIGHT, _METRES, _RADIANS = 0.1, 0.01, np.radians(3)
_OVER_MOTION = 3.0  # and it is this many times any other step nearby, which spares speech
_LONGEST_S = 0.11  # between a spike's neighbours; a face can really go and return in more
_BLINKS = named_like("eyeBlink")
_ROUNDING_S = 1e-4


def fill_gaps(states: Sequence[FaceState], times: Floats, longest_s: float) -> list[FaceState]:
    """Interpolate across each loss of one person's face. A filled frame has confidence 0."""
    filled = list(states)
    seen = [(at, state.fit) for at, state in enumerate(states) if state.fit]
    for (before, first), (after, second) in pairwise(seen):
        lost_s = times[after] - times[before + 1]
        if lost_s > longest_s + _ROUNDING_S or states[before].person != states[after].person:
            continue
        for at in range(before + 1, after):
            share = float((times[at] - times[before]) / (times[after] - times[before]))
            fit = replace(blended(first, second, share), confidence=0.0)
            filled[at] = replace(states[at], fit=fit)
    return filled


def remove_spikes(states: Sequence[FaceState], times: Floats) -> list[FaceState]:
    """Interpolate each value that leaps out and back in one frame. Lids that close are kept."""
    curves = np.full((len(states), len(_BLINKS) + 6), np.nan)
    for row, state in zip(curves, states, strict=True):
        if fit := state.fit:
            row[:] = *fit.actions, *fit.position, *vector_from_rotation(FACING @ fit.rotation)
    least = np.repeat([_WEIGHT, _METRES, _RADIANS], [len(_BLINKS), 3, 3])
    spikes = _spikes(curves, least)
    weights, places, turns = np.split(spikes, [len(_BLINKS), len(_BLINKS) + 3], axis=1)
    cleaned = list(states)
    for at in np.flatnonzero(spikes.any(axis=1)).tolist():
        first, fit, second = (state.fit for state in states[at - 1 : at + 2])
        assert first and fit and second
        if (span := times[at + 1] - times[at - 1]) > _LONGEST_S:
            continue
        smooth = blended(first, second, float((times[at] - times[at - 1]) / span))
        closing = _BLINKS & (fit.actions > smooth.actions)
        fit = replace(
            fit,
            actions=np.where(weights[at] & ~closing, smooth.actions, fit.actions),
            position=smooth.position if places[at].any() else fit.position,
            rotation=smooth.rotation if turns[at].any() else fit.rotation,
        )
        cleaned[at] = replace(states[at], fit=fit)
    return cleaned


def _spikes(curves: Floats, least: Floats) -> NDArray[np.bool_]:
    """(T, C) where a value lies beyond both neighbours. Beside NaN there is no telling."""
    padded = np.pad(curves, ((2, 2), (0, 0)), constant_values=np.nan)
    earlier, into, out, later = np.moveaxis(
        sliding_window_view(np.diff(padded, axis=0), 4, 0), 2, 0
    )
    height = np.minimum(np.abs(into), np.abs(out))
    motion = np.fmax(np.fmax(np.abs(earlier), np.abs(later)), np.abs(into + out) / 2)
    found: NDArray[np.bool_] = (into * out < 0) & (height > np.fmax(least, _OVER_MOTION * motion))
    return found
