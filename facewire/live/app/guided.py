"""Makes a profile by the guided steps, from the landmarks of the running app."""

from facewire.core.errors import UserError
from facewire.engine.model.file import load_model
from facewire.engine.profile.collector import SampleCollector
from facewire.engine.profile.folder import profile_path
from facewire.engine.profile.guide import Cue, Guide
from facewire.engine.profile.steps import choose_steps
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.jobs import EngineJob
from facewire.live.profile.saving import check_writable, save_learnt
from facewire.wire.messages import Landmarks


class GuidedProfile:
    """It fits the frames itself, since the engine's weights have been through the old profile."""

    def __init__(self, name: str, engine: EngineJob) -> None:
        self.name, self._path = name, profile_path(name)
        check_writable(self._path)
        self.guide = Guide(choose_steps((), (), more=False))
        tracker = FaceTracker(load_model(engine.model), fov_deg=engine.fov_deg)
        self._collector = SampleCollector(tracker)

    def step(self, landmarks: Landmarks) -> None:
        if not self.guide.done:
            self._collector.settle(self.guide.cue())
            state = self._collector.step(landmarks)
            self.guide.advance(landmarks.time, face=state.fit is not None)

    def cue(self) -> Cue | None:
        return None if self.guide.done else self.guide.cue()

    def save(self) -> str:
        """Returns a report."""
        if (result := self._collector.result()) is None:
            raise UserError(f"No face was seen, so the profile {self.name} was not written.")
        return save_learnt(self._path, result, self.guide.steps, self.guide.spans, "the camera")
