"""Applies an `Edit` to a performance, and keeps its markers, timecode and sound in step."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.live.performance import Performance
from facewire.offline.export.editing.clean import fill_gaps, remove_spikes
from facewire.offline.export.editing.request import MARKER_PREFIX, Edit, parse_place
from facewire.offline.export.states import timeline
from facewire.takes.format import Marker
from facewire.takes.sound import SoundBlock
from facewire.wire.messages import FaceState

_ROUNDING_S = 1e-6  # timestamps are stored to the microsecond
_MAX_FRAMES = 2_000_000  # as for a table
_LISTED_MARKERS = 12


def edited(performance: Performance, edit: Edit) -> Performance:
    """What is cut or resampled starts at frame 0 and time 0. Its end is not included."""
    states, times = performance.states, timeline(performance.states, performance.fps)
    if edit.despike:  # first, or a spike would be drawn across a gap
        states = remove_spikes(states, times)
    if edit.longest_gap_s:
        states = fill_gaps(states, times, edit.longest_gap_s)
    performance = _with_sound_moved(performance, edit.sound_delay_s)
    if (edit.start, edit.end, edit.seconds, edit.fps) == (None,) * 4:
        return dataclasses.replace(performance, states=states)
    start, end = _span(performance, edit, times[-1] + 1 / performance.fps)
    if edit.fps:
        from facewire.offline.export.editing.resample import resample  # slow to import

        if (count := math.ceil((end - start - _ROUNDING_S) * edit.fps)) > _MAX_FRAMES:
            raise UserError(f"That would be {count:,} frames. Give a lower --fps, or an --end.")
        kept = start + np.arange(max(1, count)) / edit.fps
        states = resample(states, times, kept, 1 / edit.fps)
    else:
        first, after = np.searchsorted(times, np.array([start, end]) - _ROUNDING_S).tolist()
        if first == after:
            raise UserError(
                f"{performance.name} has no frame from {start:g} to {end:g} s. Take more of it."
            )
        states, kept = states[first:after], times[first:after]
    return _rebased(performance, states, kept, (start, end), edit.fps or performance.fps)


def _span(performance: Performance, edit: Edit, length: float) -> tuple[float, float]:
    start, end = edit.start or 0.0, length if edit.end is None else edit.end
    if isinstance(start, str):
        start = _marker_times(performance, start)[0]
    if isinstance(end, str):  # one label may open and close a part
        marked = _marker_times(performance, end)
        end = next((time for time in marked if time > start), marked[-1])
    elif edit.seconds is not None:
        end = start + edit.seconds
    if start >= length - _ROUNDING_S:
        raise UserError(f"{performance.name} ends at {length:.2f} s. Give an earlier --start.")
    if end <= start:
        raise UserError(f"--end is at {end:g} s, and must come after --start, at {start:g} s.")
    return start, min(end, length)


def _marker_times(performance: Performance, label: str) -> list[float]:
    markers, origin = performance.markers, performance.states[0].time
    found = [m for m in markers if m.label == label]
    if found := found or [m for m in markers if m.label.casefold() == label.casefold()]:
        return sorted(marker.time - origin for marker in found)
    labels = list(dict.fromkeys(_as_typed(marker.label) for marker in markers))
    listed = ", ".join(f"{each!r:.40}" for each in labels[:_LISTED_MARKERS])
    advice = f"Give seconds, or one of {listed}." if markers else "It has none, so give seconds."
    raise UserError(f"{performance.name} has no marker called {label!r:.40}. {advice}")


def _as_typed(label: str) -> str:
    try:
        return label if parse_place("", label) == label else MARKER_PREFIX + label
    except UserError:
        return MARKER_PREFIX + label


def _rebased(
    performance: Performance,
    states: list[FaceState],
    times: Floats,
    span: tuple[float, float],
    fps: float,
) -> Performance:
    """`times` and `span` count from the performance's first frame."""
    origin, skipped = performance.states[0].time, float(times[0])
    markers = tuple(
        Marker(int(np.abs(times - time).argmin()), max(0.0, time - skipped), marker.label)
        for marker in performance.markers
        if span[0] <= (time := marker.time - origin) + _ROUNDING_S < span[1]
    )
    of_day = performance.time_of_day
    return dataclasses.replace(
        _with_sound_moved(performance, -skipped),
        fps=fps,
        states=[
            replace(state, frame=frame, time=time - skipped)
            for frame, (state, time) in enumerate(zip(states, times.tolist(), strict=True))
        ],
        markers=markers,
        time_of_day=None if of_day is None else of_day + skipped,
    )


def _with_sound_moved(performance: Performance, seconds: float) -> Performance:
    def sound() -> Iterator[SoundBlock]:
        return (SoundBlock(block.time + seconds, block.samples) for block in performance.sound())

    return dataclasses.replace(performance, sound=sound)
