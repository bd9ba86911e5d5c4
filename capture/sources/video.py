"""Video files."""

import logging
from collections.abc import Generator
from itertools import chain, islice
from pathlib import Path

import av
from av.container import InputContainer

from facewire.capture.sources.decoder import LIMITS, VideoDecoder
from facewire.capture.sources.orientation import THREADED_PIXELS
from facewire.capture.sources.read_ahead import ThreadedSource
from facewire.capture.sources.source import Frame, Source
from facewire.core.errors import UserError

_log = logging.getLogger(__name__)


def open_video(path: Path) -> Source:
    try:
        # Absolute, or FFmpeg would take the start of "take:1.mp4" for a protocol.
        container = av.open(str(path.absolute()), options=LIMITS, metadata_errors="replace")
    except PermissionError:
        raise UserError(f"{path}: permission denied. Check that you may read it.") from None
    except av.FFmpegError:
        raise UserError(
            f"{path} is not a video, or it is damaged or was not finished. "
            "Check that it opens in a player."
        ) from None
    source = play_whole(container, str(path))
    source.file = path if path.is_file() else None
    return source


def play_whole(container: InputContainer, name: str) -> Source:
    """Every frame of a video that has an end."""
    decoder = VideoDecoder(container, name)
    if decoder.stream.width * decoder.stream.height > THREADED_PIXELS:
        decoder.stream.thread_type = "AUTO"
    seconds = _declared_seconds(container, decoder.stream)
    estimate = round(seconds * decoder.fps) if seconds and decoder.fps else None
    frames = _checked(decoder, name, seconds)
    try:
        # FFmpeg also opens photos, as videos of one frame. No header says so reliably.
        first = list(islice(frames, 2))
    except UserError:
        decoder.close()
        raise
    return ThreadedSource(
        (frame for frame in chain(first, frames)),
        name=name,
        stills=len(first) == 1,
        release=decoder.close,
        frame_count=decoder.stream.frames or estimate,
        fps=decoder.fps,
    )


def _declared_seconds(container: InputContainer, stream: av.VideoStream) -> float | None:
    if container.format.name == "avi" and stream.frames and stream.time_base:
        return float(stream.frames * stream.time_base)  # its duration is guessed from the size
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    start = float((stream.start_time or 0) * (stream.time_base or 0))
    try:  # Matroska keeps a track's end in a tag
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        alone = len(container.streams) == 1  # sound may outlast the picture
        return container.duration / av.time_base - start if container.duration and alone else None
    return 3600 * hours + 60 * minutes + seconds - start


def _checked(
    decoder: VideoDecoder, name: str, seconds: float | None
) -> Generator[Frame, None, None]:
    """Pass the frames on, then say what was missing."""
    count = 0
    for frame in decoder.frames():
        count += 1
        yield frame
    if count == 0:
        raise UserError(f"{name}: no frame can be decoded. Check that it opens in a player.")
    all_packets = 0 < decoder.stream.frames <= decoder.packets
    short = seconds is not None and decoder.seconds < seconds - 0.25 and not all_packets
    if short or decoder.failure is not None:
        _log.warning(
            "%s is cut short: only its first %d frames (%.1f s) can be read.",
            *(name, count, decoder.seconds),
        )
    elif decoder.damaged:
        _log.warning("%s is damaged: some frames are missing or spoilt.", name)
