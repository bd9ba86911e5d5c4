"""Joins videos of one kind end to end, without encoding them again."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import av
from av.video.stream import VideoStream

from facewire._errors import UserError
from facewire._files import whole_file


def splice_videos(pieces: Sequence[tuple[Path, float]], path: Path) -> bool:
    """Each piece comes with the time at which it starts, and may be cut off.

    `path` may be one of them. False if they hold no frame, and nothing was written.
    """
    try:
        with ExitStack() as stack:
            stream: VideoStream | None = None
            origin = last = 0
            for source, packet, start in _packets(pieces):
                assert packet.pts is not None and packet.time_base
                shift = round(start / packet.time_base)
                if stream is None:
                    scratch = stack.enter_context(whole_file(path))
                    output = stack.enter_context(av.open(str(scratch.absolute()), "w"))
                    stream = output.add_stream_from_template(source, opaque=True)
                    stream.metadata.update(source.metadata)
                    if source.codec_context.name == "prores":  # its tag is what announces alpha
                        stream.codec_context.codec_tag = source.codec_context.codec_tag
                    origin, last = shift + packet.pts, -1
                packet.pts = packet.dts = last = max(packet.pts + shift - origin, last + 1)
                packet.stream = stream
                output.mux(packet)
    except (OSError, av.FFmpegError) as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Choose another disk.") from error
    return stream is not None


def _packets(
    pieces: Sequence[tuple[Path, float]],
) -> Iterator[tuple[VideoStream, "av.Packet[VideoStream]", float]]:
    for path, start in pieces:
        with suppress(av.FFmpegError), av.open(str(path.absolute())) as piece:
            for stream in piece.streams.video[:1]:
                for packet in piece.demux(stream):
                    if packet.size and packet.pts is not None and not packet.is_corrupt:
                        yield stream, packet, start
