"""Adds sound and timecode to a finished video, without encoding its pictures again."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from heapq import merge
from itertools import chain
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer

from facewire.render.containers import CONTAINERS
from facewire.render.splice import copy_stream
from facewire.takes.sound import SAMPLE_RATE, Samples, SoundBlock, continuous
from facewire.takes.timecode import timecode

# Editors take a .mov for an intermediate, so its sound loses nothing.
_CODECS = {".mp4": "aac", ".mov": "pcm_s16le", ".mkv": "aac", ".webm": "libopus"}
_BITS_A_SECOND = 96_000  # for each channel
_MAX_TIMECODE_FPS = 255  # QuickTime keeps it in a byte


def add_soundtrack(
    video: Path,
    out: Path,
    sound: Iterable[SoundBlock],
    *,
    time_of_day: float | None = None,
    fps: float = 30.0,
) -> None:
    """The sound's time 0 is the first frame, and it is cut to fit. It can raise OSError.

    `fps` is the nominal rate, in which the timecode counts.
    """
    suffix = out.suffix.lower()
    with (
        av.open(str(video.absolute())) as silent,
        av.open(str(out.absolute()), "w", CONTAINERS[suffix]) as output,
    ):
        source = silent.streams.video[0]
        stream = copy_stream(output, source)
        if time_of_day is not None and 1 <= fps <= _MAX_TIMECODE_FPS:
            stream.codec_context.framerate = Fraction(fps).limit_denominator(1001)
            stream.metadata["timecode"] = timecode(time_of_day, fps)

        def pictures() -> Iterator["av.Packet[Any]"]:
            for packet in silent.demux(source):
                if packet.size:
                    packet.stream = stream
                    yield packet

        pieces = continuous(sound, 0.0, (silent.duration or 0) / av.time_base)
        for packet in merge(pictures(), encoded(output, _CODECS[suffix], pieces), key=_seconds):
            output.mux(packet)


def encoded(
    output: OutputContainer, codec: str, pieces: Iterator[Samples]
) -> Iterator["av.Packet[Any]"]:
    """Add a stream at once, unless there are no pieces. Its packets are made as they are taken."""
    if (first := next(pieces, None)) is None:
        return iter(())
    layout = "mono" if first.shape[1] == 1 else "stereo"
    stream = output.add_stream(codec, rate=SAMPLE_RATE, layout=layout)
    assert isinstance(stream, av.AudioStream)
    stream.bit_rate = _BITS_A_SECOND * first.shape[1]

    def packets() -> Iterator["av.Packet[av.AudioStream]"]:
        done = 0
        for piece in chain([first], pieces):
            frame = av.AudioFrame.from_ndarray(piece.reshape(1, -1), format="s16", layout=layout)
            frame.sample_rate, frame.time_base = SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
            frame.pts, done = done, done + len(piece)
            yield from stream.encode(frame)
        yield from stream.encode(None)

    return packets()


def _seconds(packet: "av.Packet[Any]") -> float:
    return float((packet.pts or 0) * (packet.time_base or 0))
