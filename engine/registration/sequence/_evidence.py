"""Brings the cameras' sightings to the same moments, and makes one reading of their actions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats, Ints
from facewire.engine.registration.sequence._expressions import Expressions
from facewire.engine.registration.sequence._trail import Trail
from facewire.engine.tracking._features import sliding_terms
from facewire.engine.tracking._person_fit import MIN_SAY, OBLIQUE
from facewire.engine.tracking._viewpoint import LONGEST_REACH_S

_DELAYS_S = np.arange(-100, 101) * 0.002
_MIN_DELAY_S = 0.004
_CONVINCING = 0.97  # the share of the mismatch that may be left by a delay that is real
_DELAY_SAMPLES = 4000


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

    Both cameras see the same blinks, words and nods, so this is the shift that matches them best.
    """
    first, second = (
        np.column_stack([expressions.actions, 4 * trail.facings])
        for trail, expressions in zip(trails, read, strict=True)
    )
    times = trails[0].times
    if min(len(first), len(second)) < 10:
        return 0.0
    lively = np.sort(np.argsort(-np.abs(np.gradient(first, axis=0)).sum(axis=1))[:_DELAY_SAMPLES])
    # Interpolation damps noise, which would favour half frames if only one side had it.
    jitter = np.random.default_rng(0).uniform(-0.5, 0.5, len(lively)) * np.median(np.diff(times))
    wanted = times[lively] + jitter
    ours = _blend(first, *_between(times, wanted))
    mismatch = np.array(
        [
            (_blend(second, *_between(trails[1].times, wanted + delay)) - ours).var(axis=0).sum()
            for delay in _DELAYS_S
        ]
    )
    best = int(mismatch.argmin())
    real = mismatch[best] < _CONVINCING * mismatch[len(_DELAYS_S) // 2]
    return float(_DELAYS_S[best]) if real and abs(_DELAYS_S[best]) > _MIN_DELAY_S else 0.0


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
        usable = inside & (span < LONGEST_REACH_S) & (trail.shots[early] == trail.shots[late])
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


def shared_actions(cameras: Sequence[Sightings], actions: Floats) -> Floats:
    """One reading (T, 52) from the cameras' (C, T, 52), by the same rule as in live tracking."""
    doubts = np.array([np.square(seen.facings / OBLIQUE).sum(axis=1) for seen in cameras])
    weights = np.exp(-doubts) * [seen.weights for seen in cameras]
    weights /= weights.max(axis=0)
    mean = np.einsum("ct,cta->ta", weights / weights.sum(axis=0), actions)
    highest = (actions * (weights > MIN_SAY)[..., None]).max(axis=0)
    shared: Floats = mean + (highest - mean) * highest * highest
    return shared


def _between(known: Floats, wanted: Floats) -> tuple[Ints, Ints, Floats]:
    """For each wanted time, the known ones to either side, and how far it is from the first."""
    place = np.interp(wanted, np.maximum.accumulate(known), np.arange(len(known)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return before, after, place - before


def _blend(values: Floats, before: Ints, after: Ints, share: Floats) -> Floats:
    blended = values[before]
    blended += (values[after] - blended) * share.reshape(-1, *[1] * (values.ndim - 1)).astype("f4")
    return blended
