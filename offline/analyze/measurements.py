"""What is measured in one recording by itself."""

from dataclasses import dataclass

import numpy as np

from facewire.core.actions import LIDS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.visibility import is_obscured
from facewire.offline.analyze.embedding import trajectory_of
from facewire.offline.analyze.faces import FacesAt
from facewire.offline.analyze.job import Annotation, Item
from facewire.offline.analyze.reading import Recording
from facewire.offline.analyze.recogniser import features_of
from facewire.offline.analyze.topologies import POINTS, Topology
from facewire.offline.expressions.apexes import HIDDEN, Apex, apex_of, clear_rows, cut_expressions
from facewire.offline.expressions.events import Event, seconds_seen
from facewire.offline.expressions.frame_measures import activity, label_of
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.facs import action_units

MEASURES = ("rms", "largest", *POINTS)

_CHUNK_FRAMES = 64  # displacement fields in memory at once
_FULL_ACTION_M = 0.02  # movement that counts as much as one full action


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ExpressionSegment:
    """One movement from rest to an apex. Times are in seconds, on the recording's clock."""

    item: Item
    topology: Topology
    to_scale: bool
    start: float
    apex: float
    end: float
    given: str | None  # the user's class
    reading: Apex
    field: Floats  # (V, 3) at the apex
    features: Floats  # for the recogniser
    trajectory: Floats  # for the map

    @property
    def label(self) -> str:
        return self.reading.label


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Measurements:
    item: Item
    series: TimeSeries
    faces: FacesAt
    units: Floats  # (T, 31), NaN without a face
    labels: list[str | None]  # (T,) None without a face, and HIDDEN if too little of it shows
    displacements_m: Floats  # (T, len(MEASURES)) from rest
    eye_distance_m: float  # between their outer corners
    events: list[tuple[int, Event]]  # with the unit's number, in order of onset
    seconds_seen: float
    eye_seconds: float  # for which a blink would have been seen
    expressions: list[ExpressionSegment]
    notes: list[str]

    @property
    def strongest(self) -> ExpressionSegment:
        return max(self.expressions, key=lambda expression: expression.reading.activity)


def measure(recording: Recording) -> Measurements:
    item, series, topology = recording.item, recording.series, recording.topology
    tracked = series.tracked
    displacements_m = np.full((len(series.times), len(MEASURES)), np.nan, np.float32)
    labels: list[str | None] = [None] * len(series.times)
    weights = topology.face_weights
    skin = weights > 0.5 * weights.max()
    points = topology.landmarks[list(POINTS.values())]
    for rows in np.split(tracked, range(_CHUNK_FRAMES, len(tracked), _CHUNK_FRAMES)):
        moved = recording.fields(rows)
        squares = np.einsum("nvc,nvc->nv", moved, moved)
        columns = [squares @ weights, squares[:, skin].max(axis=1), squares[:, points]]
        displacements_m[rows] = np.sqrt(np.column_stack(columns))
    obscured, notes = is_obscured(series.visible), list(series.notes)
    for row in tracked:
        label = label_of(series.actions[row], series.emotions[row], alone=series.alone)
        labels[row] = HIDDEN if obscured[row] else label
    if obscured[tracked].all():
        notes.append("The mouth or both eyes are hidden throughout, so no label is given.")
    else:
        displacements_m[obscured] = np.nan
    intensity = activity(series.actions)
    seconds = seconds_seen(series.times, intensity) if series.timed else 0.0
    if item.kind == "meshes":  # their skin may move in ways that no action describes
        intensity += displacements_m[:, 0] / _FULL_ACTION_M
    parts: list[tuple[Ints, str | None]] = [
        (_rows_of(item, series, clear_rows(series), given), given.expression)
        for given in item.annotations
    ]
    parts = parts or [(rows, None) for rows in cut_expressions(series, intensity)]
    actions = series.shown_by_either_eye
    corners = topology.neutral[topology.landmarks[[0, 9]]]
    return Measurements(
        item=item,
        series=series,
        faces=recording.faces,
        units=action_units(actions),
        labels=labels,
        displacements_m=displacements_m,
        eye_distance_m=float(np.linalg.norm(corners[0] - corners[1])),
        events=series.events(),
        seconds_seen=seconds,
        eye_seconds=seconds_seen(series.times, actions[:, LIDS[0]]) if series.timed else 0.0,
        notes=notes,
        expressions=[
            _segment(recording, apex_of(series, intensity, rows), given) for rows, given in parts
        ],
    )


def _rows_of(item: Item, series: TimeSeries, tracked: Ints, given: Annotation) -> Ints:
    if given.frame is not None:
        if given.frame not in tracked:
            raise UserError(f"{item.name} has no face in frame {given.frame}. Choose another.")
        return np.array([given.frame])
    start = -np.inf if given.start is None else given.start
    end = np.inf if given.end is None else given.end
    rows: Ints = tracked[(series.times[tracked] >= start) & (series.times[tracked] <= end)]
    if not len(rows):
        raise UserError(
            f"{item.name} shows no face from {start:g} to {end:g} s, and runs from "
            f"{series.times[0]:g} to {series.times[-1]:g} s. Correct its row of the manifest."
        )
    return rows


def _segment(recording: Recording, apex: Apex, given: str | None) -> ExpressionSegment:
    series, topology = recording.series, recording.topology
    field = recording.fields(apex.near).mean(axis=0, dtype=np.float32)
    actions = series.actions[apex.near].mean(axis=0)
    rise = np.vstack([np.zeros_like(actions), series.actions[apex.rise], actions])
    return ExpressionSegment(
        item=recording.item,
        topology=topology,
        to_scale=series.to_scale,
        start=float(series.times[apex.rows[0]]),
        apex=float(series.times[apex.row]),
        end=float(series.times[apex.rows[-1]]),
        given=given,
        reading=apex,
        field=field,
        features=features_of(field[topology.landmarks], actions),
        trajectory=trajectory_of(rise),
    )
