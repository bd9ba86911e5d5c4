"""Finds when a signal rises, peaks and falls: action units, blinks and whole expressions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from facewire.core.actions import LIDS
from facewire.core.arrays import Floats, Ints
from facewire.offline.facs import PRESENT

_LONGEST_GAP_S = 0.25  # a face that is lost for longer may have done anything meanwhile
_VALLEY = 0.5  # two peaks are two events if the signal falls to this share of the lower one
_EDGE = 0.15  # of the rise: where an event begins and ends
_PLATEAU = 0.85  # and where its apex does
_FLICKER_S = 0.1  # no muscle but the eyelid's comes and goes so quickly
_MIN_BLINK, _MIN_WINK = 0.55, 0.5  # the weight of both lids, and between them: more than a squint's
_LONGEST_BLINK_S = 0.5  # at half height; eyes that stay shut for longer are closed, not blinking


@dataclass(frozen=True, slots=True)
class Event:
    """One rise and fall. Its onset, apex and offset are rows of the signal."""

    onset: int
    apex_start: int
    apex: int
    apex_end: int
    offset: int
    peak: float
    width_s: float  # at half its height
    whole: bool  # False if the recording, or the face, began or ended during it


def find_events(
    times: Floats, values: Floats, threshold: float = PRESENT, shortest_s: float = _FLICKER_S
) -> list[Event]:
    """The events that reach `threshold` in values (T,), which are NaN where there was no face."""
    events, step = [], median_step(times)
    for rows in tracked_runs(times, values):
        signal = values[rows]
        if signal.max() < threshold:
            continue
        if shortest_s > 2 * step:
            size = 2 * min(int(shortest_s / step / 2), len(rows)) + 1
            signal = ndimage.median_filter(signal, size, mode="nearest")
        peaks = _peaks(signal, threshold)
        valleys = [a + int(signal[a:b].argmin()) for a, b in pairwise(peaks)]
        bounds = pairwise([0, *valleys, len(signal) - 1])
        for peak, (first, last) in zip(peaks, bounds, strict=False):
            event = _event_around(times, rows, signal, (first, peak, last), step)
            events += [event] if event.width_s >= 0.99 * shortest_s else []
    return events


def find_closures(times: Floats, actions: Floats) -> tuple[list[Event], list[Event]]:
    """The blinks in actions (T, 52), and the longer closures. A wink is neither."""
    blinks: list[Event] = []
    closures: list[Event] = []
    for event in find_events(times, actions[:, LIDS].min(axis=1), _MIN_BLINK, 0.0):
        (blinks if event.width_s <= _LONGEST_BLINK_S else closures).append(event)
    return blinks, closures


def find_winks(times: Floats, actions: Floats) -> list[Event]:
    """Where one eye is shut further than the other, in actions (T, 52)."""
    return find_events(times, np.abs(np.diff(actions[:, LIDS]))[:, 0], _MIN_WINK)


def median_step(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1 / 30


def tracked_runs(times: Floats, values: Floats) -> Iterator[Ints]:
    """The rows of each stretch of time in which the face was followed."""
    rows = np.flatnonzero(np.isfinite(values))
    steps = np.diff(times[rows])
    breaks = (steps < 0) | (steps > max(_LONGEST_GAP_S, 1.5 * median_step(times)))
    if len(rows):
        yield from np.split(rows, np.flatnonzero(breaks) + 1)


def seconds_seen(times: Floats, values: Floats) -> float:
    step = median_step(times)
    return float(
        sum(times[rows[-1]] - times[rows[0]] + step for rows in tracked_runs(times, values))
    )


def _peaks(signal: Floats, threshold: float) -> list[int]:
    """The highest row of each run that no deep valley divides."""
    values: list[float] = signal.tolist()
    peaks: list[int] = []
    valley = 0.0
    for row, value in enumerate(values):
        if value >= threshold:
            if not peaks or valley <= _VALLEY * min(value, values[peaks[-1]]):
                peaks.append(row)
                valley = value
            elif value > values[peaks[-1]]:
                peaks[-1], valley = row, value
        valley = min(valley, value)
    return peaks


def _event_around(
    times: Floats, rows: Ints, signal: Floats, around: tuple[int, int, int], step: float
) -> Event:
    first, peak, last = around
    height = float(signal[peak])
    sides = signal[first : peak + 1][::-1], signal[peak : last + 1]
    # A side that never comes down has been cut off, and says nothing of the resting level.
    floors = [float(side.min()) if side.min() <= _VALLEY * height else 0.0 for side in sides]

    shares = [(side - floor) / (height - floor) for side, floor in zip(sides, floors, strict=True)]
    # Each side ends at its first row that is back near rest.
    shares = [s[: 1 + (int((s <= _EDGE).argmax()) or len(s))] for s in shares]

    def reach(share: float) -> tuple[int, int]:
        """The outermost rows that are at this share of the rise, or above."""
        before, after = (int(np.flatnonzero(side >= share)[-1]) for side in shares)
        return int(rows[peak - before]), int(rows[peak + after])

    (onset, offset), (rises, falls), (apex_start, apex_end) = map(reach, (0, 0.5, _PLATEAU))
    top = np.flatnonzero(signal[first : last + 1] >= 0.999 * height) + first
    return Event(
        onset=onset,
        apex_start=apex_start,
        apex=int(rows[top[len(top) // 2]]),
        apex_end=apex_end,
        offset=offset,
        peak=height,
        width_s=float(times[falls] - times[rises]) + step,
        whole=all(side.min() <= _VALLEY * height for side in sides),
    )
