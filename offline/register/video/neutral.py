"""Finds a shot's neutral face, from the calm frames both before and after each frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.comparison import networks_of
from facewire.engine.tracking.expression import ExpressionReader
from facewire.engine.tracking.features import PARTS, FacePart, activity_of
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.offline.register.video.resting import resting_cluster

_SAMPLE_S = 0.09  # every third frame of a webcam; neighbours add little
_LONGEST_STEP_S = 0.5  # a longer gap counts as this, so it is not taken for holding still
_CALM_SUM = 0.1  # a face whose weights add up to this much more than the calmest counts 1/e
_HIDDEN_COST = 20.0  # in the same units, and more than any expression
_USUAL_TURN = 0.1  # in `facing`: about six degrees
_KNOT_S = 4.0  # between knots: well within `_MEMORY_S`
_MEMORY_S = 12.0  # light and posture are followed over about this long
_REACH = 30  # knots to either side; beyond them the weights are negligible
_MAX_SAMPLES = 48  # faces averaged for each knot, which bounds its cost
_MAX_CLUSTERED = 1500  # samples, likewise
_SETTLED_S, _SETTLED_VISITS = 3.0, 4  # beyond these, the live learner is no surer


@dataclass(frozen=True, slots=True, eq=False)
class NeutralFace:
    """One part's neutral face through one shot. It is made at knots, and blended between them."""

    knots: Floats  # (N,) seconds
    times: Floats  # (S,) of the samples
    calm: Floats  # (S,) how surely each shows the neutral face
    sample: Callable[[int], NormalisedFace]
    trust: float  # that it is at rest

    def at_knot(self, knot: int) -> NormalisedFace:
        centre = self.knots[knot]
        first, last = np.searchsorted(self.times, centre + _KNOT_S * np.array([-_REACH, _REACH]))
        near = np.arange(first, last) if last > first else np.arange(len(self.times))
        weights = self.calm[near] * np.exp(-np.abs(self.times[near] - centre) / _MEMORY_S) + 1e-300
        # Systematic resampling keeps the cost of a knot constant.
        quantiles = (np.arange(_MAX_SAMPLES) + 0.5) / _MAX_SAMPLES
        drawn = near[np.searchsorted(np.cumsum(weights), quantiles * weights.sum())]
        mean, total = self.sample(int(drawn[0])), 0
        for index, count in zip(*np.unique(drawn, return_counts=True), strict=True):
            total += int(count)
            mean = mean.towards(self.sample(int(index)), int(count) / total)
        return mean


def find_neutrals(
    response: ActionResponse,
    times: Floats,
    face: Callable[[int], NormalisedFace],
    hidden: Bools,
    remembered: Floats | None = None,
    neutral_time: float | None = None,
) -> dict[str, NeutralFace]:
    """By part. times: (K,) of the faces of one shot. hidden: (K, 5) their regions.

    remembered: as for `ExpressionReader`.

    The live learner starts from the resting face of the whole shot, even if that begins in a smile,
    and follows changes of light and posture. A `neutral_time` within the shot sets it outright.
    """
    knots = np.linspace(times[0], times[-1], 2 + int((times[-1] - times[0]) / _KNOT_S))
    if (named := index_at(times, neutral_time)) is not None:
        fixed = NeutralFace(knots, times[[named]], np.ones(1), lambda _: face(named), 1.0)
        return dict.fromkeys(PARTS, fixed)
    picked = spaced(times, _SAMPLE_S)
    steps = np.diff(times[picked], prepend=times[0] - _SAMPLE_S).clip(1e-3, _LONGEST_STEP_S)
    samples = list(zip(picked.tolist(), steps.tolist(), strict=True))
    reader = ExpressionReader(response, remembered)

    def read(index: int, step: float) -> tuple[Floats, Floats]:
        seen = face(index)
        whole = seen, tuple(hidden[index].tolist())
        return reader.read(seen.shape, seen.facing, lambda: whole, step).actions, seen.facing

    trusts = {}
    for name, network in networks_of(response).items():
        covered = hidden[picked, network.part.regions].sum(axis=1)
        clear = np.flatnonzero(covered == covered.min())
        stride = -(-len(clear) // _MAX_CLUSTERED)
        rows = picked[clear[::stride]]
        resting = resting_cluster(
            network,
            times[rows],
            stride * steps[clear[::stride]],
            lambda sample, rows=rows: face(int(rows[sample])),  # type: ignore[misc]
            remembered,
        )
        learner = reader.learners[name]
        learner.resume(resting, pinned=False)
        trusts[name] = learner.trust()
        # It has met every other face already, so none of them replaces it by mere habit.
        settled = replace(resting, weight_s=_SETTLED_S, dwell_s=_SETTLED_S, visits=_SETTLED_VISITS)
        learner.resume(settled, pinned=False)
    actions, facings = np.zeros((len(picked), len(ACTIONS))), np.zeros((len(picked), 2))
    for row, (index, step) in enumerate(samples):
        actions[row], facings[row] = read(index, step)
    turns = np.square(facings - np.median(facings, axis=0)).sum(axis=1) / _USUAL_TURN**2
    return {
        name: NeutralFace(
            knots,
            times[picked],
            calmness(actions, hidden[picked], part) / (1 + turns) ** 2,
            lambda sample: face(int(picked[sample])),
            trusts[name],
        )
        for name, part in PARTS.items()
    }


def index_at(times: Floats, time: float | None) -> int | None:
    """Of the nearest among `times`, if they reach that far."""
    if time is None or not times[0] - _SAMPLE_S <= time <= times[-1] + _SAMPLE_S:
        return None
    return int(np.abs(times - time).argmin())


def calmness(actions: Floats, hidden: Bools, part: FacePart) -> Floats:
    """(T,) 1 where this part is nearest to rest among consecutive actions (T, 52).

    Only the frames count in which fewest of its regions (T, 5) are hidden.
    """
    # The first frames of an expression read as nothing, so blend in their neighbours.
    padded = np.pad(activity_of(actions[:, part.actions], part), 1, mode="edge")
    activity = (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4
    activity += _HIDDEN_COST * hidden[:, part.regions].sum(axis=1)
    calm: Floats = np.exp((activity.min() - activity) / _CALM_SUM)
    return calm


def spaced(times: Floats, apart_s: float) -> Ints:
    """Indices of the first time, and of each that comes at least this long after the last."""
    picked, listed = [0], times.tolist()
    for index, time in enumerate(listed):
        if abs(time - listed[picked[-1]]) >= apart_s:
            picked.append(index)
    return np.array(picked)
