"""Reads any recording as actions, emotions and displacement fields over time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.core.visibility import VISIBLE
from facewire.engine.model.file import load_model
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.performance import read_performance
from facewire.offline.analyze.faces import FacesAt, clay_face, filmed_faces, textured_faces
from facewire.offline.analyze.job import AnalyzeJob, Item
from facewire.offline.analyze.meshes import MeshReader
from facewire.offline.analyze.people import by_person, item_for
from facewire.offline.analyze.photos import PhotoReader
from facewire.offline.analyze.topologies import Topology, head_topology
from facewire.offline.expressions.emotions import read_emotions, with_emotions
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.register.folder import read_registered
from facewire.offline.register.progress import staged_progress
from facewire.offline.register.video.register import read_people
from facewire.takes.format import Marker
from facewire.wire.messages import FaceState

# The displacements (n, V, 3) in some frames (n,) that have a face.
DisplacementsAt = Callable[[Ints], Floats]


@dataclass(frozen=True, slots=True, eq=False)
class Recording:
    """One person in one item."""

    item: Item
    series: TimeSeries
    topology: Topology
    fields: DisplacementsAt
    pictures: FacesAt = lambda _: {}

    def faces(self, rows: Sequence[int]) -> dict[int, Image]:
        """In clay where there is no picture."""
        found = self.pictures(rows)
        bare = (row for row in rows if row not in found)
        return found | {row: clay_face(self.topology, self.fields, row) for row in bare}


class ItemReader:
    """Holds the model, the detector and the topologies that the recordings share."""

    def __init__(self, job: AnalyzeJob, items: Sequence[Item]) -> None:
        self._job, self._model = job, load_model(job.engine.model)
        self._head = head_topology(self._model)
        self._meshes = MeshReader(self._model, self._head, items)
        self._photos = PhotoReader(job, self._model)

    def read(self, item: Item) -> list[Recording]:
        """One for each person whom it shows."""
        if item.problem:
            raise UserError(item.problem)
        if item.kind == "meshes":
            return [self._of_meshes(item)]
        if item.kind == "registered":
            return [self._of_registered(item)]
        capture, engine = self._jobs(item)
        notes: list[str] = []
        markers: tuple[Marker, ...] = ()
        if item.kind == "photo":
            state, notes = self._photos.read(item.paths[0])
            people, to_scale = by_person([state]), False
        elif item.kind == "take":
            take = read_performance(capture, engine)
            people, to_scale, markers = by_person(take.states), take.to_scale, take.markers
        else:
            with staged_progress(item.paths[0].name) as progress:
                people, to_scale = read_people(self._model, capture, engine, progress)
        read = []
        for person, own in (people or {0: []}).items():
            series = self._series(item, own, to_scale=to_scale, photos=len(own) == 1)
            series = replace(series, notes=notes, markers=markers)
            named = item if len(people) == 1 else item_for(item, person, own)
            pictures = partial(filmed_faces, capture, _boxes(own))
            fields = partial(self._displacements, series)
            read.append(Recording(named, series, self._head, fields, pictures))
        return read

    def close(self) -> None:
        self._photos.close()

    def _displacements(self, series: TimeSeries, rows: Ints) -> Floats:
        return np.tensordot(series.actions[rows], self._model.head.actions, 1)

    def _jobs(self, item: Item) -> tuple[CaptureJob, EngineJob]:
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
        return capture, engine

    def _of_registered(self, item: Item) -> Recording:
        folder = item.paths[0]
        registered, head = read_registered(folder), self._model.head
        if registered.neutral.shape != head.mean.shape:
            raise UserError(f"{folder} was registered to another model. Name it with --model.")
        if len(registered.states) != len(registered.errors):
            raise UserError(f"{folder / 'track.csv'} has lost or gained rows. Register again.")
        photos = registered.kind == "photos"
        series = self._series(item, registered.states, to_scale=registered.to_scale, photos=photos)
        without = np.setdiff1d(np.arange(len(series.times)), registered.frames)
        series.actions[without] = series.emotions[without] = np.nan
        if np.isnan(series.actions).all():
            raise UserError(f"{folder} has no registered frame. Register it again.")
        return Recording(
            item,
            series,
            self._head,
            lambda rows: np.array([registered.displacement(row) for row in rows]),
            partial(textured_faces, registered, self._head),
        )

    def _of_meshes(self, item: Item) -> Recording:
        sequence = self._meshes.read(item)
        actions = np.full((len(item.paths), len(ACTIONS)), np.nan, np.float32)
        actions[sequence.rows] = sequence.topology.actions_in(sequence.fields)
        times = np.arange(len(actions)) / self._job.fps
        series = TimeSeries(
            times=times,
            actions=actions,
            emotions=read_emotions(self._model, times, actions),
            visible=np.ones((len(times), len(VISIBLE))),
            to_scale=sequence.to_scale,
            timed=len(times) > 1,
            notes=sequence.notes,
        )
        fields, known = sequence.fields, sequence.rows
        return Recording(
            item, series, sequence.topology, lambda rows: fields[np.searchsorted(known, rows)]
        )

    def _series(
        self, item: Item, states: Sequence[FaceState], *, to_scale: bool, photos: bool
    ) -> TimeSeries:
        series = TimeSeries.of(states, to_scale=to_scale, photos=photos)
        if not len(series.tracked):
            raise UserError(
                f"No face was found in {item.paths[0]}. It must be lit, and seen from the front."
            )
        if np.nanmax(series.emotions):
            return series
        return with_emotions(series, self._model, phone=bool(states[0].captured))  # its timecode


def _boxes(states: Sequence[FaceState]) -> dict[int, Floats]:
    """By row, two corners (2, 2) of the face's outline. A table has none."""
    outlines = {row: s.fit.outline.reshape(-1, 2) for row, s in enumerate(states) if s.fit}
    return {row: np.array([o.min(axis=0), o.max(axis=0)]) for row, o in outlines.items() if len(o)}
