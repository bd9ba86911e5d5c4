"""Frames with true timestamps from an open FFmpeg container, be it a file or a stream."""

from collections.abc import Generator, Iterator

import av
from av.container import InputContainer
from av.stream import Disposition

from facewire.capture.sources.orientation import DisplayTransform
from facewire.capture.sources.source import Frame
from facewire.core.errors import UserError

MAX_PIXELS = 8192 * 8192  # twice 8K
# For `av.open`, which decodes a frame to learn about the stream.
LIMITS = {"max_pixels": str(MAX_PIXELS)}
_USUAL_FPS = 25.0  # FFmpeg's own default, for a video that declares no rate
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would film these as ANSI art


class VideoDecoder:
    """Decodes a container's main video. It takes over the closing of the container."""

    def __init__(self, container: InputContainer, name: str) -> None:
        self._container = container
        videos = [
            stream
            for stream in container.streams.video
            if not stream.disposition & Disposition.attached_pic  # an audio file's cover
        ]
        if not videos or container.format.name in _TEXT_FORMATS:
            held = "only sound" if container.streams.audio else "no video"
            container.close()
            raise UserError(f"{name} holds {held}. Give a video, a photo or a camera.")
        best = container.streams.best("video")
        self.stream = next((stream for stream in videos if stream is best), videos[0])
        if self.stream.codec_context is None:
            container.close()
            raise UserError(f"{name} uses a codec that cannot be read. Convert it to H.264.")
        if self.stream.width * self.stream.height > MAX_PIXELS:
            container.close()
            raise UserError(
                f"{name} has frames of over {MAX_PIXELS // 10**6} megapixels. Scale it down."
            )
        self.stream.codec_context.options = dict(LIMITS)  # the size can change midway
        # A bare stream's average is FFmpeg's default of 25, whatever its own headers say.
        bare = av.format.Flags.no_timestamps in av.format.Flags(container.format.flags)
        rate = (None if bare else self.stream.average_rate) or self.stream.guessed_rate
        self.fps = float(rate) if rate and rate <= 1000 else None
        self.damaged = False  # some data could not be decoded, and was passed over
        self.failure: av.FFmpegError | None = None  # what ended the reading early
        self.packets = 0
        self.seconds = 0.0  # from the first frame to the end of the latest

    def frames(self) -> Generator[Frame, None, None]:
        upright = None
        timeline = Timeline(1 / (self.fps or _USUAL_FPS))
        tick = float(self.stream.time_base or 0)
        # AVI stores no presentation times, and FFmpeg's guesses go wrong with B-frames.
        by_decoding_order = self._container.format.name == "avi"
        origin = 0.0
        for index, decoded in enumerate(self._decoded()):
            upright = upright or DisplayTransform(decoded, self.stream.sample_aspect_ratio)
            stamp = decoded.dts if by_decoding_order or decoded.pts is None else decoded.pts
            time = timeline.place(None if stamp is None else stamp * tick)
            if index == 0 and stamp is not None and not by_decoding_order:
                origin = stamp * tick
            self.seconds = time + (getattr(decoded, "duration", 0) * tick or timeline.period)
            self.damaged |= decoded.is_corrupt
            yield Frame(image=upright.image(decoded), time=time, index=index, origin=origin)

    def close(self) -> None:
        self._container.close()

    def _decoded(self) -> Iterator[av.VideoFrame]:
        try:
            for packet in self._container.demux(self.stream):
                if packet.size:
                    self.packets += 1
                    self.damaged |= packet.is_corrupt
                    yield from self._decode(packet)
        except av.FFmpegError as error:
            self.failure = error
        yield from self._decode(None)  # the frames that the decoder still holds

    def _decode(self, packet: "av.Packet[av.VideoStream] | None") -> list[av.VideoFrame]:
        try:
            return self.stream.codec_context.decode(packet)
        except av.FFmpegError:
            self.damaged = True
            return []


class Timeline:
    """Makes timestamps start at 0 and rise, when some are missing or the clock restarts."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._origin: float | None = None
        self._latest: float | None = None

    def place(self, stamp: float | None) -> float:
        latest = self._latest
        time = 0.0 if latest is None else latest + self.period
        if stamp is not None:
            if self._origin is None or latest is None or stamp - self._origin < latest - 0.5:
                self._origin = stamp - time
            else:
                # A repeated stamp is only nudged, so that later frames keep their true times.
                time = max(stamp - self._origin, latest + 1e-4)
        self._latest = time
        return time
