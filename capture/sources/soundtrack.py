"""The sound of a video file or a take, timed like its frames."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from facewire.capture.sources.decoder import LIMITS, Timeline, VideoDecoder
from facewire.capture.sources.kinds import source_kind
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.takes.sound import BLOCK_SAMPLES, SAMPLE_RATE, SoundBlock

_log = logging.getLogger(__name__)


def sound_of(spec: str | None) -> Generator[SoundBlock, None, None]:
    """Nothing for a source without sound. A stream's is never read: nobody chose its microphone."""
    kind = spec and source_kind(spec)
    if spec and kind == "take":
        from facewire.takes.reader import Take  # slow to import

        yield from Take(expand_home(spec), quiet=True).sound()
    elif spec and kind == "video" and (path := expand_home(spec)).is_file():  # a pipe reads once
        yield from soundtrack(path)


def has_sound(spec: str | None) -> bool:
    with closing(sound_of(spec)) as sound:
        return next(sound, None) is not None


def soundtrack(path: Path) -> Generator[SoundBlock, None, None]:
    """The main track, with time 0 at the first picture. Over two channels are mixed down."""
    try:
        with _opened(path) as container:
            stream = container.streams.best("audio")
            if isinstance(stream, av.AudioStream) and (origin := _first_picture(path)) is not None:
                yield from _blocks(_decoded(container, stream, path), origin)
    except (av.FFmpegError, OSError) as error:
        _log.warning("The sound of %s is cut short: %s.", path, error.strerror)


def _opened(path: Path) -> InputContainer:
    return av.open(str(path.absolute()), options=LIMITS, metadata_errors="replace")


def _first_picture(path: Path) -> float | None:
    """Its stored timestamp. Only decoding tells, since leading frames may be unusable."""
    with suppress(UserError), closing(VideoDecoder(_opened(path), str(path))) as decoder:
        return next((frame.origin for frame in decoder.frames()), None)
    return None


def _decoded(
    container: InputContainer, stream: av.AudioStream, path: Path
) -> Iterator[av.AudioFrame]:
    if stream.codec_context is None:
        _log.warning("The sound of %s is in a codec that cannot be read, and is left out.", path)
        return
    for packet in container.demux(stream):
        with suppress(av.FFmpegError):  # a damaged packet leaves a gap
            yield from packet.decode()


def _blocks(frames: Iterator[av.AudioFrame], origin: float) -> Iterator[SoundBlock]:
    timeline, start = Timeline(0.0), None
    resampler, kind, layout = None, None, None
    parts: list[SoundBlock] = []
    for frame in frames:
        stamp = None if frame.pts is None or not frame.time_base else frame.time
        start = (0.0 if stamp is None else stamp - origin) if start is None else start
        time = start + timeline.place(stamp)
        timeline.period = frame.samples / frame.sample_rate
        layout = layout or ("mono" if frame.layout.nb_channels == 1 else "stereo")
        # A broadcast can change its format midway.
        if kind != (kind := (frame.format.name, frame.layout.name, frame.sample_rate)):
            resampler = av.AudioResampler("s16", layout, SAMPLE_RATE)
        assert resampler
        frame.pts = None
        for each in resampler.resample(frame):
            block = SoundBlock(
                time, np.asarray(each.to_ndarray(), np.int16).reshape(each.samples, -1)
            )
            full = sum(len(part.samples) for part in parts) >= BLOCK_SAMPLES
            if parts and (full or abs(time - parts[-1].end) > timeline.period / 2):
                yield _joined(parts)
                parts = []
            parts.append(block)
            time = block.end
    if parts:
        yield _joined(parts)


def _joined(parts: list[SoundBlock]) -> SoundBlock:
    return SoundBlock(parts[0].time, np.concatenate([part.samples for part in parts]))
