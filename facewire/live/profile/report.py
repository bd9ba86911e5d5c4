"""Tells the person what was learnt, and what was not."""

from collections.abc import Sequence

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.engine.profile.learning import LearntProfile, Spans
from facewire.engine.profile.steps import LOOK, NEUTRAL, Step

_PLAIN = {NEUTRAL: "your resting face", LOOK: "your head's shape"}
_LOW_RANGE = 0.6  # a lower one may come from a half-hearted attempt, so the person is told


def describe(learnt: LearntProfile, steps: Sequence[Step], spans: Spans) -> str:
    lines = [f"{step.name:12} {_describe_step(step, learnt)}" for step in learnt.found]
    skipped = [step.name for step in steps if step not in spans]
    unseen = [step.name for step in spans if step not in learnt.found]
    if skipped:
        lines.append(f"Skipped, and left as they were: {', '.join(skipped)}.")
    if unseen:
        lines.append(f"Not found, and left as they were: {', '.join(unseen)}.")
        lines.append(f"To try those again, add: --only {','.join(unseen)}")
    if taught := learnt.profile.gestures:
        lines.append(f"Kept as taught: {', '.join(taught)}. Teach any again that now misfires.")
    return "\n".join(lines)


def _describe_step(step: Step, learnt: LearntProfile) -> str:
    if step in _PLAIN:
        return _PLAIN[step]
    parts, profile = [], learnt.profile
    if not step.wink:
        ranges = profile.ranges[step.target_mask & learnt.measured]
        if len(ranges):
            parts.append(f"range {', '.join(f'{value:.2f}' for value in ranges)}")
        if (ranges < _LOW_RANGE).any():
            parts.append("faint, so repeat it unless that was your full strength")
        if unseen := [ACTIONS[i] for i in np.flatnonzero(step.target_mask & ~learnt.measured)]:
            parts.append(f"saw no {' or '.join(unseen)}")
    cross_talk = profile.shapes[step.target_mask].sum(axis=0) * step.cross_talk_mask
    if cross_talk.any():
        parts.append(f"also read as {ACTIONS[int(np.argmax(cross_talk))]}")
    return "; ".join(parts) or "the other eye stays open"
