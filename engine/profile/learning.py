"""Learns each action's range and cross-talk from a person's frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTIONS, MIRRORED
from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.gestures.teaching import Span
from facewire.engine.profile.adjust import without_cross_talk
from facewire.engine.profile.attempts import MIN_ACTIVATION, ActionSeries, find_attempts
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import LOOK, NEUTRAL, Step
from facewire.engine.tracking.state import FacePrior

_MIN_RANGE = 0.4  # so no action, and none of its noise, is amplified more than 2.5 times
_MAX_NOISE_AT_REST = 0.1  # the weight that an action's noise on a resting face may be amplified to
_MIN_CROSS_TALK = 0.05  # a smaller share is taken for noise, and not stored
_RESTING_SUM = 0.5  # of all weights: under one plain action, over the noise of 52
_MIN_RESTING_FRAMES = 10  # fewer do not show that the neutral face was seen
_MIN_YAW_RANGE_RAD = np.radians(20)  # less shows too little of the head's depth
_SIDE = np.array([name.endswith("Left") - name.endswith("Right") for name in ACTIONS])
# In these, Left and Right name a direction and not a half of the face.
_SIDE[[name.removesuffix("Left").removesuffix("Right") in ("jaw", "mouth") for name in ACTIONS]] = 0

Spans = Mapping[Step, Span | None]


@dataclass(frozen=True, slots=True, eq=False)
class LearntProfile:
    profile: Profile
    found: list[Step]  # the steps that were seen
    measured: Bools  # (52,) the actions whose range was learnt


def learn(before: Profile, series: ActionSeries, prior: FacePrior, spans: Spans) -> LearntProfile:
    """Update a copy of `before` with what the frames show of these steps, and nothing else.

    spans: each step, and the times between which it was asked for, if it was.
    """
    weights = series.weights
    attempts = {
        step: frames
        for step, span in spans.items()
        if step.targets and (frames := find_attempts(series, step, span))
    }
    cross_talk = before.shapes.copy()
    for step, peaks in attempts.items():
        readings = [np.median(weights[frames], axis=0) for frames in peaks]
        _learn_cross_talk(cross_talk, step, readings)
    for step, peaks in attempts.items():
        # Someone who widens their eyes only along with their brows must not lose that action.
        made = _peak_weights(weights, peaks, np.zeros_like(cross_talk)) >= MIN_ACTIVATION
        kept = _peak_weights(weights, peaks, cross_talk) >= MIN_ACTIVATION
        lost = step.target_mask & made & ~kept
        cross_talk[:, lost] = np.minimum(cross_talk, before.shapes)[:, lost]

    is_resting = weights.sum(axis=1) < _RESTING_SUM
    for peaks in attempts.values():
        is_resting[np.concatenate(peaks)] = False  # however faint, that was meant
    resting = weights[is_resting]
    noise = np.quantile(resting, 0.9, axis=0) if len(resting) else np.zeros(len(ACTIONS))
    narrowest = np.clip(noise / _MAX_NOISE_AT_REST, _MIN_RANGE, 1)
    ranges, measured = before.ranges.copy(), np.zeros(len(ACTIONS), bool)
    for step, peaks in attempts.items():
        if not step.wink:
            highest = _peak_weights(weights, peaks, cross_talk)
            seen = step.target_mask & (highest >= MIN_ACTIVATION)
            ranges[seen] = np.clip(highest, narrowest, 1)[seen].round(2)
            measured |= seen

    rested = NEUTRAL in spans and len(resting) >= _MIN_RESTING_FRAMES
    looked = LOOK in spans and bool(np.ptp(series.yaws) >= _MIN_YAW_RANGE_RAD)
    found = {*attempts, *[NEUTRAL] * rested, *[LOOK] * looked}
    merged = _merge_priors(before.prior, prior, rested=rested, looked=looked)
    profile = replace(before, ranges=ranges, shapes=cross_talk, prior=merged)
    return LearntProfile(profile, [step for step in spans if step in found], measured)


def _learn_cross_talk(cross_talk: Floats, step: Step, readings: list[Floats]) -> None:
    """Set the step's rows of `cross_talk` from the reading (52,) of each attempt."""
    targets, affected = step.target_mask, step.cross_talk_mask
    # causes[a, b]: action a can be the cause of b. Causes lie in the same half of the face,
    # unless the step has no action there.
    same_half = np.outer(_SIDE, _SIDE) >= 0
    causes = np.outer(targets, affected) & (same_half | ~targets[MIRRORED, None])
    shares = [reading / np.maximum(reading @ causes, MIN_ACTIVATION) for reading in readings]
    # What is missing from any attempt was a movement of its own in the others.
    share = np.minimum(np.min(shares, axis=0), 1)
    share[share < _MIN_CROSS_TALK] = 0
    seen = targets & (np.max(readings, axis=0) >= MIN_ACTIVATION)
    cells = np.outer(seen, affected)
    cross_talk[cells] = (causes * share.round(2))[cells]


def _peak_weights(weights: Floats, peaks: list[Ints], cross_talk: Floats) -> Floats:
    """Each action's strongest held reading (52,). The two sides can peak in different attempts."""
    held = [np.median(without_cross_talk(weights[frames], cross_talk), axis=0) for frames in peaks]
    highest: Floats = np.max(held, axis=0)
    return highest


def _merge_priors(
    old: FacePrior | None, new: FacePrior, *, rested: bool, looked: bool
) -> FacePrior | None:
    """The new neutral face only if the person rested, the new identity only if they turned."""
    if old is None or _layout(old) != _layout(new):
        return new if rested else old
    return replace(
        new, identity=(new if looked else old).identity, neutral=(new if rested else old).neutral
    )


def _layout(prior: FacePrior) -> tuple[str, int, int]:
    return prior.detector, prior.identity.size, prior.neutral.size
