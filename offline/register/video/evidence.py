"""Brings the cameras' sightings to the same moments, and makes one reading of their actions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.tracking.features import sliding_terms
from facewire.engine.tracking.fusion import fuse_actions, view_weights
from facewire.engine.tracking.lag import LAG_PRIOR, lag_equation
from facewire.engine.tracking.view_tracker import MAX_EXTRAPOLATION_S
from facewire.offline.register.video.expressions import Expressions
from facewire.offline.register.video.trail import Trail

_MIN_DELAY_S = 0.004  # a smaller one is within the estimate's noise
_MAX_DELAY_S = 0.2  # no webcam buffers more than a few frames
_DELAY_STEPS = 12  # of Gauss-Newton: each is good for about one frame of delay
_FACING_GAIN = 4.0  # so that a nod counts about as much as a word


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Sightings:
    """One camera's share of T moments. Where it saw nothing, the nearest sighting stands in."""

    weights: Floats  # (T,) 1, or 0 where it saw nothing
    rays: Floats  # (T, L, 2)
    uprights: Floats  # (T, 2, 2)
    facings: Floats  # (T, 2)
    known_errors: Floats  # (T, 2L)
    rotations: Floats  # (T, 3, 3) camera_from_rig
    translations: Floats  # (T, 3)

    def sliding(self, moments: Ints) -> Floats:
        """(M, 5) as in `sliding_terms`."""
        return np.column_stack(sliding_terms(*self.facings[moments].T))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Evidence:
    times: Floats  # (T,)
    joined: Floats  # (T - 1,) 1 where a moment follows from the one before, else 0
    cameras: tuple[Sightings, ...]
    actions: Floats  # (T, 52) as the networks read them
    lenses: Ints | None  # (T,) which unknown lens took each moment; None if all are calibrated


def hidden_delay(trails: Sequence[Trail], read: Sequence[Expressions]) -> float:
    """How much older the second camera's pictures are than their timestamps say, in seconds.

    It is the live tracker's estimate, iterated over the whole recording.
    """
    first, second = (
        np.column_stack([expressions.actions, _FACING_GAIN * trail.facings])
        for trail, expressions in zip(trails, read, strict=True)
    )
    times, delay_s = trails[0].times, 0.0
    for _ in range(_DELAY_STEPS):
        shifted = _blend(second, *_between(trails[1].times, times + delay_s))
        information, moment = lag_equation(times, first, shifted)
        delay_s = min(
            max(delay_s + moment / (information + LAG_PRIOR), -_MAX_DELAY_S), _MAX_DELAY_S
        )
    return delay_s if abs(delay_s) > _MIN_DELAY_S else 0.0


def align(
    trail: Trail, read: Expressions, times: Floats, delay_s: float | None
) -> tuple[Sightings, Floats]:
    """A camera's sightings and actions (T, 52) at these times (T,), or as they are with None."""
    own = np.searchsorted(trail.moments, np.arange(len(times))).clip(max=len(trail.moments) - 1)
    present = trail.moments[own] == np.arange(len(times))
    before, after, share = own, own, np.zeros(len(times))
    if delay_s is not None:
        early, late, part = _between(trail.times, times + delay_s)
        span = trail.times[late] - trail.times[early]
        inside = (trail.times[0] <= times + delay_s) & (times + delay_s <= trail.times[-1])
        usable = inside & (span < MAX_EXTRAPOLATION_S) & (trail.shots[early] == trail.shots[late])
        before, after = np.where(usable, early, own), np.where(usable, late, own)
        share, present = part * usable, present | usable
    nearest = np.where(share < 0.5, before, after)
    sightings = Sightings(
        weights=present.astype(float),
        rays=_blend(trail.rays, before, after, share),
        uprights=trail.uprights[nearest],
        facings=_blend(trail.facings, before, after, share),
        known_errors=_blend(read.known_errors, before, after, share),
        rotations=trail.rotations[nearest],
        translations=trail.translations[nearest],
    )
    return sightings, _blend(read.actions, before, after, share)


def fused_actions(cameras: Sequence[Sightings], actions: Floats) -> Floats:
    """One reading (T, 52) from the cameras' (C, T, 52)."""
    weights = view_weights(np.array([seen.facings for seen in cameras]))
    return fuse_actions(actions, weights * [seen.weights for seen in cameras])


def _between(known: Floats, wanted: Floats) -> tuple[Ints, Ints, Floats]:
    """For each wanted time, the known ones to either side, and how far it is from the first."""
    place = np.interp(wanted, np.maximum.accumulate(known), np.arange(len(known)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return before, after, place - before


def _blend(values: Floats, before: Ints, after: Ints, share: Floats) -> Floats:
    blended = values[before]
    blended += (values[after] - blended) * share.reshape(-1, *[1] * (values.ndim - 1)).astype("f4")
    return blended
