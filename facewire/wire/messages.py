"""The messages between the stages. Units are metres, seconds and pixels.

Every message about a frame carries its number (a gap means dropped frames), `time` (the source's
own timestamp) and `captured` (Unix time at which the capture stage got the frame).
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from facewire.core.arrays import Floats, Image
from facewire.core.visibility import ALL_VISIBLE

WIRE_VERSION = 1
# MediaPipe's attention mesh, or the Face Landmarker bundle's network. Each errs in its own way.
Detector: TypeAlias = Literal["face_mesh", "landmarker"]


class Setting(NamedTuple):
    """Something that a user can set for each action, from 0 to `most`."""

    name: str
    usual: float
    most: float


SETTINGS = (Setting("gain", 1, 5), Setting("dead_zone", 0, 0.9), Setting("smoothing", 1, 10))


class _Message(msgspec.Struct, frozen=True, kw_only=True, eq=False, tag_field="type"):
    version: int = WIRE_VERSION


class _FrameMessage(_Message, frozen=True, kw_only=True, eq=False):
    frame: int
    time: float
    captured: float
    # Between hosts: the sender's Unix time and its steady clock, as the message left.
    sent: tuple[float, float] | None = None


class Crop(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """The square of the picture in which the landmarks were found."""

    grey: NDArray[np.uint8]  # (side, side)
    crop_from_image: Floats  # (2, 3) affine, between pixels
    # The same square, coarser: 128 + 100 ln(red / green). It tells a tongue from a chin.
    redness: NDArray[np.uint8] | None = None


class View(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """What one camera saw of the face."""

    width: int
    height: int
    time: float  # this camera's own timestamp
    # (478, 3) float32: x and y in pixels, then depth in pixels. None without a face.
    points: Floats | None = None
    crop: Crop | None = None  # comes with the points
    detector: Detector = "face_mesh"
    confidence: float = 0.0
    # Numbers the people from 0. Someone who is recognised on their return has their old number.
    person: int = 0


class Landmarks(_FrameMessage, frozen=True, kw_only=True, eq=False, tag="landmarks"):
    """Capture to engine: one view for each camera."""

    views: tuple[View, ...]
    alone: bool = False  # a photo: no other frame of this person will come
    others: tuple[View, ...] = ()  # with several people: the one camera's view of each further one
    unfollowed: int = 0  # faces that were lately seen, and are not followed

    def each(self) -> "list[Landmarks]":
        """One for each person."""
        if not self.others:
            return [self]
        return [replace(self, views=(view,), others=()) for view in (*self.views, *self.others)]


class Fit(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """The fitted face in one frame."""

    confidence: float
    position: Floats  # (3,) head origin in the camera frame
    rotation: Floats  # (3, 3) camera_from_head
    actions: Floats  # (52,) from 0 to 1, in the order of ACTIONS
    emotions: Floats  # (6,) from 0 to 1, in the order of EMOTIONS
    strength: float  # length of `emotions`
    # (K, 2, 2) line segments of the model as the first camera sees it, in its pixels.
    outline: Floats
    identity: Floats | None = None  # (I,) the person, as coefficients of the model's head
    # (4,) from 0 to 1, in the order of VISIBLE. A source that cannot tell shows everything.
    visible: Floats = msgspec.field(default_factory=lambda: ALL_VISIBLE)
    landmarks: Floats | None = None  # (478, 2) as detected, in the first camera's pixels
    rest: Floats | None = None  # (3, 3) the head's rest pose, if the user has set one


class Steering(msgspec.Struct, frozen=True, kw_only=True):
    """What the user has chosen for the avatar. It changes no measurement."""

    head_gain: float = 1.0
    head_smoothing: float = 0.0  # a time constant in seconds
    moods: bool = True  # whether the face's emotions show as moods
    expressions: tuple[str, ...] = ()  # those that are switched on: moods, or the avatar's names


class OtherFace(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """A further person in a `FaceState`."""

    person: int
    fit: Fit | None = None


class FaceState(_FrameMessage, frozen=True, kw_only=True, eq=False, tag="face"):
    """Engine to render and to subscribers. `fit` is None in a frame without a face."""

    fit: Fit | None = None
    person: int = 0  # whose it is, or was last
    others: tuple[OtherFace, ...] = ()  # each keeps its place in every frame
    unfollowed: int = 0  # as in `Landmarks`
    steering: Steering = Steering()

    def each(self) -> "list[FaceState]":
        """One for each person."""
        if not self.others:
            return [self]
        faces = OtherFace(person=self.person, fit=self.fit), *self.others
        return [replace(self, person=face.person, fit=face.fit, others=()) for face in faces]

    @staticmethod
    def of(each: "Sequence[FaceState]") -> "FaceState":
        """Undoes `each`."""
        others = tuple(OtherFace(person=state.person, fit=state.fit) for state in each[1:])
        return replace(each[0], others=others)

    @property
    def has_face(self) -> bool:
        return self.fit is not None or any(other.fit for other in self.others)


class Preview(_FrameMessage, frozen=True, kw_only=True, eq=False, tag="preview"):
    """Capture to render: a small copy of the first camera's frame, for the inset."""

    image: Image
    source_width: int
    source_height: int


class Packet(_Message, frozen=True, kw_only=True, eq=False, tag="packet"):
    """Capture to the recorder: one camera's picture in one frame, as H.264."""

    frame: int
    captured: float
    camera: int
    data: bytes


class SetNeutral(_Message, frozen=True, kw_only=True, eq=False, tag="set_neutral"):
    """Render to engine: the face that is showing now is the person's neutral one."""


class Choose(_Message, frozen=True, kw_only=True, eq=False, tag="choose"):
    """Render to capture: follow someone else."""

    point: tuple[float, float] | None = None  # whoever is nearest to this pixel; None for the next


class Tune(_Message, frozen=True, kw_only=True, eq=False, tag="tune"):
    """Render to engine: one action's settings from now on."""

    action: str
    gain: float
    dead_zone: float
    smoothing: float


class Steer(_Message, frozen=True, kw_only=True, eq=False, tag="steer"):
    """Render to engine: the steering of the face states from now on."""

    steering: Steering


class Send(_Message, frozen=True, kw_only=True, eq=False, tag="send"):
    """Render to engine: the bridges from now on, as `--send` takes them."""

    urls: tuple[str, ...]
    partly: bool = False  # leave out those that fail, rather than change nothing


class Start(_Message, frozen=True, kw_only=True, eq=False, tag="start"):
    """What the source is. It comes before the frames, and again whenever a receiver joins."""

    name: str = "the source"
    live: bool = True  # a camera or a stream, which cannot wait for a slow receiver
    fps: float = 30.0  # nominal: the frames' own times count
    frames: int | None = None  # how many to expect, where that is known
    stills: bool = False  # photos rather than a moving picture
    people: int = 1  # how many are followed at once
    # The engine adds the rest for the window.
    tuning: Floats | None = None  # (52, 3) each action's SETTINGS
    profile: str | None = None  # the name of the profile that keeps them
    sending: tuple[str, ...] | None = None  # the bridges' URLs
    refusal: str | None = None  # why the last `Send` changed nothing
    refused: dict[str, str] = {}  # the URLs that were left out, each with its cause


class End(_Message, frozen=True, kw_only=True, eq=False, tag="end"):
    """The source has ended after this many frames."""

    frames: int
    complete: bool = True  # False if the sender was stopped or failed before the source ended


FrameMessage: TypeAlias = Landmarks | FaceState | Preview
Message: TypeAlias = FrameMessage | Packet | SetNeutral | Choose | Tune | Steer | Send | Start | End
