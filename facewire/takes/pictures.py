"""A take's pixels: each camera's video as H.264, and the detector's crops as JPEG."""

import io
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from facewire.core.arrays import Image

if TYPE_CHECKING:
    from av import VideoCodecContext

_MAX_PIXELS = 8192 * 8192  # twice 8K; a damaged packet can declare any size
_MAX_CROP_SIDE_PX = 2048  # as for a crop on the wire
_CROP_QUALITY = 95  # of JPEG; high, since a new fit reads the skin's detail from it
# No frame waits for a later one, so each packet is whole as soon as it is written.
_X264 = {"preset": "ultrafast", "tune": "zerolatency", "crf": "20"}


class Encoder:
    """Encodes one camera's pictures as H.264, with a keyframe first and then each second."""

    def __init__(self, fps: float) -> None:
        self._rate = max(1, round(fps))
        self._codec: VideoCodecContext | None = None
        self._count = 0

    def encode(self, image: Image) -> bytes:
        import av
        import cv2

        height, width = image.shape[:2]
        if height % 2 or width % 2:  # the colour planes have half the size
            image = np.pad(image, ((0, height % 2), (0, width % 2), (0, 0)), mode="edge")
        planes = np.asarray(cv2.cvtColor(image, cv2.COLOR_RGB2YUV_I420), np.uint8)
        frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
        codec = self._codec
        if codec is None or (codec.width, codec.height) != (frame.width, frame.height):
            codec = self._codec = av.CodecContext.create("libx264", "w")
            codec.width, codec.height, codec.pix_fmt = frame.width, frame.height, "yuv420p"
            codec.time_base, codec.framerate = Fraction(1, self._rate), Fraction(self._rate)
            codec.gop_size, codec.thread_count, codec.options = self._rate, 1, dict(_X264)
        frame.pts, self._count = self._count, self._count + 1
        return b"".join(bytes(packet) for packet in codec.encode(frame))


class H264Decoder:
    def __init__(self) -> None:
        import av

        self._codec = av.CodecContext.create("h264", "r")
        self._codec.thread_count, self._codec.options = 1, {"max_pixels": str(_MAX_PIXELS)}

    def decode(self, data: bytes, size: tuple[int, int]) -> Image | None:
        """None if the packet is damaged, or builds on one that is missing."""
        import av

        try:
            frames = self._codec.decode(av.Packet(data)) if data else []
        except av.FFmpegError:
            return None
        width, height = size
        padded = width + width % 2, height + height % 2
        if not frames or (frames[-1].width, frames[-1].height) != padded:
            return None
        image = frames[-1].to_ndarray(format="rgb24")
        return np.ascontiguousarray(image[:height, :width], np.uint8)


def pack_crop(grey: NDArray[np.uint8]) -> bytes:
    file = io.BytesIO()
    PIL.Image.fromarray(grey).save(file, "JPEG", quality=_CROP_QUALITY)
    return file.getvalue()


def unpack_crop(data: bytes) -> NDArray[np.uint8] | None:
    from PIL.JpegImagePlugin import JpegImageFile

    try:
        picture = JpegImageFile(io.BytesIO(data))
        if picture.width != picture.height or picture.width > _MAX_CROP_SIDE_PX:
            return None
        return np.asarray(picture.convert("L"))
    except (OSError, SyntaxError, ValueError):
        return None
