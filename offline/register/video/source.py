"""The files of one recording, read once for landmarks and again whenever pictures are needed."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from facewire.capture.following.followers import Followers
from facewire.capture.sources.source import Source
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.live.inputs import open_capture, open_job_source, with_source_settings
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.wire.messages import FaceState, Landmarks

_DROPPED = "The frame was not recorded."


@dataclass(slots=True, eq=False)
class Footage:
    """Several jobs are photos, one frame each. Frames are numbered from 0, without gaps."""

    jobs: Sequence[CaptureJob]
    name: str = ""
    photos: bool = False
    frame_count: int | None = None  # as the source declares it
    times: list[float] = field(default_factory=list)  # of the frames read so far
    captured: list[float] = field(default_factory=list)
    unread: dict[int, str] = field(default_factory=dict)  # by frame, why there is nothing

    @contextmanager
    def opened(
        self, settings: EngineJob
    ) -> Iterator[tuple[EngineJob, Iterator[tuple[int, Landmarks | FaceState]]]]:
        """The settings with a take's own filled in, and the numbered frames."""
        if len(self.jobs) > 1:
            self.name, self.photos = f"{len(self.jobs)} photos", True
            self.frame_count = len(self.jobs)
            yield settings, self._photos()
            return
        with open_capture(self.jobs[0]) as (source, followers):
            if source.live:
                raise UserError(
                    f"{source.name} is live, and registration needs a whole recording. "
                    "Make one with `facewire run --record TAKE.mcap`."
                )
            self.name, self.photos = source.name, source.alone
            self.frame_count = source.frame_count if self.jobs[0].seconds is None else None
            yield with_source_settings(settings, source), self._frames(source, followers)

    def pictures(self, frames: Ints) -> Iterator[tuple[Image | None, ...]]:
        """Each camera's picture in these rising frames. There are none if the source has none."""
        if len(self.jobs) > 1:
            for frame in frames.tolist():
                with open_job_source(self.jobs[frame], pictures=True) as source:
                    yield next(source.frames()).images
            return
        with _quietly(), ExitStack() as stack:
            read = stack.enter_context(open_job_source(self.jobs[0], pictures=True)).frames()
            for frame in frames.tolist():
                found = next((each for each in read if each.index >= frame), None)
                if found is None or found.index != frame:
                    raise UserError(f"{self.name} changed while it was read. Try again.")
                yield found.images

    def recorded_actions(self) -> dict[int, Floats]:
        """By frame, what the live tracker read when a take was made."""
        if len(self.jobs) > 1 or self.jobs[0].take is None:
            return {}
        with _quietly(), open_capture(replace(self.jobs[0], replay=True)) as (source, followers):
            states = map(followers.step, source.frames_until(self.jobs[0].seconds))
            return {s.frame: s.fit.actions for s in states if isinstance(s, FaceState) and s.fit}

    def _frames(
        self, source: Source, followers: Followers
    ) -> Iterator[tuple[int, Landmarks | FaceState]]:
        for frame in source.frames_until(self.jobs[0].seconds):
            message, first = followers.step(frame, alone=source.alone), len(self.times)
            if frame.index < first:  # only a damaged take repeats itself
                continue
            before = self.times[-1] if first else frame.time
            for time in np.linspace(before, frame.time, frame.index - first + 2)[1:-1].tolist():
                self.unread[len(self.times)] = _DROPPED
                self._note(time, message.captured - (frame.time - time))
            self._note(frame.time, message.captured)
            yield frame.index, message

    def _photos(self) -> Iterator[tuple[int, Landmarks | FaceState]]:
        """One bad photo does not stop the others."""
        for frame, job in enumerate(self.jobs):
            self._note(float(frame), 0.0)
            try:
                with open_capture(job) as (source, followers):
                    first = next(source.frames(), None)
                    message = followers.step(first, alone=source.alone) if first else None
            except UserError as error:
                self.unread[frame] = str(error)
                continue
            if isinstance(message, Landmarks):
                yield frame, message

    def _note(self, time: float, captured: float) -> None:
        self.times.append(time)
        self.captured.append(captured)


@contextmanager
def _quietly() -> Iterator[None]:
    """What a source has to say about itself was said when it was first read."""
    names = ("facewire.capture", "facewire.takes", "facewire.live")
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield


class Meter:
    """Turns the stages of the work into one count, which ends at the number of frames."""

    def __init__(self, progress: Callable[[int, int | None], None], footage: Footage) -> None:
        self._progress, self._footage, self._done = progress, footage, 0.0

    def reading(self, share: float) -> None:
        """After each frame of the first stage, which is this share of the work."""
        self._done = share * len(self._footage.times)
        self._progress(int(self._done), self._footage.frame_count)

    def stage(self, share: float, items: int) -> Callable[[int], None]:
        """Returns a function to be told how many more of its items are done."""
        total = len(self._footage.times)

        def advance(count: int) -> None:
            self._done += share * total * count / items
            self._progress(min(int(self._done), total), total)

        return advance

    def finish(self) -> None:
        self._progress(len(self._footage.times), len(self._footage.times))
