"""What is measured in one recording by itself."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.offline.analyze.events import (
    Event,
    find_closures,
    find_events,
    find_winks,
    seconds_seen,
    usual_step,
)
from facewire.offline.analyze.job import Given, Item
from facewire.offline.analyze.looks import activity, label_of
from facewire.offline.analyze.reading import Fields, Track
from facewire.offline.analyze.recogniser import features_of, path_of
from facewire.offline.analyze.surfaces import PLACES, Surface
from facewire.offline.facs import ACTION_UNITS, action_units

EYES_CLOSED, BLINK, WINK = 43, 45, 46
MEASURES = ("rms", "largest", *PLACES)

_CHUNK = 64
_PLAIN, _BRIEFEST_S = 0.3, 0.2  # the least activity and time that make an expression
_MAX_EXPRESSIONS = 200  # of one unlabelled recording: the strongest
_STEADYING_S = 0.05
_NEAR_APEX, _MAX_APEX_FRAMES = 0.93, 15
_AS_AN_ACTION_M = 0.02  # movement that counts as much as one full action


@dataclass(slots=True, kw_only=True, eq=False)
class Expression:
    """One movement from rest to an apex. The last fields are filled in across recordings."""

    item: Item
    surface: Surface
    to_scale: bool
    start: float
    apex: float
    end: float
    given: str | None
    label: str
    strength: float
    activity: float
    field: Floats  # (V, 3) at the apex
    features: Floats
    path: Floats
    place: tuple[float, float] | None = None  # on the map
    signature: Floats | None = None
    restored_m: float | None = None
    recognised: str | None = None
    margin: float | None = None

    @property
    def group(self) -> str:
        return self.given or self.recognised or self.label


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Measurements:
    item: Item
    track: Track
    units: Floats  # (T, 31), NaN without a face
    labels: list[str | None]  # (T,)
    moves: Floats  # (T, len(MEASURES)) metres from rest
    eyes_apart: float  # metres between their outer corners
    events: list[tuple[int, Event]]  # with the unit's number, in order of onset
    seconds_seen: float
    expressions: list[Expression]

    @property
    def strongest(self) -> Expression:
        return max(self.expressions, key=lambda expression: expression.activity)


def measure(item: Item, track: Track, surface: Surface, fields: Fields) -> Measurements:
    seen = np.flatnonzero(np.isfinite(track.actions[:, 0]))
    moves = np.full((len(track.times), len(MEASURES)), np.nan, np.float32)
    labels: list[str | None] = [None] * len(track.times)
    skin = surface.on_face > 0.5 * surface.on_face.max()
    places = surface.landmarks[list(PLACES.values())]
    for rows in np.split(seen, range(_CHUNK, len(seen), _CHUNK)):
        moved = fields(rows)
        squares = np.einsum("nvc,nvc->nv", moved, moved)
        columns = [squares @ surface.on_face, squares[:, skin].max(axis=1), squares[:, places]]
        moves[rows] = np.sqrt(np.column_stack(columns))
    for row in seen:
        labels[row] = label_of(track.actions[row], track.emotions[row], alone=track.alone)
    # Skin that was measured may move in ways that no action describes.
    effort = activity(track.actions)
    effort += moves[:, 0] / _AS_AN_ACTION_M if item.kind in ("meshes", "registered") else 0
    parts = _parts(item, track, effort, seen)
    units = action_units(track.actions)
    corners = surface.neutral[surface.landmarks[[0, 9]]]
    return Measurements(
        item=item,
        track=track,
        units=units,
        labels=labels,
        moves=moves,
        eyes_apart=float(np.linalg.norm(corners[0] - corners[1])),
        events=_events(track, units) if track.timed else [],
        seconds_seen=seconds_seen(track.times, effort) if track.timed else 0.0,
        expressions=[_expression(item, track, surface, fields, effort, *part) for part in parts],
    )


def _events(track: Track, units: Floats) -> list[tuple[int, Event]]:
    blinks, closures = find_closures(track.times, track.actions)
    events = [(BLINK, event) for event in blinks] + [(EYES_CLOSED, event) for event in closures]
    events += [(WINK, event) for event in find_winks(track.times, track.actions)]
    for unit, values in zip(ACTION_UNITS, units.T, strict=True):
        if unit != BLINK:
            events += [(unit, event) for event in find_events(track.times, values)]
    return sorted(events, key=lambda pair: (pair[1].onset, pair[0]))


def _parts(item: Item, track: Track, effort: Floats, seen: Ints) -> list[tuple[Ints, str | None]]:
    """The rows and the given label of each expression."""
    if item.given:
        return [(_rows_of(item, track, seen, given), given.expression) for given in item.given]
    if not track.timed:
        return [(seen[at : at + 1], None) for at in range(min(len(seen), _MAX_EXPRESSIONS))]
    events = find_events(track.times, effort, _PLAIN, _BRIEFEST_S)
    events = sorted(events, key=lambda event: -event.peak)[:_MAX_EXPRESSIONS]
    spans = sorted(np.searchsorted(seen, [e.onset, e.offset + 1]).tolist() for e in events)
    return [(seen[first:last], None) for first, last in spans] or [(seen, None)]


def _rows_of(item: Item, track: Track, seen: Ints, given: Given) -> Ints:
    if given.frame is not None:
        if given.frame not in seen:
            raise UserError(f"{item.name} has no face in frame {given.frame}. Choose another.")
        return np.array([given.frame])
    start = -np.inf if given.start is None else given.start
    end = np.inf if given.end is None else given.end
    rows: Ints = seen[(track.times[seen] >= start) & (track.times[seen] <= end)]
    if not len(rows):
        raise UserError(
            f"{item.name} shows no face from {start:g} to {end:g} s, and runs from "
            f"{track.times[0]:g} to {track.times[-1]:g} s. Correct its row of the manifest."
        )
    return rows


def _expression(
    item: Item,
    track: Track,
    surface: Surface,
    fields: Fields,
    effort: Floats,
    rows: Ints,
    given: str | None,
) -> Expression:
    frames = min(_STEADYING_S / usual_step(track.times), len(rows) / 20) if track.timed else 0
    steady = gaussian_filter1d(effort[rows], max(frames, 0.1), mode="nearest")
    peak = int(steady.argmax())
    # The frames around the apex are averaged, against noise and a chance blink.
    near = np.flatnonzero(steady >= _NEAR_APEX * steady[peak]) if track.timed else np.array([peak])
    near = rows[near[np.abs(near - peak) <= _MAX_APEX_FRAMES // 2]]
    field = fields(near).mean(axis=0, dtype=np.float32)
    actions, emotions = track.actions[near].mean(axis=0), track.emotions[near].mean(axis=0)
    calmest = peak - int(steady[peak::-1].argmin())
    rise = np.vstack([np.zeros_like(actions), track.actions[rows[calmest:peak]], actions])
    return Expression(
        item=item,
        surface=surface,
        to_scale=track.to_scale,
        start=float(track.times[rows[0]]),
        apex=float(track.times[rows[peak]]),
        end=float(track.times[rows[-1]]),
        given=given,
        label=label_of(actions, emotions, alone=track.alone),
        strength=float(np.linalg.norm(emotions)),
        activity=float(steady[peak]),
        field=field,
        features=features_of(field[surface.landmarks], actions),
        path=path_of(rise),
    )
