"""The tracker as `run` and `track` both set it up."""

import logging

from facewire._arrays import Floats, Ints
from facewire.calibration._camera import TYPICAL_FOV_DEG
from facewire.engine.model._file import load_model
from facewire.engine.tracking._tracker import Tracker
from facewire.pipeline._jobs import EngineJob
from facewire.wire._messages import FaceState, Landmarks

_log = logging.getLogger(__name__)


class Engine:
    """A tracker that says what it assumes, once there is a face to assume it about."""

    def __init__(self, job: EngineJob) -> None:
        self._tracker = Tracker(load_model(job.model), fov_deg=job.fov_deg)
        self._notice: str | None = "Distances assume a face of average size."
        if job.fov_deg is None:
            self._notice = (
                "Distances assume a face of average size and a typical webcam lens "
                f"({TYPICAL_FOV_DEG:g} degrees diagonally). Give yours with --fov."
            )

    def step(self, landmarks: Landmarks) -> FaceState:
        state = self._tracker.step(landmarks)
        if state.fit and self._notice:
            _log.info(self._notice)
            self._notice = None
        return state

    def set_neutral(self) -> None:
        self._tracker.set_neutral()

    def neutral_mesh(self) -> tuple[Floats, Ints]:
        return self._tracker.neutral_mesh()
