"""Finds the movement that a person repeats in a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import named_like
from facewire.core.arrays import Floats, Ints
from facewire.engine.gestures.taught import FAINTEST, TAUGHT_TIMING, Taught
from facewire.engine.runs import unbroken_runs

_ENOUGH = 3  # more repeats than this make a movement no likelier to be the gesture
_HELD_S = 0.15
_SHUT_S = 0.35  # lids that are shut for less are blinking
_LONGEST_COUNTED_S = 2.0
_RESTING_PERCENTILE = 20
_MINOR = 0.2  # of the strongest action
_MAX_CANDIDATES = 200
_CREST = 0.8
_GAZE = named_like("eyeLook")
_LIDS = named_like("eyeBlink")

Span = tuple[float, float]


@dataclass(frozen=True, slots=True, eq=False)
class Shown:
    gesture: Taught
    times: list[float]  # the middle of each example


def find_gesture(times: Floats, actions: Floats, spans: Sequence[Span] = ()) -> Shown | None:
    """The gesture in frames with times (T,) and actions (T, 52). None if nothing is repeated.

    spans: when each example was made, if that is known. Then a single one will do.
    """
    if not len(times):
        return None
    rest = np.percentile(actions, _RESTING_PERCENTILE, axis=0)
    moved = _without_blinks(times, np.maximum(actions - rest, 0))
    asked = np.full(len(times), not spans)
    for start, end in spans:
        asked |= (times >= start) & (times <= end)
    # The eyes wander during any gesture, so the gaze counts only if nothing else moves.
    for evidence in (moved * ~_GAZE, moved):
        examples = _most_repeated(times, evidence * asked[:, None])
        if len(examples) >= (1 if len(spans) == 1 else 2):
            # What only one example has, such as a passing frown, falls out of the median.
            moves = np.median([np.median(evidence[crest], axis=0) for crest in examples], axis=0)
            if moves.max() >= FAINTEST:
                gesture = Taught(_main_actions(moves).round(3), rest.round(2))
                return Shown(gesture, [float(np.median(times[crest])) for crest in examples])
    return None


def _most_repeated(times: Floats, moved: Floats) -> list[Ints]:
    """Tries frames as the gesture. Gives the crest of each example of the best one."""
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
        made = [run for run in made if len(run) and np.ptp(times[run]) >= _HELD_S]
        held = sum(min(np.ptp(times[run]), _LONGEST_COUNTED_S) * values[run].mean() for run in made)
        merit = min(len(made), _ENOUGH), float(held * np.linalg.norm(moves))
        if merit > best:
            strength = moved @ moves
            best = merit
            examples = [run[strength[run] >= _CREST * strength[run].max()] for run in made]
    return examples


def _main_actions(moves: Floats) -> Floats:
    return np.where(moves >= _MINOR * moves.max(), moves, 0.0)


def _without_blinks(times: Floats, moved: Floats) -> Floats:
    moved = moved.copy()
    for run in unbroken_runs(moved[:, _LIDS].min(axis=1) >= FAINTEST, times):
        shut = moved[run][:, _LIDS].min(axis=1)
        if np.ptp(times[run[shut >= shut.max() / 2]]) < _SHUT_S:
            moved[np.ix_(run, _LIDS)] -= shut[:, None]
    return moved
