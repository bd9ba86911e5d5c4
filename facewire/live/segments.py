"""The avatar's video in a run, which survives a restart of the render process.

Each process writes one segment. A live source's first is the video itself, and later ones lie
beside it as NAME-2 and so on, so that nothing is hidden if the whole run is killed. A file's
segments are hidden, since its video can be made again. The launcher joins them at the end.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from facewire.core.errors import UserError
from facewire.core.files import unwritable
from facewire.core.outputs import Output, unused_name

if TYPE_CHECKING:
    from facewire.core.arrays import Image
    from facewire.render.video import VideoWriter

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Segment:
    path: Path
    time: float  # of the source, at its first frame
    live: bool


class SegmentWriter:
    """One process's segment. At the first frame, it calls `announce` and makes the file."""

    def __init__(
        self,
        output: Output,
        size: tuple[int, int],
        announce: Callable[[Segment], None],
        *,
        transparent: bool,
        continued: bool,
    ) -> None:
        from facewire.render.video import check_video  # FFmpeg is large

        check_video(output.path, size, transparent=transparent)
        self._output, self._size, self._announce = output, size, announce
        self._transparent, self._continued = transparent, continued
        self._file = ExitStack()
        self._writer: VideoWriter | None = None
        self._segment: Segment | None = None

    def write(self, image: "Image", time: float, fps: float, *, live: bool) -> None:
        try:
            self._writer = self._writer or self._open(time, live)
            self._writer.write(image, time, fps)
        except OSError as error:
            raise self._failed(error) from error

    def finish(self) -> Path | None:
        """The video, if this segment is the whole of it."""
        if not (self._writer and self._segment):
            return None
        try:
            self._writer.finish()
        except OSError as error:
            raise self._failed(error) from error
        if self._continued:
            self.set_aside()
            return None
        self._file.close()
        return self._output.path

    def set_aside(self) -> None:
        """Leave the frames so far for the launcher, as a killed process would."""
        if self._writer and self._segment and not self._segment.live:
            self._writer.close()
            path = self._segment.path
            kept = replace(self._segment, path=path.with_stem(f"{path.stem}-kept"))
            with suppress(OSError):
                self._announce(kept)
                path.replace(kept.path)

    def close(self) -> None:
        """Without `finish`, a live source's frames stay and a file's do not."""
        with suppress(_UnfinishedError), self._file:
            raise _UnfinishedError

    def _open(self, time: float, live: bool) -> "VideoWriter":
        from facewire.render.video import VideoWriter

        output = self._output
        if live and self._continued:
            output = Output(path=unused_name(output.path))
        path = self._file.enter_context(output.growing() if live else output.whole())
        self._segment = Segment(path, time, live)
        self._announce(self._segment)
        writer = VideoWriter(path, self._size, transparent=self._transparent)
        return self._file.enter_context(closing(writer))

    def _failed(self, error: OSError) -> UserError:
        problem = unwritable(self._output.path, error)
        live = self._segment is not None and self._segment.live
        return UserError(f"{problem}\nThe frames until then are kept." if live else problem)


class _UnfinishedError(Exception):
    """Tells `Output.whole` to keep nothing."""


def join_segments(output: Output, segments: list[Segment]) -> Path | None:
    """Join the render processes' segments into the video. None if they hold no frame."""
    if not (segments := [segment for segment in segments if segment.path.exists()]):
        return None
    from facewire.render.splice import holds_a_frame, splice_videos

    live = segments[0].live
    usable = [segment for segment in segments if holds_a_frame(segment.path)]
    if live and usable and len(segments) == 1:  # which can be read as it is
        return segments[0].path
    try:
        if usable:
            # A live source's first segment is the video, and this run's own to replace.
            with replace(output, overwrite=output.overwrite or live).whole(live=live) as scratch:
                splice_videos([(segment.path, segment.time) for segment in usable], scratch)
    except UserError as error:
        names = ", ".join(str(segment.path) for segment in usable)
        raise UserError(f"{error}\nThe video is in {names}.") from error
    for segment in segments[1:] if live and usable else segments:
        segment.path.unlink()
    return output.path if usable else None


def add_sound(output: Output, source: str | None) -> None:
    """Give the finished video its source's own sound, if that has any."""
    from facewire.capture.sources.soundtrack import has_sound, sound_of
    from facewire.render.soundtrack import add_soundtrack

    try:
        if has_sound(source):
            with output.whole() as scratch:
                add_soundtrack(output.path, scratch, sound_of(source))
    except UserError as error:
        _log.warning("%s The video is kept without its sound.", error)
