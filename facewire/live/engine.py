"""The tracker as `run` and `track` both set it up."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from facewire.calibration.camera import TYPICAL_FOV_DEG
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_vector
from facewire.engine.model.file import load_model
from facewire.engine.profile.tuner import Tuner
from facewire.engine.tracking.state import TrackerState
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.jobs import EngineJob
from facewire.live.steering import Stamp
from facewire.wire.messages import FaceState, Landmarks, Start, Tune

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class EngineState:
    """What an engine needs to resume after a restart."""

    person: TrackerState | None
    tuning: Floats  # (52, 3)
    stamp: Stamp
    others: tuple[TrackerState | None, ...] = ()


class Engine:
    """A tracker for each person, with a job's model, profile and rig.

    It logs its assumptions at the first face.
    """

    def __init__(self, job: EngineJob) -> None:
        model = load_model(job.model)
        self._tracker = FaceTracker(model, fov_deg=job.fov_deg)
        self._others: list[FaceTracker] = []
        self._notice: str | None = "Distances assume a face of average size."
        self._tuner = Tuner(self._tracker, job.profile)
        self._keeps_neutral_in = job.keeps_neutral_in
        self.stamp = Stamp(job.steering)
        if job.rest:
            self.stamp.rests[0] = rotation_from_vector(np.array(job.rest))
        self._watch = None
        if job.rig:
            from facewire.live.rig_watch import watch_rig  # most runs read no calibration

            self._watch = watch_rig(job, model)
        elif job.fov_deg is None:
            self._notice = (
                "Distances assume a face of average size and a typical webcam lens "
                f"({TYPICAL_FOV_DEG:g} degrees diagonally). Give yours with --fov."
            )

    def step(self, landmarks: Landmarks | FaceState) -> FaceState:
        """Fit one frame. A `FaceState`, from a take that is played, needs no fit."""
        if isinstance(landmarks, FaceState):
            return self.stamp.apply(landmarks)
        if self._watch:
            self._tracker.rig = self._watch.step(landmarks.views)
            if len(landmarks.views) > 1:  # two cameras measure the face
                self._notice = None
        if landmarks.others:
            pairs = zip(self._trackers(len(landmarks.others)), landmarks.each(), strict=True)
            state = FaceState.of([tracker.step(each) for tracker, each in pairs])
        else:
            state = self._tracker.step(landmarks)
        if self._notice and state.has_face:
            _log.info(self._notice)
            self._notice = None
        if self._keeps_neutral_in and self.stamp.wants_rest and state.fit:
            self._tuner.keep(self._tracker.prior(), self._keeps_neutral_in)
        return self.stamp.apply(state)

    def states(self, messages: Iterable[Landmarks | FaceState]) -> Iterator[FaceState]:
        return map(self.step, messages)

    def set_neutral(self) -> None:
        """Take the next frame's faces as the neutral ones, and their poses as at rest."""
        self.stamp.wants_rest = True
        for tracker in (self._tracker, *self._others):
            tracker.set_neutral()

    def start_from(self, neutral: Landmarks) -> None:
        if self._watch:
            self._tracker.rig = self._watch.step(neutral.views)
        for tracker, each in zip(self._trackers(len(neutral.others)), neutral.each(), strict=True):
            tracker.start_from(each)

    def tune(self, command: Tune) -> None:
        self._tuner.tune(command)

    def save_tuning(self) -> None:
        """Save the tuning to the profile. A failure is only a warning, and the run goes on."""
        try:
            self._tuner.save()
        except UserError as error:
            _log.warning("The settings were not saved. %s", error)

    def with_tuning(self, start: Start) -> Start:
        path = self._tuner.path
        return replace(start, tuning=self._tuner.tuning, profile=path.stem if path else None)

    def state(self) -> EngineState:
        others = tuple(other.state() for other in self._others)
        return EngineState(self._tracker.state(), self._tuner.tuning, self.stamp, others)

    def resume(self, state: EngineState) -> None:
        self._notice, self.stamp = None, state.stamp
        everyone = state.person, *state.others
        for tracker, known in zip(self._trackers(len(state.others)), everyone, strict=True):
            if known:
                tracker.resume(known)
        for action, (gain, zone, smoothing) in zip(ACTIONS, state.tuning.tolist(), strict=True):
            self.tune(Tune(action=action, gain=gain, dead_zone=zone, smoothing=smoothing))

    def neutral_mesh(self) -> tuple[Floats, Ints]:
        return self._tracker.neutral_mesh()

    def _trackers(self, others: int) -> list[FaceTracker]:
        """The first person's, and this many more with the same lens and tuning."""
        first = self._tracker
        self._others += [first.another() for _ in range(others - len(self._others))]
        for other in self._others:
            other.rig, other.adjust, other.smoothing = first.rig, first.adjust, first.smoothing
        return [first, *self._others[:others]]
