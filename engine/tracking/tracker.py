"""From each frame's landmarks to the state of the face."""

import copy
import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce

import cv2
import numpy as np

from facewire.calibration.camera import TYPICAL_FOV_DEG, Camera
from facewire.calibration.rig import Rig
from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import FaceModel, Response
from facewire.engine.tracking.action_fit import LastFrame, fit_actions, lid_gaps
from facewire.engine.tracking.crossfade import FrameEstimate
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.fusion import distance_weights
from facewire.engine.tracking.hidden_parts import HiddenActions
from facewire.engine.tracking.lag import LagEstimator
from facewire.engine.tracking.lids import LoweredLids
from facewire.engine.tracking.normalisation import Normaliser
from facewire.engine.tracking.person_fit import (
    Measurements,
    PersonFit,
    hidden_in,
    is_rigid,
    weights_of,
)
from facewire.engine.tracking.skin import SkinGrid
from facewire.engine.tracking.smoothing import SmoothedState, smooth_pose, smooth_weights
from facewire.engine.tracking.state import FacePrior, TrackerState
from facewire.engine.tracking.stereo_shape import refine_shape
from facewire.engine.tracking.view_tracker import ViewTracker
from facewire.engine.tracking.visibility import as_parts, confidence_of
from facewire.wire.limits import REMEMBERED
from facewire.wire.messages import FaceState, Fit, Landmarks, View

_USUAL_STEP_S = 1 / 30  # stands in where two timestamps say nothing
_LONGEST_STEP_S = 0.5  # after a longer gap, the last frame is no guide
_SETTLED_SPEED = 0.5  # of a weight, for each second: the time term holds back less than shows
_CHANGE_WINDOW_S = 4.0  # two detectors notice a new person within this of each other

_log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class _Person:
    """All that has been learnt about whoever is being followed."""

    number: int
    detector: str
    response: Response
    normaliser: Normaliser
    known: FacePrior | None
    fit: PersonFit
    emotion: EmotionReader
    # By camera: the number that its detector gave this person, and its view of them.
    view_trackers: dict[int, tuple[int, ViewTracker]] = field(default_factory=dict)
    # By camera: when its detector last moved on to what may be someone else.
    changed_at: dict[int, float] = field(default_factory=dict)
    frames: int = 0
    cached_shape: tuple[Floats, Floats] | None = None  # what `shape` last worked from, and gave

    def shape(self) -> Floats:
        """The head's identity coefficients (I,)."""
        learnt = self.fit.identity.coefficients
        if self.cached_shape is None or self.cached_shape[0] is not learnt:
            self.cached_shape = learnt, self.response.points.shape_from_identity @ learnt
        return self.cached_shape[1]

    def is_back(self, views: Sequence[View], faces: list[int]) -> bool:
        """Whether every camera that sees a face has recognised this person."""
        known = {camera: number for camera, (number, _) in self.view_trackers.items()}
        return all(known.get(camera) == views[camera].person for camera in faces)

    def has_left(self, views: Sequence[View], time: float) -> bool:
        """Whether every camera that sees a face has lately moved on to another person."""
        moved_on = []
        for camera, (number, _) in self.view_trackers.items():
            if camera < len(views) and views[camera].points is not None:
                if views[camera].person != number:
                    self.changed_at[camera] = time
                moved_on.append(
                    abs(time - self.changed_at.get(camera, math.inf)) < _CHANGE_WINDOW_S
                )
        return bool(moved_on) and all(moved_on)


class FaceTracker:
    """The causal fit. It has no sockets and no clock: time comes with the frames.

    These may be set between frames:
    rig: a camera for each view. Without it, the first view alone is used, with an assumed lens.
    adjust: makes the person's own actions (52,) of those that were read.
    smoothing: for each action, 1 for the usual amount and 0 for none.
    """

    def __init__(self, model: FaceModel, *, fov_deg: float | None = None) -> None:
        self.rig: Rig | None = None
        self.adjust: Callable[[Floats], Floats] = lambda actions: actions
        self.smoothing: Floats = np.ones(len(ACTIONS))
        self._model = model
        self._fov_deg = TYPICAL_FOV_DEG if fov_deg is None else fov_deg
        self._assumed: tuple[tuple[int, int], Rig] | None = None
        self._tensor = tensor_in_weights(model.head, model.tensor)
        self._normaliser = cache(lambda detector: Normaliser(model.response(detector).layout))
        self._skin = SkinGrid.of(model.head)
        self._known: FacePrior | None = None
        self._begin()

    def _begin(self) -> None:
        self._person: _Person | None = None
        self._earlier: deque[_Person] = deque(maxlen=REMEMBERED)
        self._longest: _Person | None = None
        self._highest_number = -1
        self._pin_neutral = False
        self._lag = LagEstimator()
        self._time = -math.inf
        self._restart()

    def _restart(self) -> None:
        self._motion: SmoothedState | None = None
        self._actions: tuple[Floats, Floats] | None = None  # as last fitted, and their speeds
        self._lids, self._hidden = LoweredLids(), HiddenActions()
        if self._person is not None:
            self._person.fit.restart()

    def another(self) -> "FaceTracker":
        """A tracker for a further person in the same pictures. It shares what never changes."""
        other = copy.copy(self)
        other._known = None
        other._begin()
        return other

    def step(self, landmarks: Landmarks) -> FaceState:
        fit = self._fit(landmarks)
        self._pin_neutral = False
        if fit is None:
            self._restart()
        return FaceState(
            frame=landmarks.frame,
            time=landmarks.time,
            captured=landmarks.captured,
            fit=fit,
            person=self._person.number if self._person else landmarks.views[0].person,
            unfollowed=landmarks.unfollowed,
        )

    def set_neutral(self) -> None:
        """Take the face in the next frame, if it has one, as the person's neutral one."""
        self._pin_neutral = True

    def start_from(self, neutral: Landmarks) -> None:
        """Take this frame, from anywhere in a recording, as the person's neutral face."""
        self.set_neutral()
        self.step(neutral)
        self._restart()

    def neutral_mesh(self) -> tuple[Floats, Ints]:
        """The resting head of whoever was followed longest: vertices (V, 3), triangles (F, 3)."""
        head, person = self._model.head, self._longest
        if person is None:
            return head.mean, head.triangles
        shape = refine_shape(head, person.shape(), person.fit.keyframes)
        return head.neutral(shape), head.triangles

    def prior(self) -> FacePrior:
        """What has been learnt so far. It needs a face to have been tracked in a moving picture."""
        if (person := self._person) is not None:
            for _, view_tracker in person.view_trackers.values():
                if (neutral := view_tracker.expression.neutral_shape) is not None:
                    return FacePrior(person.detector, person.fit.identity.coefficients, neutral)
        raise ValueError("no face has been tracked")

    def set_prior(self, prior: FacePrior) -> None:
        """Start afresh from what was learnt about this person before."""
        self._known, self._person = prior, None

    def state(self) -> TrackerState | None:
        """None until a face has been tracked in a moving picture."""
        view_trackers = self._person.view_trackers if self._person else {}
        states = {c: (number, of.expression.state()) for c, (number, of) in view_trackers.items()}
        neutrals = {c: (number, *state) for c, (number, state) in states.items() if state}
        if self._person is None or not neutrals:
            return None
        identity = self._person.fit.identity.state()
        return TrackerState(self.prior(), identity, neutrals, self._person.number)

    def resume(self, known: TrackerState) -> None:
        """Carry on where another tracker with the same model left off."""
        self._person = person = self._new_person(known.number, known.prior.detector, known.prior)
        person.fit.identity.resume(known.identity)
        for camera, (number, neutral, pinned) in known.neutrals.items():
            view_tracker = self._new_view(person)
            view_tracker.expression.resume(neutral, pinned=pinned)
            person.view_trackers[camera] = number, view_tracker

    def _fit(self, landmarks: Landmarks) -> Fit | None:
        rig = self.rig or self._assume_rig(landmarks.views[0])
        views = landmarks.views[: len(rig.cameras)]
        faces = [camera for camera, view in enumerate(views) if view.points is not None]
        if not faces:
            return None
        person = self._identify(views, faces, landmarks.time, alone=landmarks.alone)
        person.frames += 1
        if self._longest is None or person.frames > self._longest.frames:
            self._longest = person
        elapsed_s = self._advance(landmarks.time)
        seen = self._measure(person, views, rig, None if landmarks.alone else elapsed_s)
        estimate = person.fit.step(seen, rig, landmarks.time, elapsed_s)
        if estimate is None:
            return None
        held = self._holds(seen)
        fitted = self._actions[0] if self._actions and held else None
        if fitted is None:
            fitted = self._fit_actions(person, seen, estimate.actions, elapsed_s)
        actions = self._hidden.step(self._time, fitted, hidden_in(seen))
        self._motion = motion = self._smoothed(
            person, FrameEstimate(estimate.rig_from_head, actions), elapsed_s, held=held
        )
        points = person.fit.points(actions, seen[faces[0]][0].facing)
        drawn = (rig.cameras_from_rig[0] @ motion.rig_from_head).apply(points)
        outline = rig.cameras[0].project(drawn).astype(np.float32)
        visible = as_parts(reduce(np.maximum, (view.visible for view, _ in seen.values())))
        detected, first = max(views[camera].confidence for camera in faces), views[0].points
        return Fit(
            confidence=confidence_of(detected, visible, person.fit.residual_m),
            visible=visible,
            landmarks=None if first is None else first[:, :2].astype(np.float32),
            position=motion.rig_from_head.translation,
            rotation=motion.rig_from_head.rotation,
            actions=motion.actions,
            emotions=motion.emotions,
            strength=math.sqrt(motion.emotions @ motion.emotions),
            outline=outline.take(person.response.points.outline, axis=0),
            identity=person.shape().astype(np.float32),
        )

    def _assume_rig(self, view: View) -> Rig:
        size = view.width, view.height
        if self._assumed is None or self._assumed[0] != size:
            camera = Camera.assumed(*size, self._fov_deg)
            self._assumed = size, Rig((camera,), (Rigid.identity(),))
        return self._assumed[1]

    def _identify(
        self, views: Sequence[View], faces: list[int], time: float, *, alone: bool
    ) -> _Person:
        """The person so far, or a new one."""
        person, detector = self._person, views[faces[0]].detector
        if person is None or alone or person.detector != detector or person.has_left(views, time):
            person = self._person = self._successor(views, faces, alone=alone)
            self._restart()
        for camera in faces:
            number = views[camera].person
            if camera not in person.view_trackers or person.view_trackers[camera][0] != number:
                person.view_trackers[camera] = number, self._new_view(person)
        return person

    def _successor(self, views: Sequence[View], faces: list[int], *, alone: bool) -> _Person:
        """Someone who has come back, or else someone new."""
        detector, number = views[faces[0]].detector, views[faces[0]].person
        if alone:
            return self._new_person(number, detector, self._known)
        back = [p for p in self._earlier if p.detector == detector and p.is_back(views, faces)]
        if self._person:
            self._person.changed_at.clear()
            self._earlier.append(self._person)
        if back:
            self._earlier.remove(back[-1])
            return back[-1]
        if len(views) > 1:  # each camera counts for itself
            number = self._highest_number + 1
        return self._new_person(number, detector, self._known)

    def _new_view(self, person: _Person) -> ViewTracker:
        neutral = person.known.neutral if person.known else None
        return ViewTracker(person.response, self._model.visibility, person.normaliser, neutral)

    def _new_person(self, number: int, detector: str, known: FacePrior | None) -> _Person:
        self._highest_number = max(self._highest_number, number)
        response = self._model.response(detector)
        if known and (known.detector, len(known.identity), len(known.neutral)) != (
            detector,
            response.points.identity.shape[2],
            response.layout.template.size,
        ):
            _log.info("The profile's face is for another detector or model, and is learnt afresh.")
            known = self._known = None
        fit = PersonFit(response, self._skin, known.identity if known else None)
        emotion = EmotionReader(self._tensor)
        return _Person(number, detector, response, self._normaliser(detector), known, fit, emotion)

    def _advance(self, time: float) -> float:
        """Seconds since the last frame with a face, within sane bounds."""
        elapsed_s, self._time = time - self._time, time
        if not 0 <= elapsed_s <= _LONGEST_STEP_S:
            self._restart()
            return _USUAL_STEP_S
        return elapsed_s or _USUAL_STEP_S

    def _measure(
        self, person: _Person, views: Sequence[View], rig: Rig, elapsed_s: float | None
    ) -> Measurements:
        """What each camera saw, extrapolated to the frame's time."""
        if self._pin_neutral:
            for camera, (_, view_tracker) in person.view_trackers.items():
                if camera < len(views) and views[camera].points is not None:
                    view_tracker.expression.set_neutral()
        raw = {
            camera: person.view_trackers[camera][1].measure(view, rig.cameras[camera], elapsed_s)
            for camera, view in enumerate(views)
            if view.points is not None and view.crop is not None
        }
        if elapsed_s is None or len(views) == 1:
            return {camera: (measurement, 0.0) for camera, measurement in raw.items()}
        if 0 in raw and 1 in raw and raw[0].hidden == raw[1].hidden:
            self._lag.learn(self._time, raw[0].actions, raw[1].actions, raw[1].time - raw[0].time)
        wanted = {camera: self._time + (camera == 1) * self._lag.seconds for camera in raw}
        return {
            camera: (person.view_trackers[camera][1].at(time), time - raw[camera].time)
            for camera, time in wanted.items()
        }

    def _holds(self, seen: Measurements) -> bool:
        """Whether a fit would only give the last actions again."""
        return (
            self._actions is not None
            and is_rigid(seen)
            and not self._lids.is_deciding
            and cv2.norm(self._actions[1], cv2.NORM_INF) < _SETTLED_SPEED
        )

    def _fit_actions(
        self, person: _Person, seen: Measurements, read: Floats, elapsed_s: float
    ) -> Floats:
        distances = person.fit.distances_in(seen)
        by_action, weights = person.fit.distances.by_action, weights_of(seen)
        shares = distance_weights(weights, np.array([view.hidden for view, _ in seen.values()]))
        views = [
            person.view_trackers[camera][1].distances(seen_mm, by_action, share)
            for camera, seen_mm, share in zip(seen, distances, shares, strict=True)
        ]
        errors = weights @ [measurement.errors for measurement, _ in seen.values()]
        read = self._lids.step(read, lid_gaps(views), elapsed_s)
        last = LastFrame(*self._actions, elapsed_s, self.smoothing) if self._actions else None
        actions = fit_actions(read, errors, by_action, views, person.emotion, last)
        self._actions = actions, (actions - (last.actions if last else actions)) / elapsed_s
        return actions

    def _smoothed(
        self, person: _Person, found: FrameEstimate, elapsed_s: float, *, held: bool
    ) -> SmoothedState:
        before, pose, actions = self._motion, found.rig_from_head, self.adjust(found.actions)
        if before is not None:
            pose = smooth_pose(before.rig_from_head, pose, elapsed_s)
            actions = smooth_weights(before.actions, actions, elapsed_s, self.smoothing)
            if (
                held
                and cv2.norm(before.actions - actions, cv2.NORM_INF)
                < _SETTLED_SPEED * elapsed_s / 4
            ):
                return SmoothedState(pose, actions, before.emotions)
        return SmoothedState(pose, actions, person.emotion.read(actions, self._time))
