"""What registering a sequence gives, whether it came from cameras or from a scanner."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from facewire.calibration.camera import Camera
from facewire.core.arrays import Bools, Floats, Image, Ints
from facewire.core.geometry import Rigid
from facewire.wire.messages import FaceState

Progress = Callable[[int, int | None], None]  # frames done, and their total if it is known


@dataclass(frozen=True, slots=True, eq=False)
class PosedImage:
    """A view of the head in one frame, to take its texture from."""

    image: Image
    camera: Camera
    camera_from_head: Rigid


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Surface:
    """The head in one frame. Everything is in the head frame, in metres."""

    frame: int
    vertices: Floats  # (V, 3); less the neutral ones, the displacement field
    errors: Floats | None = None  # (V,) distance from the data; NaN where there was none
    pictures: tuple[PosedImage, ...] = ()
    hidden: Bools | None = None  # (V,) those that something covers in the pictures


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Registration:
    neutral: Floats  # (V, 3)
    triangles: Ints  # (F, 3)
    states: Sequence[FaceState]  # one for each frame; its fit is None where the frame failed
    errors: Floats  # (T,) each frame's mean distance from the data, in metres; NaN if it failed
    # The frames that did not fail, in order. They are made one at a time, to keep memory flat.
    surfaces: Callable[[], Iterator[Surface]]
    to_scale: bool  # whether size was measured, rather than assumed
    failures: Mapping[int, str] = field(default_factory=dict)  # by frame, the cause
    facts: Mapping[str, str] = field(default_factory=dict)  # for the report: "Focal length": ...
