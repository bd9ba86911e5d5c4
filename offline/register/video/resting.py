"""Finds the neutral face with hindsight: from the calm frames before and after each moment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.expression import ExpressionReader
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.offline.register.video.keyframes import spaced
from facewire.offline.register.video.neutral_choice import find_anchor

_SAMPLE_S = 0.09
_LONGEST_STEP_S = 0.5
_MAX_RIVALS = 1000
_HEAD_START_S = 15.0
_ONE_SITTING_S = 60.0  # in a longer shot, the learner may find that the resting face has changed
_CALM_SUM = 0.1  # a face whose weights add up to this much more than the calmest counts 1/e
_USUAL_TURN = 0.1  # in `facing`: about six degrees
_KNOT_S = 4.0
_MEMORY_S = 12.0  # light and posture are followed over about this long
_REACH = 30  # knots to either side
_MAX_SAMPLES = 48  # for each knot


@dataclass(frozen=True, slots=True, eq=False)
class Resting:
    """The neutral face through one shot. It is made at knots, and blended between them."""

    knots: Floats  # (N,) seconds
    times: Floats  # (S,) of the samples
    calm: Floats  # (S,) how surely each shows the resting face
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


def find_resting(
    response: ActionResponse,
    times: Floats,
    reading: Callable[[int], NormalisedFace],
    remembered: Floats | None = None,
) -> Resting:
    """times: (K,) of the readings of one shot. remembered: as for `ExpressionReader`.

    The live learner is shown the anchor, and goes from there to either end of the shot. So it
    knows the resting face from the start, even if the shot begins in a smile.
    """
    picked = spaced(times, _SAMPLE_S)
    stride = 1 + len(picked) // _MAX_RIVALS
    anchor = stride * find_anchor(response, map(reading, picked[::stride].tolist()), remembered)
    steps = np.diff(times[picked], prepend=times[0] - _SAMPLE_S).clip(1e-3, _LONGEST_STEP_S)
    activity, facings = np.zeros(len(picked)), np.zeros((len(picked), 2))
    for places in (range(anchor, len(picked)), range(anchor, -1, -1)):
        learner = ExpressionReader(response, remembered)
        if times[-1] - times[0] < _ONE_SITTING_S:
            learner.set_neutral()
        learner.read(reading(int(picked[anchor])), _HEAD_START_S)
        for place in places:
            seen = reading(int(picked[place]))
            activity[place] = learner.read(seen, float(steps[place])).actions.sum()
            facings[place] = seen.facing
    # The first frames of an expression read as nothing, so their neighbours speak for them.
    padded = np.pad(activity, 1, mode="edge")
    activity = (padded[:-2] + 2 * activity + padded[2:]) / 4
    calm = np.exp((activity.min() - activity) / _CALM_SUM)
    turns = np.square(facings - np.median(facings, axis=0)).sum(axis=1) / _USUAL_TURN**2
    knots = np.linspace(times[0], times[-1], 2 + int((times[-1] - times[0]) / _KNOT_S))
    return Resting(knots, times[picked], calm / (1 + turns) ** 2, lambda s: reading(int(picked[s])))
