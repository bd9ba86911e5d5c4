"""What every camera, file and stream has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from facewire._arrays import Image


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


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StereoFrame(Frame):
    """One moment of a pair. `image` is the first camera's, or else the second's."""

    # Timed on this frame's clock. None where a camera has no frame near this moment.
    shots: tuple[Frame | None, Frame | None]
    sizes: tuple[tuple[int, int], ...]  # each camera's latest width and height


class Source(ABC):
    """An open source of frames. Close it, or use it in a `with` block."""

    name: str  # fit for messages: it never holds a password
    live: bool = False  # frames come at their own pace, and only the newest is handed on
    stills: bool = False  # a single photo
    unrelated: bool = False  # several photos, which do not follow from one another

    paths: tuple[Path, ...] = ()  # of a set of images, one for each frame

    reopen: "Callable[[], Source] | None" = None  # for a live one: opens the same device anew

    @property
    def names(self) -> tuple[str, ...]:
        """One for each source that this one is made of."""
        return (self.name,)

    @property
    def alone(self) -> bool:
        """Whether each frame must be read without regard to the others."""
        return self.stills or self.unrelated

    frame_count: int | None = None  # as the file declares it: for progress bars, not for loops
    fps: float | None = None  # nominal; `Frame.time` has the truth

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
