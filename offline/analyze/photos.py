"""Reads photos one at a time, each as if it were the only one."""

import math
from pathlib import Path

from facewire.capture.following.face_finder import FaceFinder
from facewire.capture.following.follower import FaceFollower
from facewire.capture.sources.images import read_image
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation
from facewire.engine.model.face_model import FaceModel
from facewire.live.engine import Engine
from facewire.offline.analyze.job import AnalyzeJob
from facewire.wire.messages import FaceState, Landmarks

_MAX_TURN_DEG = 40  # beyond this, one side of the face is mostly hidden


class PhotoReader:
    """The networks are loaded at the first photo, and kept for the others."""

    def __init__(self, job: AnalyzeJob, model: FaceModel) -> None:
        self._job, self._model = job, model
        self._pipeline: tuple[FaceFollower, FaceFinder, Engine] | None = None

    def read(self, path: Path) -> tuple[FaceState, list[str]]:
        """The face, and any warnings about it."""
        image, landmarker = read_image(path), self._job.landmarker
        if self._pipeline is None:
            engine = Engine(self._job.engine)
            self._pipeline = FaceFollower(landmarker), FaceFinder(landmarker), engine
        follower, finder, engine = self._pipeline
        follower.forget()
        view = follower.step(image, 0.0)
        state = engine.step(Landmarks(frame=0, time=0.0, captured=0.0, views=(view,), alone=True))
        if state.fit is None:
            raise UserError(
                f"No face was found in {path}. It must be lit, and seen from the front."
            )
        notes = []
        if (count := len(finder.search(image, hard=False))) > 1:
            notes.append(
                f"It shows {count} faces. The most prominent was read: crop it for another."
            )
        turn = math.degrees(max(map(abs, angles_from_rotation(state.fit.rotation)[:2])))
        if turn > _MAX_TURN_DEG:
            notes.append(f"The head is turned by {turn:.0f} degrees, so the reading is doubtful.")
        return state, notes

    def close(self) -> None:
        if self._pipeline:
            self._pipeline[0].close()
            self._pipeline[1].close()
