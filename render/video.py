"""Video, with or without alpha, in which every frame keeps its own timestamp."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
from av.video.stream import VideoStream

from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.render.containers import CONTAINERS, check_video_name

# Short pieces, so that what a killed process leaves can be read. Closing makes a plain file.
_FRAGMENTS = {"movflags": "hybrid_fragmented", "frag_duration": "250000"}
_CLUSTERS = {"cluster_time_limit": "250"}
_TICK = Fraction(1, 90_000)
_BT601 = 6  # the matrix that FFmpeg converts RGB with; untagged, players guess by the size


@dataclass(frozen=True, slots=True)
class _Codec:
    name: str
    pixels: str
    options: dict[str, str]


# One thread and no look-ahead: little CPU, and nothing left to encode when the run is stopped.
_X264 = {"preset": "superfast", "tune": "zerolatency", "crf": "19", "threads": "1"}
_VPX = {
    "deadline": "realtime",
    "cpu-used": "8",
    "lag-in-frames": "0",
    "crf": "22",
    "b": "0",
    "threads": "1",
}
_H264 = _Codec("libx264", "yuv420p", _X264)
_VP9, _VP9_ALPHA = (_Codec("libvpx-vp9", pixels, _VPX) for pixels in ("yuv420p", "yuva420p"))
# A fixed quantiser (4, in FFmpeg's units of 118) spares the encoder its slow search for one.
_PRORES = _Codec(
    "prores_ks",
    "yuva444p10le",
    {"profile": "4444", "alpha_bits": "8", "flags": "+qscale", "global_quality": "472"},
)
_OPAQUE = {".mp4": _H264, ".mov": _H264, ".mkv": _H264, ".webm": _VP9}
_TRANSPARENT = {".mov": _PRORES, ".mkv": _VP9_ALPHA, ".webm": _VP9_ALPHA}


def check_video(path: Path, size: tuple[int, int], *, transparent: bool = False) -> None:
    """Refuse a name whose format cannot hold the video."""
    check_video_name(path)
    codec = (_TRANSPARENT if transparent else _OPAQUE).get(path.suffix.lower())
    if codec is None:
        raise UserError(
            f"Cannot write {path}: {path.suffix} holds no transparency. "
            "Name it .mov or .webm, or use a green background."
        )
    if codec.name not in av.codecs_available:
        raise UserError(
            f"Cannot write {path}: this PyAV has no {codec.name}. Choose another format."
        )
    if size[0] % 2 or size[1] % 2:
        raise UserError(f"A video's sides must be even, not {size[0]}x{size[1]}. Change --size.")


class VideoWriter:
    """What has been written can be read, however the writing ends. Methods can raise OSError."""

    def __init__(
        self, path: Path, size: tuple[int, int], *, transparent: bool = False, comment: str = ""
    ) -> None:
        check_video(path, size, transparent=transparent)
        self._codec = (_TRANSPARENT if transparent else _OPAQUE)[path.suffix.lower()]
        self._size = size
        self._stream: VideoStream | None = None
        self._origin = 0.0
        self._tick = -1
        self._frame_ticks = 0
        kind = CONTAINERS[path.suffix.lower()]
        options = {"flush_packets": "1", **(_FRAGMENTS if kind in ("mp4", "mov") else _CLUSTERS)}
        # Absolute, or FFmpeg would take a name with a colon for a protocol.
        self._container = av.open(str(path.absolute()), "w", kind, container_options=options)
        if comment:
            self._container.metadata["comment"] = comment

    def write(self, image: Image, time: float, fps: float) -> None:
        """Add an RGB or RGBA `image`, shown from `time`. The last one lasts for 1 / `fps`."""
        if self._stream is None:
            self._stream, self._origin = self._add_stream(fps), time
        tick = round((time - self._origin) / _TICK)
        if tick <= self._tick:  # the source started again: carry on from here
            tick = self._tick + self._frame_ticks
            self._origin = time - float(tick * _TICK)
        frame = av.VideoFrame.from_ndarray(image, format="rgba" if image.shape[2] == 4 else "rgb24")
        frame.pts, frame.time_base, self._tick = tick, _TICK, tick
        self._encode(self._stream, frame)

    def finish(self) -> None:
        if self._stream is not None:
            self._encode(self._stream, None)
        self._container.close()

    def close(self) -> None:
        with suppress(av.FFmpegError, OSError):
            self._container.close()

    def _add_stream(self, fps: float) -> VideoStream:
        rate = Fraction(min(max(fps, 0.1), 1000.0)).limit_denominator(1001)
        self._frame_ticks = round(1 / (rate * _TICK))
        stream = self._container.add_stream(
            self._codec.name, rate=rate, options=self._codec.options
        )
        assert isinstance(stream, VideoStream)
        stream.width, stream.height = self._size
        stream.pix_fmt = self._codec.pixels
        stream.time_base = stream.codec_context.time_base = _TICK
        stream.codec_context.colorspace = _BT601
        return stream

    def _encode(self, stream: VideoStream, frame: av.VideoFrame | None) -> None:
        for packet in stream.encode(frame):
            packet.duration = self._frame_ticks
            self._container.mux(packet)
