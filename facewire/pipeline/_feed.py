"""Any SOURCE as a run of moments, whether it holds pictures, landmarks or finished states."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

from facewire._arrays import Image
from facewire._suffixes import MCAP_SUFFIX
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.takes._format import Marker
from facewire.wire._messages import FaceState, Landmarks

if TYPE_CHECKING:
    from facewire.capture._followers import Followers
    from facewire.capture._source import Frame


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Moment:
    index: int  # from 0; a gap stands for frames that were dropped
    time: float
    pictures: tuple[Image | None, ...]  # one for each camera
    # This is where the detector runs: call it at most once, and in order.
    read: Callable[[], Landmarks | FaceState]


class Feed(ABC):
    name: str  # for messages
    title: str  # the same without its folders
    cameras = 1
    live = False
    stills = False  # a single photo
    alone = False  # each frame stands by itself
    fps: float | None = None
    frame_count: int | None = None  # for progress bars, not for loops
    markers: tuple[Marker, ...] = ()

    @abstractmethod
    def moments(self, seconds: float | None = None, stop: Event | None = None) -> Iterator[Moment]:
        """Those of the first `seconds`. `stop` ends them even if a camera hangs."""

    def settle(self, job: EngineJob) -> EngineJob:
        """The job, with what a take says about its rig, lens and profile filled in.

        It holds for as long as the feed is open.
        """
        return job


def is_table(job: CaptureJob) -> bool:
    """Whether the source is a take of finished weights, to which no profile can apply."""
    return job.take is not None and job.take.suffix.lower() != MCAP_SUFFIX


@contextmanager
def open_feed(job: CaptureJob, *, pictures: bool = False) -> Iterator[Feed]:
    """A take's video is decoded only if `pictures` are asked for."""
    with ExitStack() as stack:
        path = job.take
        if path is None:
            yield _SourceFeed(job, stack)
        elif path.suffix.lower() == MCAP_SUFFIX:
            from facewire.pipeline._take_feed import TakeFeed

            yield TakeFeed(path, stack, replay=job.replay, pictures=pictures)
        else:
            from facewire.pipeline._take_feed import TableFeed

            yield TableFeed(path)


class _SourceFeed(Feed):
    def __init__(self, job: CaptureJob, stack: ExitStack) -> None:
        from facewire.pipeline import _capture  # a take needs no detector

        self._job, self._stack = job, stack
        self._source = source = stack.enter_context(_capture.open_job_source(job))
        self._followers: Followers | None = None
        self.name, self.title = source.name, _capture.short_name(source)
        self.live, self.stills, self.alone = source.live, source.stills, source.alone
        self.fps, self.frame_count = source.fps, source.frame_count
        self.cameras = job.cameras
        if source.live:  # no frame of a camera should wait for the networks to load
            self._open_followers()

    def moments(self, seconds: float | None = None, stop: Event | None = None) -> Iterator[Moment]:
        from facewire.capture._source import StereoFrame
        from facewire.pipeline._capture import frames_until

        for frame in frames_until(self._source, seconds, stop or Event()):
            shots = frame.shots if isinstance(frame, StereoFrame) else (frame,)
            yield Moment(
                index=frame.index,
                time=frame.time,
                pictures=tuple(shot.image if shot else None for shot in shots),
                read=partial(self._read, frame),
            )

    def _read(self, frame: "Frame") -> Landmarks:
        from facewire.pipeline._capture import find_landmarks

        return find_landmarks(self._open_followers(), frame, alone=self.alone)

    def _open_followers(self) -> "Followers":
        from facewire.pipeline._capture import open_followers

        if self._followers is None:
            self._followers = self._stack.enter_context(closing(open_followers(self._job)))
        return self._followers
