"""Stereo sources: two cameras, two files, or one source that holds both views."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from facewire.capture.sources.file_pair import pair_files
from facewire.capture.sources.live_pair import LivePairing
from facewire.capture.sources.source import Source, StereoFrame
from facewire.core.errors import UserError


class StereoPair(Source):
    """Two open sources as one, which closes them. `openers` bring back a lost camera."""

    cameras = 2

    def __init__(
        self, first: Source, second: Source, openers: tuple[Callable[[], Source], ...]
    ) -> None:
        self._sources = first, second
        self.name = " and ".join(self.names)
        if first.live != second.live or first.stills != second.stills:
            raise UserError(
                f"{self.name} cannot be paired. Give two live sources, two videos or two photos."
            )
        self.live, self.stills, self.unrelated = first.live, first.stills, first.unrelated
        self.frame_count, self.fps = first.frame_count, first.fps
        # A camera's own way back finds the same device, where its number may find another.
        openers = tuple(s.reopen or other for s, other in zip(self._sources, openers, strict=True))
        self.reopen = partial(open_pair, *openers) if self.live else None
        self._live = LivePairing(self._sources, openers) if self.live else None
        self._frames = self._live.frames() if self._live else pair_files(first, second)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(source.name for source in self._sources)

    def frames(self) -> Iterator[StereoFrame]:
        # Not `yield from`, which would end the pairing when a caller stops early.
        while (frame := next(self._frames, None)) is not None:
            yield frame

    def close(self) -> None:
        if self._live:
            self._live.close()
        for source in self._sources:
            source.close()


def open_pair(first: Callable[[], Source], second: Callable[[], Source]) -> StereoPair:
    """Each function opens one source."""
    with ExitStack() as stack:
        pair = StereoPair(
            stack.enter_context(first()), stack.enter_context(second()), (first, second)
        )
        stack.pop_all()
    return pair


class SideBySide(Source):
    """The left half of each frame is the first view. Both share one timestamp."""

    cameras = 2

    def __init__(self, source: Source) -> None:
        self.name, self.live, self.stills = source.name, source.live, source.stills
        self.frame_count, self.fps = source.frame_count, source.fps
        self._source, self.unrelated = source, source.unrelated
        if reopen := source.reopen:
            self.reopen = lambda: SideBySide(reopen())

    def frames(self) -> Iterator[StereoFrame]:
        for frame in self._source.frames():
            half = frame.size[0] // 2
            if not half:
                raise UserError(f"{self.name} is too narrow to hold two views. Check the source.")
            first, second = (
                replace(frame, image=np.ascontiguousarray(image))
                for image in (frame.image[:, :half], frame.image[:, -half:])
            )
            yield StereoFrame(
                image=first.image,
                time=frame.time,
                index=frame.index,
                captured=frame.captured,
                shots=(first, second),
                sizes=(first.size, second.size),
            )

    def close(self) -> None:
        self._source.close()
