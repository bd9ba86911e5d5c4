"""Finds the movement that a person repeats in a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import LIDS, named_like
from facewire.core.arrays import Floats, Ints
from facewire.engine.gestures.taught import FAINTEST, TAUGHT_TIMING, Taught
from facewire.engine.runs import unbroken_runs

_MAX_REPEATS = 3  # more repeats than this make a movement no likelier to be the gesture
_MIN_HOLD_S = 0.15  # anything briefer is a twitch
_MIN_SHUT_S = 0.35  # lids that are shut for less are blinking
_MAX_COUNTED_S = 2.0  # of one example, so that a long yawn cannot outscore the gesture
_REST_PERCENTILE = 20  # finds the resting weight even where the gesture fills most of the frames
_MIN_SHARE = 0.2  # of the strongest action; weaker ones are left out of the template
_MAX_CANDIDATES = 200  # frames tried as the template, each against the whole recording
_PEAK_SHARE = 0.8  # of an example's maximum: frames above it are neither onset nor offset
_GAZE = named_like("eyeLook")

Span = tuple[float, float]  # start and end, in seconds


@dataclass(frozen=True, slots=True, eq=False)
class Demonstration:
    """A gesture, and the examples that it was learnt from."""

    gesture: Taught
    times: list[float]  # the middle of each example


def find_gesture(
    times: Floats, actions: Floats, spans: Sequence[Span] = ()
) -> Demonstration | None:
    """The gesture in frames with times (T,) and actions (T, 52). None if nothing is repeated.

    spans: when each example was made, if that is known. Then a single one will do.
    """
    if not len(times):
        return None
    rest = np.percentile(actions, _REST_PERCENTILE, axis=0)
    moved = _without_blinks(times, np.maximum(actions - rest, 0))
    in_span = np.full(len(times), not spans)
    for start, end in spans:
        in_span |= (times >= start) & (times <= end)
    # The eyes wander during any gesture, so the gaze counts only if nothing else moves.
    for features in (moved * ~_GAZE, moved):
        examples = _most_repeated(times, features * in_span[:, None])
        if len(examples) >= (1 if len(spans) == 1 else 2):
            # What only one example has, such as a passing frown, falls out of the lower median.
            peaks = [np.median(features[peak], axis=0) for peak in examples]
            moves = np.quantile(peaks, 0.5, axis=0, method="lower")
            if moves.max() >= FAINTEST:
                gesture = Taught(_main_actions(moves).round(3), rest.round(2))
                return Demonstration(gesture, [float(np.median(times[peak])) for peak in examples])
    return None


def _most_repeated(times: Floats, moved: Floats) -> list[Ints]:
    """Try frames as the template. Returns the peak frames of each example of the best one."""
    candidates = np.flatnonzero(moved.max(axis=1) >= FAINTEST)
    best: tuple[int, float] = 0, 0.0
    examples: list[Ints] = []
    for frame in candidates[:: len(candidates) // _MAX_CANDIDATES + 1]:
        moves = _main_actions(moved[frame])
        values = Taught(moves, np.zeros_like(moves)).value(moved)
        made = [
            run[values[run] >= TAUGHT_TIMING.on]
            for run in unbroken_runs(values >= TAUGHT_TIMING.off, times)
        ]
        made = [run for run in made if len(run) and np.ptp(times[run]) >= _MIN_HOLD_S]
        held = sum(min(np.ptp(times[run]), _MAX_COUNTED_S) * values[run].mean() for run in made)
        score = min(len(made), _MAX_REPEATS), float(held * np.linalg.norm(moves))
        if score > best:
            strength = moved @ moves
            best = score
            examples = [run[strength[run] >= _PEAK_SHARE * strength[run].max()] for run in made]
    return examples


def _main_actions(moves: Floats) -> Floats:
    return np.where(moves >= _MIN_SHARE * moves.max(), moves, 0.0)


def _without_blinks(times: Floats, moved: Floats) -> Floats:
    """`moved` (T, 52) less what both lids share during each brief closing."""
    moved = moved.copy()
    for run in unbroken_runs(moved[:, LIDS].min(axis=1) >= FAINTEST, times):
        shut = moved[run][:, LIDS].min(axis=1)
        if np.ptp(times[run[shut >= shut.max() / 2]]) < _MIN_SHUT_S:
            moved[run[:, None], LIDS] -= shut[:, None]
    return moved
