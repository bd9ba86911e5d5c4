"""Notes what the cameras saw in every frame, and then picks out one person's trails."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from facewire.calibration.camera import TYPICAL_FOV_DEG, Camera
from facewire.calibration.monitor.trust import PERSISTS_S
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import FaceModel, Response
from facewire.engine.tracking.normalisation import Normaliser, upright
from facewire.live.jobs import EngineJob
from facewire.live.rig_watch import watch_rig
from facewire.offline.register.video.people import main_person, portrait
from facewire.offline.register.video.spool import Spool
from facewire.offline.register.video.trail import Trail
from facewire.wire.messages import Landmarks, View

_PORTRAIT_SAMPLES = 40
_SMALLEST_PX = 4.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Note:
    """One face in one camera."""

    frame: int
    time: float  # the camera's own
    shot: int  # changes when the detector moves on to what may be another person
    confidence: float
    rig: Rig
    pixels: Floats  # (L, 2)
    upright: Floats
    facing: Floats
    spooled: int


@dataclass(frozen=True, slots=True, eq=False)
class Cast:
    """The frames that show the main person, and each camera's notes on them."""

    frames: Ints  # (T,)
    notes: dict[int, list[Note]]  # by camera


class Log:
    """Takes the frames in order. Frames of several photos are numbered as they come."""

    def __init__(self, model: FaceModel, settings: EngineJob, spool: Spool) -> None:
        self._model, self._settings, self._spool = model, settings, spool
        self._watch = watch_rig(settings, model) if settings.rig else None
        self._assumed: dict[tuple[int, int], Rig] = {}
        self._notes: tuple[list[Note], list[Note]] = [], []
        self._reader: Normaliser | None = None
        self._fused = False
        self.detector = ""
        self.blind = True  # no frame has shown any skin, as in a take without video

    @property
    def response(self) -> Response:
        return self._model.response(self.detector)

    def add(self, frame: int, landmarks: Landmarks) -> None:
        views = landmarks.views
        rig = self._watch.step(views) if self._watch else self._assume_rig(views[0])
        if len(views) == 2 and all(view.points is not None for view in views):
            self._follow_trust(rig, landmarks.time)
        for camera, view in enumerate(views[: len(rig.cameras)]):
            if view.points is None or view.crop is None:
                continue
            if not np.ptp(view.points[:, :2], axis=0).min() >= _SMALLEST_PX:  # a damaged take
                continue
            self.blind = self.blind and not np.ptp(view.crop.grey)
            points = view.points.astype(np.float32, copy=False)
            reading = self._reader_for(view.detector).read(points, view.crop)
            note = Note(
                frame=frame,
                time=view.time,
                shot=frame if landmarks.alone else view.person,
                confidence=view.confidence,
                rig=rig,
                pixels=points[self.response.points.chosen, :2].copy(),
                upright=upright(points),
                facing=reading.facing.copy(),
                spooled=self._spool.add(reading),
            )
            self._notes[camera].append(note)

    def faces(self) -> set[int]:
        """The frames in which anyone was seen."""
        return {note.frame for notes in self._notes for note in notes}

    def cast(self, *, photos: bool) -> Cast:
        """Photos are all taken to be of one person, as they were given."""
        first, second = self._notes
        if not photos:
            others = {note.frame for note in first}
            first = self._of_main_person(first)
            ours = {note.frame for note in first}
            others -= ours
            # The second camera's shots go with whomever the first one saw meanwhile.
            shots = _shots(second)
            votes = [sum((n.frame in ours) - (n.frame in others) for n in shot) for shot in shots]
            alike = {note.frame for note in self._of_main_person(second)}
            second = [
                note
                for shot, vote in zip(shots, votes, strict=True)
                for note in shot
                if note.frame not in others and (vote > 0 or (vote == 0 and note.frame in alike))
            ]
        frames = np.unique([note.frame for note in first + second]).astype(int)
        return Cast(
            frames, {camera: notes for camera, notes in enumerate((first, second)) if notes}
        )

    def trail(self, cast: Cast, camera: int) -> Trail:
        notes = cast.notes[camera]
        placements = [note.rig.cameras_from_rig[camera] for note in notes]
        return Trail(
            moments=np.searchsorted(cast.frames, [note.frame for note in notes]),
            times=np.array([note.time for note in notes]),
            shots=np.array([note.shot for note in notes]),
            rays=np.array([n.rig.cameras[camera].rays(n.pixels) for n in notes], np.float32),
            uprights=np.array([note.upright for note in notes]),
            facings=np.array([note.facing for note in notes]),
            rotations=np.array([placement.rotation for placement in placements]),
            translations=np.array([placement.translation for placement in placements]),
            reading=lambda index: self._spool.read(notes[index].spooled),
        )

    def _follow_trust(self, rig: Rig, time: float) -> None:
        """With hindsight, what the watch learns about a pair holds for earlier frames too."""
        fused, (first, second) = len(rig.cameras) == 2, self._notes
        if fused and not self._fused and not (first and second):
            # The cameras' order and the unit were not known before both saw a face.
            for notes in self._notes:
                notes[:] = [
                    replace(note, rig=rig) if _alike(note.rig, rig) else note for note in notes
                ]
        elif self._fused and not fused:  # it takes a while to be sure of a knock
            while second and second[-1].time > time - 2 * PERSISTS_S:
                second.pop()
        self._fused = fused

    def _of_main_person(self, notes: list[Note]) -> list[Note]:
        shots = _shots(notes)
        if len(shots) < 2:
            return notes
        samples = [shot[:: -(-len(shot) // _PORTRAIT_SAMPLES)] for shot in shots]
        portraits = [portrait([self._spool.read(n.spooled) for n in some]) for some in samples]
        chosen = main_person(np.array(portraits), np.array([len(shot) for shot in shots]))
        return [note for shot in chosen for note in shots[shot]]

    def _reader_for(self, detector: str) -> Normaliser:
        if self._reader is None:
            self.detector = detector
            self._reader = Normaliser(self.response.layout)
        return self._reader

    def _assume_rig(self, view: View) -> Rig:
        size = view.width, view.height
        if size not in self._assumed:
            camera = Camera.assumed(*size, self._settings.fov_deg or TYPICAL_FOV_DEG)
            self._assumed[size] = Rig((camera,), (Rigid.identity(),))
        return self._assumed[size]


def _shots(notes: Sequence[Note]) -> list[list[Note]]:
    return [list(shot) for _, shot in groupby(notes, lambda note: note.shot)]


def _alike(one: Rig, other: Rig) -> bool:
    """Whether they are for pictures of the same sizes."""
    pairs = zip(one.cameras, other.cameras, strict=False)
    return all((a.width, a.height) == (b.width, b.height) for a, b in pairs)
