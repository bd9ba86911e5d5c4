"""One frame's result, as the public API hands it out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation
from facewire.core.mesh import Mesh
from facewire.core.presets import gaze_angles
from facewire.core.visibility import BROWS, LEFT_EYE, MOUTH, RIGHT_EYE
from facewire.engine.model.face_model import Head
from facewire.engine.model.file import load_model
from facewire.wire.messages import FaceState

_MIN_EMOTION = 0.3  # trades naming a slight expression against naming a resting face


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Pose:
    """The head in the camera's frame: x right, y down, z forward. Metres and radians."""

    position: Floats  # (3,) of the point between the eyes
    rotation: Floats  # (3, 3) takes head coordinates to the camera's
    yaw: float  # positive to the person's own left
    pitch: float  # positive down
    roll: float  # positive lifts their left ear


@dataclass(frozen=True, slots=True, kw_only=True)
class Gaze:
    """Where the eyes point, relative to the head, in radians."""

    yaw: float  # positive to the person's own left
    pitch: float  # positive down


class Face:
    """The face in one frame. It is false if there was none: then weights are 0 and angles NaN."""

    def __init__(self, state: FaceState, head: Callable[[], Head]) -> None:
        self._state, self._head = state, head

    @property
    def frame(self) -> int:
        """The frame's number, from 0. A gap means that frames were dropped."""
        return self._state.frame

    @property
    def time(self) -> float:
        """The source's own timestamp, in seconds."""
        return self._state.time

    @property
    def captured(self) -> float:
        """The Unix time at which the frame arrived."""
        return self._state.captured

    @property
    def tracked(self) -> bool:
        """Whether the frame shows a face."""
        return self._state.fit is not None

    @property
    def confidence(self) -> float:
        """From 0 to 1: the detector's own, less for hidden parts and for a poor fit."""
        return float(fit.confidence) if (fit := self._state.fit) else 0.0

    @property
    def person(self) -> int:
        """Numbers the people from 0. Without a face, it is that of whoever was last seen."""
        return self._state.person

    @cached_property
    def people(self) -> "tuple[Face, ...]":
        """This face, and with `people=` those of the others in its frame."""
        return tuple(Face(each, self._head) for each in self._state.each())

    @property
    def unfollowed(self) -> int:
        """How many faces were lately seen and are not followed."""
        return self._state.unfollowed

    @property
    def left_eye_visible(self) -> float:
        """From 0 to 1. Under 0.5, the person's own left eye is hidden."""
        return self._visible(LEFT_EYE)

    @property
    def right_eye_visible(self) -> float:
        """From 0 to 1. Under 0.5, their right eye is hidden."""
        return self._visible(RIGHT_EYE)

    @property
    def brows_visible(self) -> float:
        """From 0 to 1. Under 0.5, both brows are hidden."""
        return self._visible(BROWS)

    @property
    def mouth_visible(self) -> float:
        """From 0 to 1. Under 0.5, the mouth is hidden."""
        return self._visible(MOUTH)

    @cached_property
    def landmarks(self) -> Floats | None:
        """(478, 2) MediaPipe's, in the first camera's pixels. A CSV take has none."""
        fit = self._state.fit
        return None if fit is None or fit.landmarks is None else np.array(fit.landmarks, float)

    @property
    def box(self) -> tuple[float, float, float, float] | None:
        """Left, top, width and height around the landmarks. It may pass the picture's edge."""
        if (points := self.landmarks) is None:
            return None
        (left, top), (width, height) = points.min(axis=0).tolist(), np.ptp(points, axis=0).tolist()
        return left, top, width, height

    @cached_property
    def actions(self) -> dict[str, float]:
        """ARKit's 52 blendshapes, 0 to 1, in the order of `ACTIONS`. Left is the person's own."""
        if fit := self._state.fit:
            return dict(zip(ACTIONS, fit.actions.tolist(), strict=True))
        return dict.fromkeys(ACTIONS, 0.0)

    @cached_property
    def emotions(self) -> dict[str, float]:
        """How much the face resembles each of `EMOTIONS`, from 0 to 1."""
        if fit := self._state.fit:
            return dict(zip(EMOTIONS, fit.emotions.tolist(), strict=True))
        return dict.fromkeys(EMOTIONS, 0.0)

    @property
    def emotion(self) -> str | None:
        """The strongest of `emotions`, or None if all are faint."""
        strongest = max(self.emotions, key=self.emotions.__getitem__)
        return strongest if self.emotions[strongest] >= _MIN_EMOTION else None

    @cached_property
    def pose(self) -> Pose:
        """Where the head is, and how it is turned."""
        if fit := self._state.fit:
            position, rotation = np.array(fit.position, float), np.array(fit.rotation, float)
        else:
            position, rotation = np.full(3, math.nan), np.full((3, 3), math.nan)
        yaw, pitch, roll = angles_from_rotation(rotation)
        return Pose(position=position, rotation=rotation, yaw=yaw, pitch=pitch, roll=roll)

    @property
    def gaze(self) -> Gaze:
        """The mean of both eyes."""
        if not (fit := self._state.fit):
            return Gaze(yaw=math.nan, pitch=math.nan)
        yaw, pitch = gaze_angles(fit.actions).mean(axis=0).tolist()
        return Gaze(yaw=yaw, pitch=pitch)

    def mesh(self, *, neutral: bool = False) -> Mesh:
        """The person's head with this expression, or at rest, in the head frame and in metres.

        A CSV take does not tell the person's shape, so it gives the average head.
        """
        if not (fit := self._state.fit):
            raise UserError(f"Frame {self.frame} has no face, so no mesh. Test `face.tracked`.")
        head = self._head()
        vertices = head.mean.astype(float)
        if fit.identity is not None:
            if len(fit.identity) != len(head.identity):
                raise UserError("This face was fitted with another model. Give it as `model=`.")
            vertices += np.tensordot(fit.identity.astype(head.identity.dtype), head.identity, 1)
        if not neutral:
            vertices += np.tensordot(fit.actions.astype(head.actions.dtype), head.actions, 1)
        return Mesh(vertices, head.triangles.copy())

    def _visible(self, part: int) -> float:
        return float(fit.visible[part]) if (fit := self._state.fit) else 0.0

    def __bool__(self) -> bool:
        return self.tracked

    def __repr__(self) -> str:
        plain = {name: round(weight, 2) for name, weight in self.actions.items() if weight >= 0.1}
        seen = f"actions={plain}" if self else "tracked=False"
        return f"Face(frame={self.frame}, time={self.time:.3f}, {seen})"


class LazyHead:
    """A model's head, read when the first mesh is asked for. It lets faces cross processes."""

    def __init__(self, model: Path) -> None:
        self._model = model.absolute()
        self._head: Head | None = None

    def __call__(self) -> Head:
        if self._head is None:
            self._head = load_model(self._model).head
        return self._head

    def __reduce__(self) -> tuple[type["LazyHead"], tuple[Path]]:
        return LazyHead, (self._model,)
