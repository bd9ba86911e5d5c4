"""Takes that are tables: Live Link Face's CSV, and the one that `track` writes."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_angles
from facewire.core.tables import Table, read_table, safe_cell
from facewire.core.visibility import VISIBLE
from facewire.takes.format import MAX_LABEL, Marker
from facewire.takes.timecode import DAY_S
from facewire.takes.track_table import BETWEEN_LABELS, MARKER_COLUMN
from facewire.wire.limits import MAX_PEOPLE
from facewire.wire.messages import FaceState, Fit

TIMECODE_RATE = 60  # frames a second; the app's own, unless it follows an outside clock
# Live Link's head angles over ours, both as yaw, pitch and roll.
LIVE_LINK_HEAD_SIGNS = (1.0, -1.0, 1.0)
# In the app's table, the column headed MouthLeft is a slide to the performer's own right.
LIVE_LINK_NAMES = {"mouthLeft": "mouthRight", "mouthRight": "mouthLeft"}

_OTHER_RATES = (24, 25, 30, 48, 50, 100, 120)  # frames a second
_TIMECODE = re.compile(r"(\d{1,2})[:;]([0-5]?\d)[:;]([0-5]?\d)[:;](\d{1,3}(?:[.,]\d{1,12})?)")
_USUAL_FPS = 30.0  # for a table that has no times
_MAX_BACKWARD_STEPS = 0.02  # share of the rows; more means sorting, not a clock set back
_MAX_REPEATED_TIMES = 0.1  # share of the rows; a phone seldom repeats a timecode
_NO_OUTLINE = np.zeros((0, 2, 2))
_NO_OUTLINE.flags.writeable = False
_END: tuple[int, list[str]] = (0, [])
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}

_log = logging.getLogger(__name__)


class _Field(NamedTuple):
    name: str
    missing: float  # its value in a table without the column
    low: float
    high: float


# Phones and calibrated takes overshoot a little. Far beyond 1 is another scale, like percent.
_WEIGHTS = [_Field(name, 0, -1, 2) for name in (*ACTIONS, *EMOTIONS)]
_STRENGTH = _Field("strength", 0, 0, 5)
_VISIBLE = [_Field(name, 1, 0, 1) for name in VISIBLE]
_PLACE = [
    _Field("confidence", 1, 0, 1),
    *(_Field(axis, metres, -1e4, 1e4) for axis, metres in zip("xyz", (0, 0, 0.5), strict=True)),
]
_DEGREES = [_Field(name, 0, -360, 360) for name in ("yaw", "pitch", "roll")]
_RADIANS = [_Field(name, 0, -math.tau, math.tau) for name in ("HeadYaw", "HeadPitch", "HeadRoll")]
_KNOWN = ("Timecode", "time", "jawOpen", "eyeBlinkLeft", "frame", "tracked", "yaw", *ACTIONS)


class TableTake(NamedTuple):
    states: list[FaceState]  # one for each frame
    fps: float  # nominal
    markers: tuple[Marker, ...]
    time_of_day: float | None  # of the first frame, in seconds since midnight


def read_table_take(path: Path) -> tuple[list[FaceState], float]:
    """One state for each frame, and the nominal frame rate."""
    return read_whole_table(path)[:2]


def read_whole_table(path: Path) -> TableTake:
    """A Live Link take starts at time 0. Its timecode is kept as `captured`, too."""
    table = read_table(path, "a take", _KNOWN, numeric=True)
    timecode, marker = table.column("Timecode"), table.column(MARKER_COLUMN)
    of_day = None
    if table.column("tracked") is not None and table.column("time") is not None:
        timecode, of_day = None, timecode  # ours counts whole frames, so `time` is finer
    phone = table.column(*(field.name for field in _RADIANS)) is not None
    fields = [*_PLACE, *(_RADIANS if phone else _DEGREES), *_WEIGHTS, _STRENGTH, *_VISIBLE]
    to_radians = np.array(LIVE_LINK_HEAD_SIGNS) if phone else np.full(3, math.pi / 180)
    clock = table.column("time", "timestamp", "seconds") if timecode is None else timecode
    counter = table.column("frame") if clock is None else clock
    whose = table.column("person") if table.column(VISIBLE[0]) is not None else None
    fits, stamps, labels, timecodes = [], [], [], []
    people: list[int | None] = []
    for line, cells, values in _rows(table, fields):
        fits.append(None if values is None else _fit(values, to_radians))
        labels.append("" if marker is None else cells[marker])
        timecodes.append("" if of_day is None else cells[of_day])
        if whose is None or not cells[whose]:
            people.append(None)
        else:
            people.append(int(_number(table, line, cells, whose, 0, 1e9)))
        if timecode is not None:
            stamps.append(_timecode(table, line, cells[timecode]))
        elif counter is not None:
            stamps.append((_number(table, line, cells, counter, -1e10, 1e10), 0.0))
    if not fits:
        raise UserError(f"{path} has a header and no rows. Choose another take.")
    if timecode is not None:
        seconds = _seconds_of_day(*np.array(stamps).T)
    elif clock is not None:
        seconds = np.array(stamps)[:, 0]
    else:
        _log.warning("%s has no Timecode or time column: taking 30 rows a second.", path)
        seconds = (np.array(stamps)[:, 0] if stamps else np.arange(len(fits))) / _USUAL_FPS
        seconds -= seconds.min()
    frames = _frames(path, seconds, people)
    order, times = _in_order(path, seconds[[rows[0] for rows in frames]])
    captured = np.zeros(len(frames))
    if timecode is not None:
        captured, times = times, times - times[0]
    states, last = [], 0
    for n, index in enumerate(order.tolist()):
        empty = FaceState(frame=n, time=float(times[n]), captured=float(captured[n]))
        numbers = [last if (own := people[row]) is None else own for row in frames[index]]
        pairs, last = zip(frames[index], numbers, strict=True), numbers[0]
        states.append(FaceState.of([replace(empty, fit=fits[row], person=p) for row, p in pairs]))
    fps, rows = _nominal_fps(times), [frames[index][0] for index in order.tolist()]
    markers = tuple(
        Marker(state.frame, state.time, label)
        for state, row in zip(states, rows, strict=True)
        for label in _labels(labels[row])
    )
    first = _time_of_day(timecodes[rows[0]], fps) if timecode is None else float(captured[0])
    return TableTake(states, fps, markers, first)


def _labels(cell: str) -> list[str]:
    text = cell[1:] if cell[1:] and safe_cell(cell[1:]) == cell else cell
    return [label[:MAX_LABEL] for label in text.split(BETWEEN_LABELS) if label]


def _time_of_day(text: str, fps: float) -> float | None:
    if not (parts := _TIMECODE.fullmatch(text)):
        return None
    hours, minutes, seconds, frames = (float(part.replace(",", ".")) for part in parts.groups())
    return 3600 * hours + 60 * minutes + seconds + frames / max(1, round(fps))


def _frames(path: Path, seconds: Floats, people: list[int | None]) -> list[list[int]]:
    """The rows of each frame. Several people have a row each, with one time."""
    by_time: dict[float, list[int]] = defaultdict(list)
    for row, time in enumerate(seconds.tolist()):
        by_time[time].append(row)
    frames = list(by_time.values())
    if None in people or any(len({people[row] for row in rows}) < len(rows) for rows in frames):
        return [[row] for row in range(len(people))]
    if len(frames[-1]) < len(frames[0]):  # cut short
        frames.pop()
    if len({len(rows) for rows in frames}) > 1 or len(frames[0]) > MAX_PEOPLE:
        raise UserError(
            f"{path} has rows for more people in some frames than in others. "
            "Keep all the rows, or only one person's."
        )
    # A spreadsheet's sorting may have changed the order within a frame.
    places: dict[int | None, int] = {}
    for rows in sorted(frames, key=lambda rows: seconds[rows[0]]):
        rows.sort(key=lambda row: people[row] or 0)
        kept = {places[people[row]]: row for row in rows if people[row] in places}
        rest = (row for row in rows if row not in kept.values())
        rows[:] = [kept[place] if place in kept else next(rest) for place in range(len(rows))]
        places = {people[row]: place for place, row in enumerate(rows)}
    return frames


def _in_order(path: Path, seconds: Floats) -> tuple[Ints, Floats]:
    """The rows (T,) in order of time, and their times (T,).

    Rows that a spreadsheet has sorted fall back into place. Those of joined takes, or of a clock
    that was set back, would fall between one another, so they keep their order and time runs on.
    """
    steps, rows = np.diff(seconds), np.arange(len(seconds))
    if not (back := int((steps < 0).sum())):
        return rows, seconds
    order, period = np.argsort(seconds, kind="stable"), 1 / _nominal_fps(seconds)
    crowded = [int((np.abs(s) < 0.6 * period).sum()) for s in (steps, np.diff(seconds[order]))]
    if back > max(1, _MAX_BACKWARD_STEPS * len(steps)) or crowded[1] <= crowded[0]:
        if (np.diff(seconds[order]) == 0).mean() > _MAX_REPEATED_TIMES:
            raise UserError(
                f"{path} is out of order, and many of its rows share a time. "
                "Sort it back, and give each take a file of its own."
            )
        _log.warning("The rows of %s are out of order, and are taken in order of time.", path)
        return order, seconds[order]
    _log.warning("The clock of %s is set back, and is taken to run on.", path)
    return rows, seconds[0] + np.r_[0.0, np.cumsum(np.where(steps < 0, period, steps))]


def _rows(table: Table, fields: list[_Field]) -> Iterator[tuple[int, list[str], Floats | None]]:
    """Each row's line, its cells, and the fields' values unless it has no face."""
    names = LIVE_LINK_NAMES if _has_live_link_sides(table) else {}
    places = {i: table.column(*_spellings(names.get(f.name, f.name))) for i, f in enumerate(fields)}
    found = {i: place for i, place in places.items() if place is not None}
    if not any(fields[i] not in (*_PLACE, _STRENGTH, *_VISIBLE) for i in found):
        raise UserError(
            f"{table.path} has no column for an action, like jawOpen. "
            "Give a table from Live Link Face or from `facewire track`."
        )
    found = _without_cleared(table, found)
    slots, columns = np.array(list(found)), list(found.values())
    missing, low, high = np.array([field[1:] for field in fields], float).T
    tracked, count = table.column("tracked"), table.column("BlendShapeCount")
    timecode = table.column("Timecode")
    for (line, cells), following in pairwise(chain(table.rows(), [_END])):
        texts = [cells[column] for column in columns]
        if not any(texts) or (count is not None and cells[count] == "0"):
            face = False
        else:
            face = tracked is None or _flag(table, line, cells, tracked)
        if following is _END and _is_cut(cells, max(columns) if face else None, timecode, count):
            _log.warning("%s is cut short: line %d is left out.", table.path, line)
            return
        if not face:
            yield line, cells, None
            continue
        values = missing.copy()
        values[slots] = math.nan
        with suppress(ValueError):  # ten times as fast as cell by cell
            values[slots] = np.array(texts, float)
        if not ((values >= low) & (values <= high)).all():
            for i, column in found.items():
                values[i] = _number(table, line, cells, column, low[i], high[i])
        yield line, cells, values


def _has_live_link_sides(table: Table) -> bool:
    """Tools that save the app's packets head them with Unreal's names, in the packet's order."""
    of_the_app = any(
        table.column(name) is not None for name in ("Timecode", "BlendShapeCount", "HeadYaw")
    )
    at = [table.column(name) for name in ("mouthPucker", "mouthLeft", "mouthRight")]
    as_sent = at[0] is not None and at[1:] == [at[0] + 1, at[0] + 2]
    return of_the_app and table.column("tracked") is None and not as_sent


def _without_cleared(table: Table, found: dict[int, int]) -> dict[int, int]:
    """A column that was emptied, to silence a shape, counts as absent."""
    empty = set(found.values())
    for _, cells in table.rows():
        if not (empty := {column for column in empty if not cells[column]}):
            break
    return {slot: column for slot, column in found.items() if column not in empty} or found


def _is_cut(cells: list[str], last: int | None, timecode: int | None, count: int | None) -> bool:
    """Whether a row lacks its `last` value or, without a face, ends before its values begin."""
    if last is not None:
        return not cells[last]
    if count is not None and cells[count] != "0":
        return True
    return timecode is not None and not _TIMECODE.fullmatch(cells[timecode])


def _spellings(name: str) -> Sequence[str]:
    """With the short sides of `eyeBlink_L` and `eyeBlink.L`."""
    sided = re.fullmatch(r"(.+)(Left|Right)", name)
    return [name, *(sided[1] + dot + sided[2][0] for dot in ("", "."))] if sided else [name]


def _fit(values: Floats, to_radians: Floats) -> Fit:
    head, actions, emotions = values[:7].copy(), values[7:59].clip(0, 1), values[59:65].clip(0, 1)
    return Fit(
        confidence=float(head[0]),
        position=head[1:4],
        rotation=rotation_from_angles(*(head[4:] * to_radians).tolist()),
        actions=actions,
        emotions=emotions,
        strength=float(values[65]) or math.hypot(*emotions.tolist()),
        outline=_NO_OUTLINE,
        visible=values[66:].copy(),
    )


def _flag(table: Table, line: int, cells: list[str], column: int) -> bool:
    flag = _FLAGS.get(cells[column].lower())
    return _number(table, line, cells, column, 0, 1) > 0 if flag is None else flag


def _number(
    table: Table, line: int, cells: list[str], column: int, low: float, high: float
) -> float:
    value = table.number(line, cells, column)
    if not low <= value <= high:
        raise UserError(
            f"{table.path}, line {line}: {table.header[column]!r:.40} is {value:g}, which is out "
            "of range.\nWeights run from 0 to 1. HeadYaw, HeadPitch and HeadRoll are in radians."
        )
    return value


def _timecode(table: Table, line: int, text: str) -> tuple[float, float]:
    """Whole seconds since midnight, and frames into the next one."""
    parts = _TIMECODE.fullmatch(text)
    if not parts:
        raise UserError(
            f"{table.path}, line {line}: the timecode is {text!r:.40}, not like 13:05:04:31.652. "
            "In a spreadsheet, keep that column as text."
        )
    hours, minutes, seconds, frames = (float(part.replace(",", ".")) for part in parts.groups())
    return 3600 * hours + 60 * minutes + seconds, frames


def _seconds_of_day(whole: Floats, frames: Floats) -> Floats:
    """They run on past midnight."""
    if np.ptp(whole) > DAY_S / 2:
        whole = np.where(whole < DAY_S / 2, whole + DAY_S, whole)
    order = np.lexsort((frames, whole))
    seconds: Floats = whole + frames / _timecode_rate(whole[order], frames[order])
    return seconds


def _timecode_rate(whole: Floats, frames: Floats) -> int:
    """The file does not say. It is the rate at which rows stay evenly spaced as a second turns."""
    turns, steps = np.diff(whole), np.diff(frames)
    highest = int(frames.max())
    possible = [rate for rate in (TIMECODE_RATE, *_OTHER_RATES) if rate > highest] or [highest + 1]
    if (turns == 0).any() and (turns == 1).any():
        implied = float(np.median(steps[turns == 0]) - np.median(steps[turns == 1]))
        nearest = min(possible, key=lambda rate: abs(rate - implied))
        if abs(nearest - implied) <= 1:
            return nearest
    return possible[0]


def _nominal_fps(times: Floats) -> float:
    steps = np.diff(times)
    steps = np.sort(steps[steps > 0])
    if not len(steps):
        return _USUAL_FPS
    # The mean undoes the rounding of timestamps, and the median keeps gaps out of it.
    usual = steps[steps < 1.75 * steps[(len(steps) - 1) // 2]]
    return round(1 / float(np.clip(usual.mean(), 1e-3, 100)), 3)
