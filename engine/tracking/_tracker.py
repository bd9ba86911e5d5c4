"""From each frame's landmarks to the state of the face."""

import math
from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats, Ints
from facewire._geometry import Rigid
from facewire.calibration._camera import TYPICAL_FOV_DEG, Camera
from facewire.engine.model._face_model import FaceModel
from facewire.engine.tracking._emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking._expression import Expression, ExpressionReader
from facewire.engine.tracking._features import sliding_terms
from facewire.engine.tracking._head_fit import Observation, refine_pose
from facewire.engine.tracking._identity import Identity
from facewire.engine.tracking._projection import pose_by_dlt
from facewire.engine.tracking._reading import Reader, upright
from facewire.engine.tracking._smoothing import Motion, smooth_pose, smooth_weights
from facewire.wire._messages import FaceState, Fit, Landmarks, View

_USUAL_STEP_S = 1 / 30  # stands in where two timestamps say nothing
_LONGEST_STEP_S = 0.5  # after a longer gap, the last frame is no guide


@dataclass(slots=True, eq=False)
class _Person:
    """All that has been learnt about whoever is being followed."""

    number: int
    expression: ExpressionReader
    identity: Identity
    emotion: EmotionReader


class Tracker:
    """The causal fit. It has no sockets and no clock: time comes with the frames."""

    def __init__(self, model: FaceModel, *, fov_deg: float | None = None) -> None:
        self._fov_deg = TYPICAL_FOV_DEG if fov_deg is None else fov_deg
        self._model = model
        self._points = model.response.points
        self._reader = Reader(model.response.layout)
        self._tensor = tensor_in_weights(model.head, model.tensor)
        self._camera: Camera | None = None
        self._person = self._meet(0)
        self._time = -math.inf
        self._pose: Rigid | None = None  # unsmoothed, in the last frame
        self._motion: Motion | None = None

    def step(self, landmarks: Landmarks) -> FaceState:
        fit = self._fit(landmarks)
        if fit is None:
            self._pose = self._motion = None
        return FaceState(
            frame=landmarks.frame, time=landmarks.time, captured=landmarks.captured, fit=fit
        )

    def set_neutral(self) -> None:
        """Take the face in the next frame as the person's neutral one."""
        self._person.expression.set_neutral()

    def neutral_mesh(self) -> tuple[Floats, Ints]:
        """The person's resting head: vertices (V, 3) in the head frame, and triangles (F, 3)."""
        head = self._model.head
        return head.mean + np.tensordot(self._shape(), head.identity, 1), head.triangles

    def _fit(self, landmarks: Landmarks) -> Fit | None:
        view = landmarks.views[0]
        if view.points is None or view.crop is None:
            return None
        if view.person != self._person.number or landmarks.alone:
            self._person = self._meet(view.person)
            self._pose = self._motion = None
        person, elapsed_s = self._person, self._advance(landmarks.time)
        camera = self._camera_for(view)

        points = view.points.astype(np.float32, copy=False)
        reading = self._reader.read(points, view.crop)
        if landmarks.alone:
            expression = person.expression.read_alone(reading)
        else:
            expression = person.expression.read(reading, elapsed_s)
        seen = Observation(
            camera_from_rig=Rigid.identity(),
            rays=camera.rays(points[self._points.chosen, :2]),
            upright=upright(points),
            movement=self._movement(expression.actions, reading.facing),
            known_error=expression.flow @ self._points.flow_error,
        )
        pose = self._locate([seen], self._pose)
        activity = float(expression.actions.sum())
        if pose and person.identity.offer([seen], pose, reading.facing, activity, landmarks.time):
            pose = self._locate([seen], pose)
        if pose is None:
            return None
        self._pose = pose

        self._motion = motion = self._smoothed(pose, expression, elapsed_s)
        drawn = motion.rig_from_head.apply(person.identity.resting + seen.movement)
        return Fit(
            confidence=view.confidence,
            position=motion.rig_from_head.translation,
            rotation=motion.rig_from_head.rotation,
            actions=motion.actions,
            emotions=motion.emotions,
            strength=math.sqrt(motion.emotions @ motion.emotions),
            outline=camera.project(drawn).astype(np.float32)[self._points.outline],
        )

    def _meet(self, number: int) -> _Person:
        return _Person(
            number,
            ExpressionReader(self._model.response.actions),
            Identity(self._points),
            EmotionReader(*self._tensor),
        )

    def _advance(self, time: float) -> float:
        """Seconds since the last frame with a face, within sane bounds."""
        elapsed_s, self._time = time - self._time, time
        if not 0 <= elapsed_s <= _LONGEST_STEP_S:
            self._pose = self._motion = None
            return _USUAL_STEP_S
        return elapsed_s or _USUAL_STEP_S

    def _camera_for(self, view: View) -> Camera:
        camera = self._camera
        if camera is None or (camera.width, camera.height) != (view.width, view.height):
            self._camera = camera = Camera.assumed(view.width, view.height, self._fov_deg)
        return camera

    def _movement(self, actions: Floats, facing: Floats) -> Floats:
        terms = np.concatenate([actions, sliding_terms(facing)], dtype=np.float32)
        return (terms @ self._points.movement.reshape(len(terms), -1)).reshape(-1, 3)

    def _locate(self, observations: list[Observation], start: Rigid | None) -> Rigid | None:
        """From the last pose if there is one and it leads anywhere; else afresh, by DLT."""
        resting, whitener = self._person.identity.resting, self._points.whitener
        if start and (pose := refine_pose(observations, resting, start, whitener)):
            return pose
        first = observations[0]
        guess = first.camera_from_rig.inverse() @ pose_by_dlt(resting + first.movement, first.rays)
        return refine_pose(observations, resting, guess, whitener)

    def _smoothed(self, pose: Rigid, expression: Expression, elapsed_s: float) -> Motion:
        before, actions = self._motion, expression.actions
        if expression.emotions is not None:
            return Motion(pose, actions, expression.emotions)
        if before is not None:
            pose = smooth_pose(before.rig_from_head, pose, elapsed_s)
            actions = smooth_weights(before.actions, actions, elapsed_s)
        emotions = self._person.emotion.read(self._shape(), actions, self._time)
        if before is not None:
            emotions = smooth_weights(before.emotions, emotions, elapsed_s)
        return Motion(pose, actions, emotions)

    def _shape(self) -> Floats:
        """The head's identity coefficients (I,)."""
        return self._points.shape_from_identity @ self._person.identity.coefficients
