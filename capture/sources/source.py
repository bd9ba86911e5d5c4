"""What every camera, file and stream has in common."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from facewire.core.arrays import Image
from facewire.takes.format import Marker
from facewire.wire.messages import FaceState, Landmarks

_STOP_POLL_S = 0.05  # so that Ctrl-C feels immediate
_ROUNDING_S = 1e-6  # timestamps are stored to the microsecond


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Frame:
    """One picture. Its pixels are never reused for a later frame."""

    image: Image  # contiguous and upright, with square pixels
    time: float  # the source's own timestamp in seconds; 0 at first, and always rising
    index: int  # from 0; a live source leaves a gap where it skipped frames
    captured: float | None = None  # Unix time of the grab; None unless the source is live
    origin: float = 0.0  # the timestamp that a video stores for its first frame

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.image.shape[1], self.image.shape[0]

    @property
    def images(self) -> tuple[Image | None, ...]:
        """One for each camera."""
        return (self.image,)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StereoFrame(Frame):
    """The frames of a pair. `image` is the first camera's, or else the second's."""

    # Timed on this frame's clock. None where a camera has no frame near this time.
    shots: tuple[Frame | None, Frame | None]
    sizes: tuple[tuple[int, int], ...]  # each camera's latest width and height

    @property
    def images(self) -> tuple[Image | None, ...]:
        return tuple(shot.image if shot else None for shot in self.shots)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RecordedFrame(Frame):
    """A take's frame, which needs no detector. Its `image` is empty."""

    message: Landmarks | FaceState
    video: tuple[Image | None, ...]  # for each camera, if it was recorded and asked for

    @property
    def images(self) -> tuple[Image | None, ...]:
        return self.video


class Source(ABC):
    """An open source of frames. Close it, or use it in a `with` block."""

    name: str  # fit for messages: it never holds a password
    live: bool = False  # frames come at their own pace, and only the newest is handed on
    stills: bool = False  # a single photo
    unrelated: bool = False  # several photos, which do not follow from one another
    is_take: bool = False  # its frames are of the type RecordedFrame
    cameras: int = 1
    frame_count: int | None = None  # as the file declares it: for progress bars, not for loops
    fps: float | None = None  # nominal; `Frame.time` has the truth
    start_time: float = 0.0  # only a table's is not 0
    paths: tuple[Path, ...] = ()  # of a set of images, one for each frame
    file: Path | None = None  # of a video that can be read again, for its sound
    markers: tuple[Marker, ...] = ()  # of a take
    time_of_day: float | None = None  # of a take's first frame, in seconds since midnight

    reopen: "Callable[[], Source] | None" = None  # for a live one: opens the same device anew

    @property
    def names(self) -> tuple[str, ...]:
        """One for each source that this one is made of."""
        return (self.name,)

    @property
    def alone(self) -> bool:
        """Whether each frame must be read without regard to the others."""
        return self.stills or self.unrelated

    @property
    def title(self) -> str:
        """For windows and progress, where a file's folders would only take up room."""
        return " and ".join(
            (os.path.exists(name) and Path(name).name) or name  # noqa: PTH110
            for name in self.names
        )

    def frames_until(
        self, seconds: float | None, stop: threading.Event | None = None
    ) -> Iterator[Frame]:
        """Those of the first `seconds`, and always one. `stop` ends them even if a camera hangs."""
        done, stopped = threading.Event(), stop or threading.Event()
        end = None if seconds is None else max(0.0, self.start_time + seconds - _ROUNDING_S)

        def close_on_stop() -> None:
            while not done.wait(_STOP_POLL_S):
                if stopped.is_set():
                    self.close()
                    return

        if self.live:
            threading.Thread(target=close_on_stop, daemon=True).start()
        try:
            for frame in self.frames():
                if (end is not None and frame.time > end) or stopped.is_set():
                    return
                yield frame
        finally:
            done.set()

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """The frames not yet taken, until the source ends or is closed.

        Raises UserError when a camera or stream stops delivering.
        """

    @abstractmethod
    def close(self) -> None:
        """Stop promptly. It may be called twice, and from any thread."""

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
