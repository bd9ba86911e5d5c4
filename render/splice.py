"""Joins videos of one kind end to end, without encoding them again."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import av
from av.container import OutputContainer
from av.video.stream import VideoStream


def splice_videos(pieces: Sequence[tuple[Path, float]], path: Path) -> None:
    """Each piece comes with the time at which it starts, and may be cut off.

    It can raise OSError. If they hold no frame, nothing is written.
    """
    with ExitStack() as stack:
        stream: VideoStream | None = None
        origin = last = 0
        for source, packet, start in _packets(pieces):
            assert packet.pts is not None and packet.time_base
            shift = round(start / packet.time_base)
            if stream is None:
                output = stack.enter_context(av.open(str(path.absolute()), "w"))
                stream = copy_stream(output, source)
                origin, last = shift + packet.pts, -1
            packet.pts = packet.dts = last = max(packet.pts + shift - origin, last + 1)
            packet.stream = stream
            output.mux(packet)


def copy_stream(output: OutputContainer, source: VideoStream) -> VideoStream:
    """Add a stream that takes the source's packets as they are."""
    stream = output.add_stream_from_template(source, opaque=True)
    stream.metadata.update(source.metadata)
    if source.codec_context.name == "prores":  # its tag is what announces alpha
        stream.codec_context.codec_tag = source.codec_context.codec_tag
    return stream


def holds_a_frame(path: Path) -> bool:
    return next(_packets([(path, 0.0)]), None) is not None


def _packets(
    pieces: Sequence[tuple[Path, float]],
) -> Iterator[tuple[VideoStream, "av.Packet[VideoStream]", float]]:
    for path, start in pieces:
        with suppress(av.FFmpegError), av.open(str(path.absolute())) as piece:
            for stream in piece.streams.video[:1]:
                for packet in piece.demux(stream):
                    if packet.size and packet.pts is not None and not packet.is_corrupt:
                        yield stream, packet, start
