"""Leads a person through the steps. It has no clock: time comes with the frames."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.gestures.teaching import Span
from facewire.engine.profile.steps import LOOK, NEUTRAL, Step

_FIRST_LEAD_S, _LEAD_S = 2.5, 0.9  # to read the prompt, and to let go of the last expression
_HOLD_S = {NEUTRAL: 2.0, LOOK: 5.0}  # to settle, and to turn both ways about two axes
_EXPRESSION_S = 1.8  # short enough to keep the usual steps under a minute
_LATE_S = 0.5  # people react late, and hold on a little
_MAX_FRAME_S = 0.5  # counted for one frame, so that a stalled camera skips no step
_EASE_S = 0.25  # in which the avatar goes from rest to the expression
_YAW_RAD, _PITCH_RAD = math.radians(28), math.radians(16)  # the avatar's: easy to copy and to track


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Cue:
    """What to show now."""

    step: Step
    number: int  # from 1
    progress: float | None  # from 0 to 1 while it is to be made; None while getting ready
    actions: Floats  # (52,) for the avatar that demonstrates it
    yaw: float
    pitch: float


class Guide:
    """Times each step, and pauses whenever no face is in view."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self.spans: dict[Step, Span] = {}  # when each was to be made
        self._index = 0
        self._held_s = -_FIRST_LEAD_S  # negative while getting ready
        self._time: float | None = None

    @property
    def done(self) -> bool:
        return self._index == len(self.steps)

    def advance(self, time: float, *, face: bool) -> None:
        elapsed_s = 0.0 if self._time is None else min(time - self._time, _MAX_FRAME_S)
        self._time = time
        if self.done or not face:
            return
        self._held_s += elapsed_s
        step = self.steps[self._index]
        if self._held_s >= 0:
            began, _ = self.spans.get(step, (time, time))
            self.spans[step] = began, time + _LATE_S
        if self._held_s >= _HOLD_S.get(step, _EXPRESSION_S):
            self._next()

    def skip(self) -> None:
        if not self.done:
            self.spans.pop(self.steps[self._index], None)
            self._next()

    def cue(self) -> Cue:
        step = self.steps[self._index]
        progress = max(self._held_s, 0) / _HOLD_S.get(step, _EXPRESSION_S)
        yaw = pitch = 0.0
        if step is LOOK:
            swing = math.sin(4 * math.pi * progress)
            yaw, pitch = (_YAW_RAD * swing, 0.0) if progress < 0.5 else (0.0, -_PITCH_RAD * swing)
        return Cue(
            step=step,
            number=self._index + 1,
            progress=progress if self._held_s >= 0 else None,
            # The avatar goes a little ahead, so that there is something to copy.
            actions=step.target_mask * np.clip(1 + self._held_s / _EASE_S, 0, 1),
            yaw=yaw,
            pitch=pitch,
        )

    def _next(self) -> None:
        self._index += 1
        self._held_s = -_LEAD_S
