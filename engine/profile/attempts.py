"""Finds where in a recording an expression is made."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.profile.steps import Step
from facewire.engine.runs import unbroken_runs

FAINTEST = 0.2  # an action that reads less was not made, or cannot be seen
_SHORTEST_S = 0.19
# How strong a foreign action may read, in units of the expression itself. After a prompt there is
# less doubt about what was meant.
_RIVALRY, _PROMPTED_RIVALRY = 1.25, 2.5
_WINK_GAP = 0.3
_CREST = 0.85  # of an attempt's peak
_EARNEST = 0.6  # of the strongest attempt


@dataclass(frozen=True, slots=True, eq=False)
class ActionSeries:
    """One person's frames, as read without a profile."""

    times: Floats  # (T,)
    weights: Floats  # (T, 52)
    yaws: Floats  # (T,) radians


def find_attempts(
    recording: ActionSeries, step: Step, span: tuple[float, float] | None
) -> list[Ints]:
    """The frames at the crest of each earnest attempt at a step, the strongest first.

    span: the times between which it was asked for, if it was.
    """
    times, weights = recording.times, recording.weights
    strength = weights[:, step.own].mean(axis=1)
    rival = weights[:, step.foreign].max(axis=1)
    made = strength >= FAINTEST
    if step.wink:
        made &= strength - rival >= _WINK_GAP
    else:
        made &= rival <= strength * (_PROMPTED_RIVALRY if span else _RIVALRY)
    if span:
        made &= (times >= span[0]) & (times <= span[1])
    crests = []
    for run in unbroken_runs(made, times):
        if times[run[-1]] - times[run[0]] >= _SHORTEST_S:
            peak = np.sort(strength[run])[-2]  # one frame alone can be a glitch
            crests.append((peak, run[strength[run] >= _CREST * peak]))
    crests.sort(key=lambda crest: -crest[0])
    return [frames for peak, frames in crests if peak >= _EARNEST * crests[0][0]]
