"""What is measured in one recording by itself."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from facewire.core.actions import LIDS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.visibility import MIRRORED_PARTS, hidden_actions, is_obscured
from facewire.offline.analyze.embedding import trajectory_of
from facewire.offline.analyze.events import (
    Event,
    find_closures,
    find_events,
    find_winks,
    median_step,
    seconds_seen,
)
from facewire.offline.analyze.frame_measures import activity, label_of
from facewire.offline.analyze.job import Annotation, Item
from facewire.offline.analyze.reading import DisplacementsAt, TimeSeries
from facewire.offline.analyze.recogniser import features_of
from facewire.offline.analyze.topologies import POINTS, Topology
from facewire.offline.facs import ACTION_UNITS, action_units

EYES_CLOSED, BLINK, WINK = 43, 45, 46  # FACS numbers
HIDDEN = "hidden"
MEASURES = ("rms", "largest", *POINTS)

_CHUNK_FRAMES = 64  # displacement fields in memory at once
_MIN_ACTIVITY, _MIN_DURATION_S = 0.3, 0.2  # the least activity and time that make an expression
_MAX_EXPRESSIONS = 200  # of one unlabelled recording: the strongest
_SMOOTHING_S = 0.05  # so that one noisy frame is not taken for the apex
# The frames averaged: this share of the peak, and half a second at 30 fps.
_NEAR_APEX, _MAX_APEX_FRAMES = 0.93, 15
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
    label: str  # one of LABELS
    strength: float
    activity: float
    field: Floats  # (V, 3) at the apex
    features: Floats  # for the recogniser
    trajectory: Floats  # for the map


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Measurements:
    item: Item
    series: TimeSeries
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
        return max(self.expressions, key=lambda expression: expression.activity)


def measure(
    item: Item, series: TimeSeries, topology: Topology, fields: DisplacementsAt
) -> Measurements:
    tracked = np.flatnonzero(np.isfinite(series.actions[:, 0]))
    displacements_m = np.full((len(series.times), len(MEASURES)), np.nan, np.float32)
    labels: list[str | None] = [None] * len(series.times)
    weights = topology.face_weights
    skin = weights > 0.5 * weights.max()
    points = topology.landmarks[list(POINTS.values())]
    for rows in np.split(tracked, range(_CHUNK_FRAMES, len(tracked), _CHUNK_FRAMES)):
        moved = fields(rows)
        squares = np.einsum("nvc,nvc->nv", moved, moved)
        columns = [squares @ weights, squares[:, skin].max(axis=1), squares[:, points]]
        displacements_m[rows] = np.sqrt(np.column_stack(columns))
    obscured, notes = is_obscured(series.visible), list(series.notes)
    for row in tracked:
        label = label_of(series.actions[row], series.emotions[row], alone=series.alone)
        labels[row] = HIDDEN if obscured[row] else label
    if len(clear := tracked[~obscured[tracked]]):
        displacements_m[obscured], tracked = np.nan, clear
    else:
        notes.append("The mouth or both eyes are hidden throughout, so no label is given.")
    # Skin that was measured may move in ways that no action describes.
    intensity = activity(series.actions)
    if item.kind in ("meshes", "registered"):
        intensity += displacements_m[:, 0] / _FULL_ACTION_M
    seconds = seconds_seen(series.times, intensity) if series.timed else 0.0
    intensity[obscured & bool(len(clear))] = np.nan
    parts = _segment_rows(item, series, intensity, tracked)
    # One hidden eye moves with the other, so a unit of both is measured while either shows.
    either = np.maximum(series.visible, series.visible[:, MIRRORED_PARTS])
    actions = np.where(hidden_actions(either), np.nan, series.actions)
    units = action_units(actions)
    corners = topology.neutral[topology.landmarks[[0, 9]]]
    return Measurements(
        item=item,
        series=series,
        units=units,
        labels=labels,
        displacements_m=displacements_m,
        eye_distance_m=float(np.linalg.norm(corners[0] - corners[1])),
        events=_events(series, actions, units) if series.timed else [],
        seconds_seen=seconds,
        eye_seconds=seconds_seen(series.times, actions[:, LIDS[0]]) if series.timed else 0.0,
        notes=notes,
        expressions=[_segment(item, series, topology, fields, intensity, *part) for part in parts],
    )


def _events(series: TimeSeries, actions: Floats, units: Floats) -> list[tuple[int, Event]]:
    blinks, closures = find_closures(series.times, actions)
    events = [(BLINK, event) for event in blinks] + [(EYES_CLOSED, event) for event in closures]
    events += [(WINK, event) for event in find_winks(series.times, series.shown)]
    for unit, values in zip(ACTION_UNITS, units.T, strict=True):
        if unit != BLINK:
            events += [(unit, event) for event in find_events(series.times, values)]
    return sorted(events, key=lambda pair: (pair[1].onset, pair[0]))


def _segment_rows(
    item: Item, series: TimeSeries, intensity: Floats, tracked: Ints
) -> list[tuple[Ints, str | None]]:
    """The rows and the given label of each expression."""
    if item.annotations:
        return [(_rows_of(item, series, tracked, a), a.expression) for a in item.annotations]
    if not series.timed:
        return [(tracked[at : at + 1], None) for at in range(min(len(tracked), _MAX_EXPRESSIONS))]
    events = find_events(series.times, intensity, _MIN_ACTIVITY, _MIN_DURATION_S)
    events = sorted(events, key=lambda event: -event.peak)[:_MAX_EXPRESSIONS]
    spans = sorted(np.searchsorted(tracked, [e.onset, e.offset + 1]).tolist() for e in events)
    return [(tracked[first:last], None) for first, last in spans] or [(tracked, None)]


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


def _segment(
    item: Item,
    series: TimeSeries,
    topology: Topology,
    fields: DisplacementsAt,
    intensity: Floats,
    rows: Ints,
    given: str | None,
) -> ExpressionSegment:
    frames = min(_SMOOTHING_S / median_step(series.times), len(rows) / 20) if series.timed else 0
    smoothed = gaussian_filter1d(intensity[rows], max(frames, 0.1), mode="nearest")
    peak = int(smoothed.argmax())
    # The frames around the apex are averaged, against noise and a chance blink.
    near = np.flatnonzero(smoothed >= _NEAR_APEX * smoothed[peak])
    near = near if series.timed else np.array([peak])
    near = rows[near[np.abs(near - peak) <= _MAX_APEX_FRAMES // 2]]
    field = fields(near).mean(axis=0, dtype=np.float32)
    actions, emotions = series.actions[near].mean(axis=0), series.emotions[near].mean(axis=0)
    calmest = peak - int(smoothed[peak::-1].argmin())
    rise = np.vstack([np.zeros_like(actions), series.actions[rows[calmest:peak]], actions])
    return ExpressionSegment(
        item=item,
        topology=topology,
        to_scale=series.to_scale,
        start=float(series.times[rows[0]]),
        apex=float(series.times[rows[peak]]),
        end=float(series.times[rows[-1]]),
        given=given,
        label=HIDDEN
        if is_obscured(series.visible[near]).all()
        else label_of(actions, emotions, alone=series.alone),
        strength=float(np.linalg.norm(emotions)),
        activity=float(smoothed[peak]),
        field=field,
        features=features_of(field[topology.landmarks], actions),
        trajectory=trajectory_of(rise),
    )
