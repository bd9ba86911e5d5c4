"""A study as tables. docs/analyze.md describes the columns."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.tables import safe_cell
from facewire.core.visibility import VISIBLE
from facewire.offline.analyze.measurements import MEASURES, Measurements
from facewire.offline.analyze.study import Study
from facewire.offline.expressions.apexes import HIDDEN
from facewire.offline.expressions.frame_measures import LABELS, PAIRS, sides, symmetry
from facewire.offline.expressions.series import BLINK, UNIT_NAMES
from facewire.offline.facs import ACTION_UNITS, FULL_INTENSITY, unit_name

Cell: TypeAlias = str | int | float | None
Rows: TypeAlias = Iterator[list[Cell]]

_UNITS = [unit_name(unit) for unit in ACTION_UNITS]
_MM = [f"{name}_mm" for name in MEASURES]


def table(study: Study, name: str) -> Rows:
    """The header, then the rows. A value that is not known is None."""
    for row in _TABLES[name](study):
        yield [_rounded(cell) for cell in row]


def records(study: Study, name: str) -> list[dict[str, Cell]]:
    rows = table(study, name)
    header = list(map(str, next(rows)))
    return [dict(zip(header, row, strict=True)) for row in rows]


def write_table(study: Study, name: str, path: Path) -> None:
    # Excel takes a file without a BOM for the local code page, so only ASCII goes without.
    names = (item.name + item.person + str(item.annotations) for item in study.items)
    is_ascii = all(map(str.isascii, [*names, *study.recognition.predicted.values()]))
    with path.open(
        "w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig", errors="replace"
    ) as file:
        csv.writer(file, lineterminator="\n").writerows(
            [safe_cell(cell) if isinstance(cell, str) else cell for cell in row]
            for row in table(study, name)
        )


def class_signatures(study: Study) -> dict[str, Floats]:
    """By class, its expressions' signatures (n, K) in millimetres."""
    groups = defaultdict(list)
    for each, signature in study.signatures.coordinates.items():
        groups[study.recognition.class_of(each)].append(1000 * signature)
    return {name: np.array(groups[name]) for name in sorted(groups)}


def _summary(study: Study) -> Rows:
    header: list[Cell] = [
        *("recording", "kind", "person", "given", "label", "strength", "recognised", "frames"),
        *("tracked", "seconds", "blinks", "blinks_per_minute", "symmetry", "balance", "to_scale"),
        *(*_MM, *(f"share_{label}" for label in LABELS), "note", "error", "hidden"),
        *("guess", "doubt"),
    ]
    yield header
    for recording in study.recordings:
        item, series, strongest = recording.item, recording.series, recording.strongest
        seen = [label for label in recording.labels if label]
        blinks = sum(unit == BLINK for unit, _ in recording.events)
        seconds = recording.seconds_seen
        rate = 60 * blinks / recording.eye_seconds if recording.eye_seconds else None
        timed: list[Cell] = [seconds, blinks, rate] if seconds else [None] * 3
        clear = len(seen) - seen.count(HIDDEN)
        yield [
            *(item.name, item.kind, item.person or None, strongest.given, strongest.label),
            *(strongest.reading.strength, study.recognition.predicted.get(strongest)),
            *(len(series.times), len(seen), *timed),
            *map(float, symmetry(*sides(series.shown))),
            int(series.to_scale),
            *_millimetres(recording, np.nanmax(recording.displacements_m, axis=0)).tolist(),
            *(seen.count(label) / clear if clear else None for label in LABELS),
            *(" ".join(recording.notes) or None, None, len(seen) - clear),
            *(strongest.reading.guess, strongest.reading.doubt or None),
        ]
    for item, cause in study.failures:
        yield [item.name, *[None] * (len(header) - 5), " ".join(cause.split()), *[None] * 3]


def _frames(study: Study) -> Rows:
    yield [
        *("recording", "frame", "time", "tracked", "label", *EMOTIONS, "strength", *_UNITS),
        *("symmetry", "balance", "movement", *_MM, "marker", *VISIBLE),
    ]
    for recording in study.recordings:
        series = recording.series
        numbers = np.column_stack(
            [
                series.emotions,
                np.linalg.norm(series.emotions, axis=1),
                FULL_INTENSITY * recording.units,
                *symmetry(*sides(series.shown), axis=1),
                100 * recording.displacements_m[:, 0] / recording.eye_distance_m,
                _millimetres(recording, recording.displacements_m),
            ]
        )
        markers = defaultdict(list)
        for marker in series.markers:
            markers[marker.frame].append(marker.label)
        for frame, label in enumerate(recording.labels):
            start = recording.item.name, frame, float(series.times[frame]), int(bool(label)), label
            marked = "; ".join(markers.get(frame, ())) or None
            visible = series.visible[frame] * (1 if label else np.nan)
            yield [*start, *numbers[frame].tolist(), marked, *visible.tolist()]


def _events(study: Study) -> Rows:
    yield [
        *("recording", "unit", "name", "onset", "apex_start", "apex", "apex_end", "offset"),
        *("duration", "intensity", "whole"),
    ]
    for recording in study.recordings:
        for unit, event in recording.events:
            rows = [event.onset, event.apex_start, event.apex, event.apex_end, event.offset]
            times = recording.series.times[rows].tolist()
            yield [
                *(recording.item.name, unit_name(unit), UNIT_NAMES[unit], *times),
                *(times[-1] - times[0], FULL_INTENSITY * event.peak, int(event.whole)),
            ]


def _symmetry(study: Study) -> Rows:
    yield ["recording", "action", "frames", "left", "right", "symmetry", "balance"]
    for recording in study.recordings:
        lefts, rights = sides(recording.series.shown)
        for name, left, right in zip(PAIRS, lefts.T, rights.T, strict=True):
            if frames := int(np.count_nonzero(left + right)):
                means = float(left.sum()) / frames, float(right.sum()) / frames
                yield [
                    recording.item.name,
                    name,
                    frames,
                    *means,
                    *map(float, symmetry(left, right)),
                ]


def _expressions(study: Study) -> Rows:
    signatures, recognition = study.signatures, study.recognition
    count = len(signatures.basis.names) if signatures.basis else 0
    yield [
        *("recording", "person", "start", "apex", "end", "given", "label", "strength"),
        *("recognised", "margin", "map_x", "map_y", "to_scale", "restored_mm"),
        *(f"mode_{number + 1}" for number in range(count)),
        *("guess", "doubt"),
    ]
    for index, each in enumerate(study.expressions):
        point = [None, None] if study.map_points is None else study.map_points[index].tolist()
        modal: list[Cell] = [None] * (count + 1)
        if (signature := signatures.coordinates.get(each)) is not None:
            modal = [1000 * signatures.errors_m[each], *(1000 * signature).tolist()]
        yield [
            *(each.item.name, each.item.person or None, each.start, each.apex, each.end),
            *(each.given, each.label, each.reading.strength),
            *(recognition.predicted.get(each), recognition.margins.get(each)),
            *(*point, int(each.to_scale), *modal),
            *(each.reading.guess, each.reading.doubt or None),
        ]


def _signatures(study: Study) -> Rows:
    yield ["class", "expressions", "mode", "name", "mean", "spread"]
    basis = study.signatures.basis
    for group, signatures in class_signatures(study).items():
        for mode, name in enumerate(basis.names if basis else ()):
            values = signatures[:, mode]
            spread = float(values.std(ddof=1)) if len(values) > 1 else None
            yield [group, len(values), mode + 1, name, float(values.mean()), spread]


def _confusion(study: Study) -> Rows:
    classes, counts = study.recognition.confusion()
    yield ["given class", *classes]
    for name, row in zip(classes, counts, strict=True):
        yield [name, *row]


def _millimetres(recording: Measurements, metres: Floats) -> Floats:
    return metres * (1000 if recording.series.to_scale else np.nan)


def _rounded(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return round(cell, 4) + 0.0 if math.isfinite(cell) else None
    return cell


_TABLES: dict[str, Callable[[Study], Rows]] = {
    "summary": _summary,
    "frames": _frames,
    "events": _events,
    "symmetry": _symmetry,
    "expressions": _expressions,
    "signatures": _signatures,
    "confusion": _confusion,
}
