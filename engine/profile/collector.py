"""Collects a tracker's unadjusted weights for one person, from which a profile is learnt."""

from dataclasses import dataclass, field

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import angles_from_rotation
from facewire.core.visibility import is_obscured
from facewire.engine.profile.attempts import ActionSeries
from facewire.engine.profile.guide import Cue
from facewire.engine.profile.steps import NEUTRAL
from facewire.engine.tracking.state import FacePrior
from facewire.engine.tracking.tracker import FaceTracker
from facewire.wire.messages import FaceState, Landmarks

_SETTLED = 0.4  # of the neutral step: by then the face is at rest
_STEADY_S, _STEADY_CHANGE = 0.4, 0.15  # seconds and weight: no blink or syllable is this still


@dataclass(slots=True, eq=False)
class _Samples:
    frames: list[tuple[float, Floats, float]] = field(default_factory=list)  # time, weights, yaw
    prior: FacePrior | None = None


class SampleCollector:
    """Of several people, it keeps the one who was followed for longest."""

    def __init__(self, tracker: FaceTracker) -> None:
        self._tracker = tracker
        self._people: dict[int, _Samples] = {}
        self._person: int | None = None
        self._weights: Floats = np.zeros(0)
        self._settled = False
        tracker.adjust = self._record  # before smoothing, which would blunt the peaks

    def step(self, landmarks: Landmarks) -> FaceState:
        view = landmarks.views[0]
        if view.points is not None and view.person != self._person:
            self._store_prior()  # the tracker is about to forget it
            self._person = view.person
        state = self._tracker.step(landmarks)
        if state.fit and not is_obscured(state.fit.visible):
            yaw = angles_from_rotation(state.fit.rotation)[0]
            samples = self._people.setdefault(view.person, _Samples())
            samples.frames.append((landmarks.time, self._weights, yaw))
        return state

    def settle(self, cue: Cue) -> None:
        """Take the first steady face of the neutral step as the neutral one."""
        if cue.step is NEUTRAL and (cue.progress or 0) >= _SETTLED and not self._settled:
            self._settled = self.set_neutral_if_steady()

    def set_neutral_if_steady(self) -> bool:
        """Take the face as the neutral one, unless it is blinking or talking. True if taken."""
        if self._person not in self._people:
            return False
        frames = self._people[self._person].frames
        now, latest, _ = frames[-1]
        for time, weights, _ in reversed(frames):
            if np.abs(weights - latest).max() > _STEADY_CHANGE:
                break
            if now - time >= _STEADY_S:
                self._tracker.set_neutral()
                return True
        return False

    def result(self) -> tuple[ActionSeries, FacePrior] | None:
        """That person's frames, identity and neutral face. None if no face was seen."""
        self._store_prior()
        samples = max(self._people.values(), key=lambda s: len(s.frames), default=None)
        if samples is None or samples.prior is None:
            return None
        return ActionSeries(*map(np.array, zip(*samples.frames, strict=True))), samples.prior

    def _record(self, weights: Floats) -> Floats:
        self._weights = weights.copy()
        return weights

    def _store_prior(self) -> None:
        if self._person in self._people:
            self._people[self._person].prior = self._tracker.prior()
