"""From a recording to a person's ranges and action shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTIONS, MIRRORED
from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.profile.adjust import without_cross_talk
from facewire.engine.profile.attempts import FAINTEST, ActionSeries, find_attempts
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import LOOK, NEUTRAL, Step
from facewire.engine.tracking.state import FacePrior

NARROWEST_RANGE = 0.4  # so no action, and none of its noise, is amplified more than 2.5 times
_LOUDEST_REST = 0.1  # what an action's flicker on a calm face may be amplified to
_FAINTEST_CROSS_TALK = 0.05
_CALM_SUM, _CALM_FRAMES = 0.5, 10
_LOOK_AROUND = np.radians(20)
_SIDE = np.array([name.endswith("Left") - name.endswith("Right") for name in ACTIONS])
# In these, Left and Right name a direction and not a half of the face.
_SIDE[[name.removesuffix("Left").removesuffix("Right") in ("jaw", "mouth") for name in ACTIONS]] = 0

Spans = Mapping[Step, tuple[float, float] | None]


@dataclass(frozen=True, slots=True, eq=False)
class Lesson:
    profile: Profile
    found: list[Step]
    measured: Bools  # (52,) the actions whose range was learnt


def learn(before: Profile, recording: ActionSeries, prior: FacePrior, spans: Spans) -> Lesson:
    """`before`, with what the recording shows of these steps. All else stays as it was.

    spans: each step, and the times between which it was asked for, if it was.
    """
    weights = recording.weights
    attempts = {
        step: frames
        for step, span in spans.items()
        if step.makes and (frames := find_attempts(recording, step, span))
    }
    shapes = before.shapes.copy()
    for step, crests in attempts.items():
        _learn_shape(shapes, step, [np.median(weights[frames], axis=0) for frames in crests])
    for step, crests in attempts.items():
        # Someone who widens their eyes only along with their brows must not lose that action.
        made = _reach(weights, crests, np.zeros_like(shapes)) >= FAINTEST
        lost = step.own & made & (_reach(weights, crests, shapes) < FAINTEST)
        shapes[:, lost] = np.minimum(shapes, before.shapes)[:, lost]

    is_calm = weights.sum(axis=1) < _CALM_SUM
    for crests in attempts.values():
        is_calm[np.concatenate(crests)] = False  # however faint, that was meant
    calm = weights[is_calm]
    flicker = np.quantile(calm, 0.9, axis=0) if len(calm) else np.zeros(len(ACTIONS))
    narrowest = np.clip(flicker / _LOUDEST_REST, NARROWEST_RANGE, 1)
    ranges, measured = before.ranges.copy(), np.zeros(len(ACTIONS), bool)
    for step, crests in attempts.items():
        if not step.wink:
            reach = _reach(weights, crests, shapes)
            seen = step.own & (reach >= FAINTEST)
            ranges[seen] = np.clip(reach, narrowest, 1)[seen].round(2)
            measured |= seen

    rested = NEUTRAL in spans and len(calm) >= _CALM_FRAMES
    looked = LOOK in spans and bool(np.ptp(recording.yaws) >= _LOOK_AROUND)
    found = {*attempts, *[NEUTRAL] * rested, *[LOOK] * looked}
    merged = _merge(before.prior, prior, rested=rested, looked=looked)
    profile = replace(before, ranges=ranges, shapes=shapes, prior=merged)
    return Lesson(profile, [step for step in spans if step in found], measured)


def _learn_shape(shapes: Floats, step: Step, readings: list[Floats]) -> None:
    """Set the step's rows of `shapes` from the reading (52,) of each attempt."""
    own, foreign = step.own, step.foreign
    # blame[a, b]: action a can be the cause of b. One half of the face answers for itself,
    # unless the step has no action there.
    same_half = np.outer(_SIDE, _SIDE) >= 0
    blame = np.outer(own, foreign) & (same_half | ~own[MIRRORED, None])
    shares = [reading / np.maximum(reading @ blame, FAINTEST) for reading in readings]
    # What is missing from any attempt was a movement of its own in the others.
    share = np.minimum(np.min(shares, axis=0), 1)
    share[share < _FAINTEST_CROSS_TALK] = 0
    seen = own & (np.max(readings, axis=0) >= FAINTEST)
    cells = np.outer(seen, foreign)
    shapes[cells] = (blame * share.round(2))[cells]


def _reach(weights: Floats, crests: list[Ints], shapes: Floats) -> Floats:
    """Each action's strongest held reading (52,). The two sides can peak in different attempts."""
    held = [np.median(without_cross_talk(weights[frames], shapes), axis=0) for frames in crests]
    reach: Floats = np.max(held, axis=0)
    return reach


def _merge(
    old: FacePrior | None, new: FacePrior, *, rested: bool, looked: bool
) -> FacePrior | None:
    if old is None or _kind(old) != _kind(new):
        return new if rested else old
    return replace(
        new, identity=(new if looked else old).identity, neutral=(new if rested else old).neutral
    )


def _kind(prior: FacePrior) -> tuple[str, int, int]:
    return prior.detector, prior.identity.size, prior.neutral.size
