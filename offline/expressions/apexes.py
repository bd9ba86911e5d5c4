"""Cuts a recording into expressions, and names each at its apex if the evidence allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.visibility import is_obscured
from facewire.offline.expressions.events import find_events, median_step
from facewire.offline.expressions.frame_measures import activity, label_of
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.facs import PRESENT, UNIT_INDEX, action_units

HIDDEN, UNCERTAIN = "hidden", "uncertain"
CAUTION = (
    "These are labels for how a face looks. They say nothing certain about what a person feels."
)

_MIN_ACTIVITY, _MIN_DURATION_S = 0.3, 0.2  # the least activity and time that make an expression
_MAX_EXPRESSIONS = 200  # of one unlabelled recording: the strongest
_SMOOTHING_S = 0.05  # so that one noisy frame is not taken for the apex
# The frames averaged: this share of the peak, and half a second at 30 fps.
_NEAR_APEX, _MAX_APEX_FRAMES = 0.93, 15
_RIVAL = 0.6  # of the strongest emotion's weight; a change of resting face can swap two so close
_CLEAR = 0.4  # the weight under which speech and the choice of a resting face give any emotion
_PLAIN = 0.9  # and that from which an emotion stands whatever else the face does
_OWN_LOOK, _EVERYWHERE = 0.6, 0.4  # the most that a resting face reads as; and a share of that
_AROUND_S, _MOSTLY = 3.0, 0.5  # to either side of the apex, and the share of that which is hidden


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Apex:
    """One expression at its height. Rows are those of its `TimeSeries`."""

    rows: Ints  # the whole expression
    row: int
    near: Ints  # those that are averaged, against noise and a chance blink
    rise: Ints  # from the calmest row before it
    activity: float
    strength: float
    guess: str  # one of LABELS, or HIDDEN
    doubt: str  # why the guess is no finding; empty if it is one

    @property
    def label(self) -> str:
        return UNCERTAIN if self.doubt else self.guess

    def describe(self) -> str:
        if self.doubt:
            return f"{UNCERTAIN}, since {self.doubt}"
        return f"{self.label}, strength {self.strength:.2f}"


def clear_rows(series: TimeSeries) -> Ints:
    """Those that show enough of a face to name its expression, or else all with a face."""
    rows = series.tracked
    clear: Ints = rows[~is_obscured(series.visible[rows])]
    return clear if len(clear) else rows


def cut_expressions(series: TimeSeries, intensity: Floats) -> list[Ints]:
    """The rows of each, from where the face relaxes. intensity: (T,) as from `activity`."""
    rows = clear_rows(series)
    if not series.timed:
        return [rows[at : at + 1] for at in range(min(len(rows), _MAX_EXPRESSIONS))]
    shown = np.full(len(intensity), np.nan)
    shown[rows] = intensity[rows]
    events = find_events(series.times, shown, _MIN_ACTIVITY, _MIN_DURATION_S)
    events = sorted(events, key=lambda event: -event.peak)[:_MAX_EXPRESSIONS]
    spans = sorted(np.searchsorted(rows, [e.onset, e.offset + 1]).tolist() for e in events)
    return [rows[first:last] for first, last in spans] or [rows]


def find_apexes(series: TimeSeries) -> list[Apex]:
    intensity = activity(series.actions)
    return [apex_of(series, intensity, rows) for rows in cut_expressions(series, intensity)]


def strongest(apexes: Sequence[Apex]) -> Apex:
    """The one that speaks for a recording."""
    return max(apexes, key=lambda apex: apex.activity)


def apex_of(series: TimeSeries, intensity: Floats, rows: Ints) -> Apex:
    frames = min(_SMOOTHING_S / median_step(series.times), len(rows) / 20) if series.timed else 0
    smoothed = gaussian_filter1d(intensity[rows], max(frames, 0.1), mode="nearest")
    peak = int(smoothed.argmax())
    near = np.flatnonzero(smoothed >= _NEAR_APEX * smoothed[peak])
    near = near if series.timed else np.array([peak])
    near = rows[near[np.abs(near - peak) <= _MAX_APEX_FRAMES // 2]]
    actions, emotions = series.actions[near].mean(axis=0), series.emotions[near].mean(axis=0)
    hidden = is_obscured(series.visible[near]).all()
    guess = HIDDEN if hidden else label_of(actions, emotions, alone=series.alone)
    return Apex(
        rows=rows,
        row=int(rows[peak]),
        near=near,
        rise=rows[peak - int(smoothed[peak::-1].argmin()) : peak],
        activity=float(smoothed[peak]),
        strength=float(np.linalg.norm(emotions)),
        guess=guess,
        doubt="" if hidden else _doubt(series, int(rows[peak]), guess, actions, emotions),
    )


def _doubt(series: TimeSeries, row: int, guess: str, actions: Floats, emotions: Floats) -> str:
    """What speaks against the guess at this row, as a clause."""
    (second, rival), (first, name) = sorted(zip(emotions.tolist(), EMOTIONS, strict=True))[-2:]
    if series.timed and first < _PLAIN:
        rows = series.tracked
        obscured = is_obscured(series.visible[rows])
        around = np.abs(series.times[rows] - series.times[row]) <= _AROUND_S
        if max(obscured.mean(), obscured[around].mean()) > _MOSTLY:
            return "the face is mostly hidden"
    if guess not in EMOTIONS:
        return ""
    if second > _RIVAL * first:
        return f"{name} ({first:.2f}) and {rival} ({second:.2f}) read almost alike"
    # Crying and pain pull the lip corners as a smile does.
    if name == "happiness" and first < _PLAIN and action_units(actions)[UNIT_INDEX[4]] >= PRESENT:
        return "a smile with lowered brows can as well be weeping or pain"
    if series.alone and len(series.tracked) > 1 and first < _OWN_LOOK:
        least = np.nanmin(series.emotions[:, EMOTIONS.index(name)])
        if least > _EVERYWHERE * first:
            return f"{name} shows in every photo, and may be how this face looks at rest"
    if not series.alone and first < _CLEAR:
        return f"{name} reads only faintly ({first:.2f})"
    return ""
