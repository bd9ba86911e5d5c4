"""What each stage is asked to do, and what comes back."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, TypeAlias

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL
from facewire.core.outputs import Output
from facewire.core.paths import expand_home
from facewire.core.suffixes import MCAP_SUFFIX, TAKE_SUFFIXES
from facewire.live.statistics import RunSummary

if TYPE_CHECKING:  # the command line loads this file, and should stay quick
    from facewire.render.app.settings import Settings
    from facewire.wire.messages import Steering

DEFAULT_SIZE = (640, 480)
DEFAULT_FPS = 30
PREVIEW_SIDE_PX = 320  # that of the window's inset
# What users may ask for: wider than any real camera, so that only a slip is refused.
SIDE_LIMITS_PX = (16, 8192)
FPS_LIMITS = (0.01, 1000)
FOV_LIMITS_DEG = (5, 170)
HairStyle: TypeAlias = Literal["long", "short", "none"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Rendered:
    """What the render stage did."""

    summary: RunSummary | None = None
    window_closed: bool = False
    wants_control: bool = False  # the app has been closed to make way for `facewire control`
    video: Path | None = None  # set only if the file was written


@dataclass(frozen=True, slots=True, kw_only=True)
class CaptureJob:
    name: ClassVar[str] = "capture"
    grace_s: ClassVar[float] = 0.7

    source: str | None  # None is the default camera
    second: str | None = None  # the other camera of a stereo pair
    side_by_side: bool = False  # the source's frames hold both views
    landmarker: Path | None = None
    people: int = 1  # followed at once
    carries: bool = True  # let flow stand in for the landmark network, where it can
    size: tuple[int, int] = DEFAULT_SIZE
    fps: float = DEFAULT_FPS
    rotation_deg: int = 0  # clockwise, in quarter turns
    seconds: float | None = None
    replay: bool = False  # take a take's face states as they are, rather than its landmarks
    every_frame: bool = True  # let a file fall behind its pace rather than skip frames
    expect_window: bool = False  # do not start before a window has asked for previews
    wait_for_window: bool = True  # let a file wait until the window has taken its previews
    large_previews: bool = False  # make the first previews large enough to take a texture from
    expect_recorder: bool = False
    record_video: bool = True
    audible: bool = False  # play a take's sound
    reconnect_s: float = math.inf  # for how long a lost camera or stream is waited for
    waits_for_source: bool = False  # also for one that has never opened

    @property
    def take(self) -> Path | None:
        """The file, if the source is a take."""
        for spec in filter(None, (self.source, self.second)):
            if spec.lower().endswith(TAKE_SUFFIXES) and "://" not in spec:
                if self.cameras > 1:
                    raise UserError(f"{spec} is a take, which holds all its views. Give it alone.")
                if self.landmarker:
                    raise UserError(
                        f"{spec} is a take, with its landmarks. Leave out --landmarker."
                    )
                return expand_home(spec)
        return None

    @property
    def is_table(self) -> bool:
        """Whether the source is a take of finished weights, to which no profile can apply."""
        return self.take is not None and self.take.suffix.lower() != MCAP_SUFFIX

    @property
    def cameras(self) -> int:
        return 2 if self.second is not None or self.side_by_side else 1


@dataclass(frozen=True, slots=True, kw_only=True)
class EngineJob:
    name: ClassVar[str] = "engine"
    grace_s: ClassVar[float] = 0.7

    model: Path = BUILTIN_MODEL
    fov_deg: float | None = None
    rig: tuple[Path, ...] = ()
    baseline_m: float | None = None  # for a rig in an unknown unit
    profile: str | None = None
    neutral_at_s: float | None = None  # how far into a recording the face is at rest
    recorded_profile: bool = False  # it is a take's own, so it is no reason to refuse that take
    keeps_neutral_in: str | None = None  # the profile that gets a neutral face that the user sets
    rest: tuple[float, ...] | None = None  # the head's rest pose, as a rotation vector
    steering: "Steering | None" = None
    publish: str | None = None
    send: tuple[str, ...] = ()  # the bridges' URLs
    allow_network: bool = False  # bridges may listen beyond loopback
    expect_render: bool = True  # do not start before something has asked for face states
    wait_for_render: bool = True  # let a file wait until that has taken them
    expect_recorder: bool = False

    @property
    def refits(self) -> bool:
        """Whether it changes the fit, so that a take's landmarks must be fitted again."""
        chosen = self.rig, self.fov_deg, self.profile, self.model != BUILTIN_MODEL
        return any(chosen) or self.neutral_at_s is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class RenderJob:
    name: ClassVar[str] = "render"
    grace_s: ClassVar[float] = 1.4  # it may have a video to finish

    avatar: Path = BUILTIN_AVATAR
    own_face: bool = False  # give the built-in head the person's shape and skin
    hair: HairStyle | None = None  # of that head; None goes by the picture
    mapping: Path | None = None
    background: str | None = None
    virtual_camera: bool = False
    window: bool = True
    video: Output | None = None
    continued: bool = False  # an earlier process has begun the video
    size: tuple[int, int] = DEFAULT_SIZE
    mirror: bool = False
    photo_seconds: float | None = None  # how long a photo stays in the window; None is for ever

    @property
    def wants_previews(self) -> bool:
        return self.window or (self.own_face and bool(self.video or self.virtual_camera))


@dataclass(frozen=True, slots=True, kw_only=True)
class AppJob:
    """The render stage as the app."""

    name: ClassVar[str] = "render"
    grace_s: ClassVar[float] = 1.4

    path: Path  # of its settings
    settings: "Settings"
    saved: "Settings"  # what the file holds
    # What the file gives that the window does not change.
    capture: CaptureJob = CaptureJob(source=None)
    engine: EngineJob = EngineJob()
    hair: HairStyle | None = None
    arguments: list[str] = field(default_factory=list)  # with which `facewire-app` starts it so
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class OwnJob:
    """A last stage from a package above this one, which names the function that runs it."""

    name: ClassVar[str]
    entry: ClassVar[str]  # "module:function", with the arguments of `run_stage`
    grace_s: ClassVar[float] = 1.4


# Each has a stage's name, and `grace_s` from being told to stop until it is killed. That trades a
# prompt exit against a clean one.
Job: TypeAlias = CaptureJob | EngineJob | RenderJob | AppJob | OwnJob


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordJob:
    engine: EngineJob  # whose rig, profile and model a take names
    cameras: int = 1
    take: Output | None = None  # one to begin at once
    video: bool = True
    source: str | None = None  # as capture has it; a file's own sound goes with its video
    mute: bool = False  # leave that sound out
    microphone: str | None = None  # for a camera or a stream; None records no sound
    folder: Path = Path()  # for takes that are begun later, without a name
