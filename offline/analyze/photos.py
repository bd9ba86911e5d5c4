"""Reads photos one at a time, each as if it were the only one."""

import math
from pathlib import Path

from facewire.capture.following.followers import Followers
from facewire.capture.sources.images import read_image
from facewire.capture.sources.source import Frame
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation
from facewire.engine.model.face_model import FaceModel
from facewire.live.engine import Engine
from facewire.offline.analyze.job import AnalyzeJob
from facewire.wire.messages import FaceState

_MAX_TURN_DEG = 40  # beyond this, one side of the face is mostly hidden


class PhotoReader:
    """The networks are loaded at the first photo, and kept for the others."""

    def __init__(self, job: AnalyzeJob, model: FaceModel) -> None:
        self._job, self._model = job, model
        self._pipeline: tuple[Followers, Engine] | None = None

    def read(self, path: Path) -> tuple[FaceState, list[str]]:
        """The faces, and any warnings about them."""
        job, frame = self._job, Frame(image=read_image(path), time=0.0, index=0, captured=0.0)
        if self._pipeline is None:
            self._pipeline = Followers(job.landmarker, people=job.people), Engine(job.engine)
        followers, engine = self._pipeline
        state = engine.step(followers.step(frame, alone=True))
        if state.fit is None:
            raise UserError(
                f"No face was found in {path}. It must be lit, and seen from the front."
            )
        notes = []
        if state.unfollowed:
            count = job.people + state.unfollowed
            notes.append(f"It shows {count} faces. The most prominent was read: see --people.")
        turn = math.degrees(max(map(abs, angles_from_rotation(state.fit.rotation)[:2])))
        if turn > _MAX_TURN_DEG:
            notes.append(f"The head is turned by {turn:.0f} degrees, so the reading is doubtful.")
        return state, notes

    def close(self) -> None:
        if self._pipeline:
            self._pipeline[0].close()
