"""Finds a shot's neutral face, from the calm frames both before and after each frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.expression import ExpressionReader, read_apparent
from facewire.engine.tracking.neutral import neutral_log_odds, pairwise_log_odds, prior_log_odds
from facewire.engine.tracking.normalisation import NormalisedFace

_SAMPLE_S = 0.09  # every third frame of a webcam; neighbours add little
_LONGEST_STEP_S = 0.5  # a longer gap counts as this, so it is not taken for holding still
_MAX_COMPARED = 1000  # faces compared for the seed; the cost is their number squared
_HEAD_START_S = 15.0  # the learner takes the seed to have been held this long
_ONE_SITTING_S = 60.0  # in a longer shot, the learner may find that the neutral face has changed
_CALM_SUM = 0.1  # a face whose weights add up to this much more than the calmest counts 1/e
_USUAL_TURN = 0.1  # in `facing`: about six degrees
_KNOT_S = 4.0  # between knots: well within `_MEMORY_S`
_MEMORY_S = 12.0  # light and posture are followed over about this long
_REACH = 30  # knots to either side; beyond them the weights are negligible
_MAX_SAMPLES = 48  # faces averaged for each knot, which bounds its cost

_CANDIDATES = 10  # spread over time, and as many again spread over expressions
_RADIUS = 0.15  # in rough action weights: nearer faces count as one expression
_OUTLYING_COST = 3.0  # in log odds, for each unit of distance from the other faces


@dataclass(frozen=True, slots=True, eq=False)
class NeutralFace:
    """The neutral face through one shot. It is made at knots, and blended between them."""

    knots: Floats  # (N,) seconds
    times: Floats  # (S,) of the samples
    calm: Floats  # (S,) how surely each shows the neutral face
    sample: Callable[[int], NormalisedFace]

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


def find_neutral(
    response: ActionResponse,
    times: Floats,
    face: Callable[[int], NormalisedFace],
    remembered: Floats | None = None,
) -> NeutralFace:
    """times: (K,) of the faces of one shot. remembered: as for `ExpressionReader`.

    The live learner is shown the seed, and goes from there to either end of the shot. So it
    knows the neutral face from the start, even if the shot begins in a smile.
    """
    picked = spaced(times, _SAMPLE_S)
    stride = 1 + len(picked) // _MAX_COMPARED
    seed = stride * _find_seed(response, map(face, picked[::stride].tolist()), remembered)
    steps = np.diff(times[picked], prepend=times[0] - _SAMPLE_S).clip(1e-3, _LONGEST_STEP_S)
    activity, facings = np.zeros(len(picked)), np.zeros((len(picked), 2))
    for places in (range(seed, len(picked)), range(seed, -1, -1)):
        learner = ExpressionReader(response, remembered)
        if times[-1] - times[0] < _ONE_SITTING_S:
            learner.set_neutral()
        learner.read(face(int(picked[seed])), _HEAD_START_S)
        for place in places:
            seen = face(int(picked[place]))
            activity[place] = learner.read(seen, float(steps[place])).actions.sum()
            facings[place] = seen.facing
    # The first frames of an expression read as nothing, so blend in their neighbours.
    padded = np.pad(activity, 1, mode="edge")
    activity = (padded[:-2] + 2 * activity + padded[2:]) / 4
    calm = np.exp((activity.min() - activity) / _CALM_SUM)
    turns = np.square(facings - np.median(facings, axis=0)).sum(axis=1) / _USUAL_TURN**2
    knots = np.linspace(times[0], times[-1], 2 + int((times[-1] - times[0]) / _KNOT_S))
    return NeutralFace(
        knots, times[picked], calm / (1 + turns) ** 2, lambda s: face(int(picked[s]))
    )


def spaced(times: Floats, apart_s: float) -> Ints:
    """Indices of the first time, and of each that comes at least this long after the last."""
    picked, listed = [0], times.tolist()
    for index, time in enumerate(listed):
        if abs(time - listed[picked[-1]]) >= apart_s:
            picked.append(index)
    return np.array(picked)


def _find_seed(
    response: ActionResponse, faces: Iterable[NormalisedFace], remembered: Floats | None
) -> int:
    """The index of one face that is surely at rest, among up to a thousand or so in order.

    It is scored as the live tracker scores it, and should also lie between the others.
    """
    rows = [
        (seen.shape @ response.movement_basis, seen.facing, read_apparent(response, seen)[0])
        for seen in faces
    ]
    codes, facings, apparent = map(np.array, zip(*rows, strict=True))
    rough = codes @ response.rough_actions
    places = np.column_stack([rough, facings])
    apart = cdist(places, places)
    kernel = np.exp(-np.square(apart / _RADIUS))
    dwell, visits = kernel.sum(axis=1), np.diff(kernel, axis=1, prepend=0).clip(0).sum(axis=1)

    chosen = _candidates(apart, dwell)
    # A face that is held for long weighs more among the candidates, but not in proportion.
    weights = np.sqrt(np.bincount(apart[chosen].argmin(axis=0), minlength=len(chosen)))
    weights /= weights.sum()
    one, other = np.meshgrid(chosen, chosen, indexing="ij")
    calmer = pairwise_log_odds(response, codes[one] - codes[other], facings[one], facings[other])
    known = (
        None
        if remembered is None
        else remembered @ response.movement_basis @ response.rough_actions
    )
    scores = (
        neutral_log_odds(dwell[chosen], visits[chosen], apparent[chosen])
        + prior_log_odds(rough[chosen], known)
        + (calmer - _OUTLYING_COST * apart[one, other]) @ weights
    )
    return int(chosen[scores.argmax()])


def _candidates(apart: Floats, dwell: Floats) -> Ints:
    spans = np.array_split(np.arange(len(dwell)), min(_CANDIDATES, len(dwell)))
    chosen = [int(span[dwell[span].argmax()]) for span in spans]
    for _ in range(_CANDIDATES):
        chosen.append(int(np.argmax(apart[chosen].min(axis=0) * np.sqrt(dwell))))
    return np.unique(chosen)
