"""Combines the actions that several cameras read."""

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.engine.tracking.distances import REGION_OF
from facewire.engine.tracking.hidden_parts import shown_actions

_OBLIQUE = 0.5  # in `facing`: a view from 30 degrees off counts a third as much
_STALE_S = 0.025  # and so does one that is this much too early or late
_NEGLIGIBLE = 1e-9
_MIN_WEIGHT = 0.3  # of the best view's: a poorer one cannot raise an action by itself


def view_weights(facings: Floats, offsets_s: Floats | float = 0.0) -> Floats:
    """(C, ...) from the cameras' `facing` (C, ..., 2) and their errors in time."""
    costs = np.square(facings / _OBLIQUE).sum(axis=-1) + np.square(offsets_s / _STALE_S)
    weights: Floats = np.exp(costs.min(axis=0) - costs)
    return weights


def distance_weights(weights: Floats, hidden: Bools) -> Floats:
    """(C, ..., M). Each distance's sum to 1 over the cameras that see it. The rest are 0."""
    each = weights[..., None] * ~hidden[..., REGION_OF]
    shares: Floats = each / np.maximum(each.sum(axis=0), _NEGLIGIBLE)
    return shares


def fuse_actions(actions: Floats, weights: Floats, hidden: Bools) -> Floats:
    """(..., 52) from the cameras' actions (C, ..., 52), weights (C, ...) and hidden regions.

    hidden: (C, ..., 5). The camera that sees a region speaks for it.
    """
    weights = weights[..., None] * np.maximum(shown_actions(hidden), _NEGLIGIBLE)
    weights /= weights.max(axis=0)
    mean = (weights / weights.sum(axis=0) * actions).sum(axis=0)
    # Faint readings are noise, to be averaged. A strong one is seldom false, and the camera that
    # misses it has the poorer view.
    highest = (actions * (weights > _MIN_WEIGHT)).max(axis=0)
    fused: Floats = mean + (highest - mean) * highest * highest
    return fused
