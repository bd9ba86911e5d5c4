"""Finds where in a recording an expression is made."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.gestures.teaching import Span
from facewire.engine.profile.steps import Step
from facewire.engine.runs import unbroken_runs

MIN_ACTIVATION = 0.2  # an action whose weight is less was not made, or cannot be seen
_MIN_HOLD_S = 0.19  # anything briefer is a twitch
# The largest ratio of cross-talk to the expression itself. After a prompt there is less doubt about
# what was meant.
_MAX_CROSS_TALK, _MAX_PROMPTED_CROSS_TALK = 1.25, 2.5
_WINK_GAP = 0.3  # between the two lids' weights: less is an uneven blink
_PEAK_SHARE = 0.85  # of an attempt's maximum: frames above it are neither onset nor offset
_MIN_SHARE = 0.6  # of the strongest attempt: a weaker one was not meant as full strength


@dataclass(frozen=True, slots=True, eq=False)
class ActionSeries:
    """One person's frames, as read without a profile."""

    times: Floats  # (T,)
    weights: Floats  # (T, 52)
    yaws: Floats  # (T,) radians


def find_attempts(series: ActionSeries, step: Step, span: Span | None) -> list[Ints]:
    """The peak frames of each strong attempt at a step, the strongest first.

    span: the times between which it was asked for, if it was.
    """
    times, weights = series.times, series.weights
    strength = weights[:, step.target_mask].mean(axis=1)
    cross_talk = weights[:, step.cross_talk_mask].max(axis=1)
    made = strength >= MIN_ACTIVATION
    if step.wink:
        made &= strength - cross_talk >= _WINK_GAP
    else:
        made &= cross_talk <= strength * (_MAX_PROMPTED_CROSS_TALK if span else _MAX_CROSS_TALK)
    if span:
        made &= (times >= span[0]) & (times <= span[1])
    peaks = []
    for run in unbroken_runs(made, times):
        if times[run[-1]] - times[run[0]] >= _MIN_HOLD_S:
            peak = np.sort(strength[run])[-2]  # one frame alone can be a glitch
            peaks.append((peak, run[strength[run] >= _PEAK_SHARE * peak]))
    peaks.sort(key=lambda each: -each[0])
    return [frames for peak, frames in peaks if peak >= _MIN_SHARE * peaks[0][0]]
