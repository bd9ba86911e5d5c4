"""Reads any recording as actions, emotions and displacement fields over time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.core.visibility import VISIBLE, hidden_actions
from facewire.engine.model.file import load_model
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.live.jobs import CaptureJob
from facewire.live.performance import Performance, read_performance
from facewire.offline.analyze.frame_measures import without_resting_levels
from facewire.offline.analyze.job import AnalyzeJob, Item
from facewire.offline.analyze.meshes import MeshReader
from facewire.offline.analyze.people import by_person, item_for
from facewire.offline.analyze.photos import PhotoReader
from facewire.offline.analyze.topologies import Topology, head_topology
from facewire.offline.register.folder import read_registered
from facewire.takes.format import Marker
from facewire.wire.messages import FaceState


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class TimeSeries:
    """One recording's actions and emotions, with a row for each frame."""

    times: Floats  # (T,)
    actions: Floats  # (T, 52), NaN in a frame without a face
    emotions: Floats  # (T, 6), likewise
    visible: Floats  # (T, 4) as in `Fit`; 1 in a frame without a face
    to_scale: bool  # whether two cameras or a scanner measured the face
    alone: bool = False  # each frame stands by itself, with no resting face to compare it with
    timed: bool = True  # one frame leads to the next
    markers: tuple[Marker, ...] = ()
    notes: list[str] = field(default_factory=list)

    @property
    def shown(self) -> Floats:
        """The actions, with NaN for those of hidden parts too."""
        return np.where(hidden_actions(self.visible), np.nan, self.actions)


# The displacements (n, V, 3) in some frames (n,) that have a face.
DisplacementsAt = Callable[[Ints], Floats]


class ItemReader:
    """Holds the model, the detector and the topologies that the recordings share."""

    def __init__(self, job: AnalyzeJob, items: Sequence[Item]) -> None:
        self._job, self._model = job, load_model(job.engine.model)
        self._tensor = tensor_in_weights(self._model.head, self._model.tensor)
        self._head = head_topology(self._model)
        self._meshes = MeshReader(self._model, self._head, items)
        self._photos = PhotoReader(job, self._model)

    def read(self, item: Item) -> Sequence[tuple[Item, TimeSeries, Topology, DisplacementsAt]]:
        """One for each person whom it shows."""
        if item.problem:
            raise UserError(item.problem)
        if item.kind == "meshes":
            return [(item, *self._of_meshes(item))]
        if item.kind == "registered":
            return [(item, *self._of_registered(item))]
        notes: list[str] = []
        markers: tuple[Marker, ...] = ()
        if item.kind == "photo":
            state, notes = self._photos.read(item.paths[0])
            states, to_scale = [state], False
        else:
            performance = self._performance(item)
            states, to_scale, markers = (
                performance.states,
                performance.to_scale,
                performance.markers,
            )
        people, read = by_person(states), []
        for person, own in people.items():
            series = replace(
                self._series(item, own, to_scale=to_scale), notes=notes, markers=markers
            )
            named = item if len(people) == 1 else item_for(item, person, own)
            read.append((named, series, self._head, partial(self._displacements, series)))
        return read

    def close(self) -> None:
        self._photos.close()

    def _displacements(self, series: TimeSeries, rows: Ints) -> Floats:
        return np.tensordot(series.actions[rows], self._model.head.actions, 1)

    def _performance(self, item: Item) -> Performance:
        # Absolute, as a folder called 0 is no camera.
        first, *second = (str(p.absolute() if str(p).isdecimal() else p) for p in item.paths)
        engine, is_take = self._job.engine, item.kind == "take"
        capture = CaptureJob(
            source=first,
            second=second[0] if second else None,
            landmarker=None if is_take else self._job.landmarker,
            fps=self._job.fps,
            people=1 if second else self._job.people,
        )
        if is_take and item.paths[0].suffix.lower() != MCAP_SUFFIX:  # it cannot be fitted again
            engine = type(engine)()
        elif item.rig and not engine.rig:
            engine = replace(engine, rig=item.rig, fov_deg=None)
        return read_performance(capture, engine)

    def _of_registered(self, item: Item) -> tuple[TimeSeries, Topology, DisplacementsAt]:
        folder = item.paths[0]
        registered, head = read_registered(folder), self._model.head
        if registered.neutral.shape != head.mean.shape:
            raise UserError(f"{folder} was registered to another model. Name it with --model.")
        if len(registered.states) != len(registered.errors):
            raise UserError(f"{folder / 'track.csv'} has lost or gained rows. Register again.")
        series = self._series(item, registered.states, to_scale=registered.to_scale)
        without = np.setdiff1d(np.arange(len(series.times)), registered.frames)
        series.actions[without] = series.emotions[without] = np.nan
        if np.isnan(series.actions).all():
            raise UserError(f"{folder} has no registered frame. Register it again.")
        if registered.kind == "photos":
            series = replace(series, timed=False)
        series = replace(series, alone=series.alone and registered.kind == "photos")
        return series, self._head, lambda rows: np.array([registered.displacement(r) for r in rows])

    def _of_meshes(self, item: Item) -> tuple[TimeSeries, Topology, DisplacementsAt]:
        sequence = self._meshes.read(item)
        actions = np.full((len(item.paths), len(ACTIONS)), np.nan, np.float32)
        actions[sequence.rows] = sequence.topology.actions_in(sequence.fields)
        times = np.arange(len(actions)) / self._job.fps
        series = TimeSeries(
            times=times,
            actions=actions,
            emotions=self._emotions(times, actions),
            visible=np.ones((len(times), len(VISIBLE))),
            to_scale=sequence.to_scale,
            timed=len(times) > 1,
            notes=sequence.notes,
        )
        fields, known = sequence.fields, sequence.rows
        return series, sequence.topology, lambda rows: fields[np.searchsorted(known, rows)]

    def _series(self, item: Item, states: Sequence[FaceState], *, to_scale: bool) -> TimeSeries:
        actions = np.full((len(states), len(ACTIONS)), np.nan, np.float32)
        emotions = np.full((len(states), len(EMOTIONS)), np.nan, np.float32)
        visible = np.ones((len(states), len(VISIBLE)))
        for row, state in enumerate(states):
            if state.fit:
                actions[row], emotions[row] = state.fit.actions, state.fit.emotions
                visible[row] = state.fit.visible
        if np.isnan(actions).all():
            raise UserError(
                f"No face was found in {item.paths[0]}. It must be lit, and seen from the front."
            )
        times = np.array([state.time for state in states])
        if not np.nanmax(emotions):  # a phone's take has none
            if states[0].captured:  # its timecode
                actions = without_resting_levels(actions)
            emotions = self._emotions(times, actions)
        alone = len(states) == 1
        return TimeSeries(
            times=times,
            actions=actions,
            emotions=emotions,
            visible=visible,
            to_scale=to_scale,
            alone=alone,
            timed=not alone,
        )

    def _emotions(self, times: Floats, actions: Floats) -> Floats:
        reader = EmotionReader(self._tensor)
        emotions = np.full((len(times), len(EMOTIONS)), np.nan, np.float32)
        for row, time in enumerate(times.tolist()):
            if not math.isnan(actions[row, 0]):
                emotions[row] = reader.read(actions[row], time)
        return emotions
