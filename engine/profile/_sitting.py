"""Gathers what a tracker reads of a person, for a profile to be learnt from."""

from dataclasses import dataclass, field

import numpy as np

from facewire._arrays import Floats
from facewire._geometry import angles_from_rotation
from facewire.engine.profile._finding import Recording
from facewire.engine.tracking._likeness import Likeness
from facewire.engine.tracking._tracker import Tracker
from facewire.wire._messages import FaceState, Landmarks

_STEADY_S, _STEADY_CHANGE = 0.4, 0.15


@dataclass(slots=True, eq=False)
class _Sitter:
    frames: list[tuple[float, Floats, float]] = field(default_factory=list)
    likeness: Likeness | None = None


class Sitting:
    """Of several people, it keeps the one who was followed for longest."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._sitters: dict[int, _Sitter] = {}
        self._person: int | None = None
        self._weights: Floats = np.zeros(0)
        tracker.adjust = self._note  # before smoothing, which would blunt the peaks

    def step(self, landmarks: Landmarks) -> FaceState:
        view = landmarks.views[0]
        if view.points is not None and view.person != self._person:
            self._keep_likeness()  # the tracker is about to forget it
            self._person = view.person
        state = self._tracker.step(landmarks)
        if state.fit:
            yaw = angles_from_rotation(state.fit.rotation)[0]
            sitter = self._sitters.setdefault(view.person, _Sitter())
            sitter.frames.append((landmarks.time, self._weights, yaw))
        return state

    def rest(self) -> bool:
        """Take the face as the neutral one, unless it is blinking or talking. True if taken."""
        if self._person not in self._sitters:
            return False
        frames = self._sitters[self._person].frames
        now, latest, _ = frames[-1]
        for time, weights, _ in reversed(frames):
            if np.abs(weights - latest).max() > _STEADY_CHANGE:
                break
            if now - time >= _STEADY_S:
                self._tracker.set_neutral()
                return True
        return False

    def result(self) -> tuple[Recording, Likeness] | None:
        """None if no face was seen."""
        self._keep_likeness()
        sitter = max(self._sitters.values(), key=lambda s: len(s.frames), default=None)
        if sitter is None or sitter.likeness is None:
            return None
        return Recording(*map(np.array, zip(*sitter.frames, strict=True))), sitter.likeness

    def _note(self, weights: Floats) -> Floats:
        self._weights = weights.copy()
        return weights

    def _keep_likeness(self) -> None:
        if self._person in self._sitters:
            self._sitters[self._person].likeness = self._tracker.likeness()
