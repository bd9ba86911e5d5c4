"""Turns a decoded video frame into the picture that a player would show."""

from fractions import Fraction
from typing import Any

import av
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from facewire.core.arrays import Image

# For a smaller frame, waking FFmpeg's threads costs about as much as the work that they share.
THREADED_PIXELS = 1280 * 720
# Before its release 17, PyAV converts on one thread and has no such argument.
_ONE_THREAD: dict[str, Any] = {"threads": 1} if int(av.__version__.split(".")[0]) >= 17 else {}


class DisplayTransform:
    """Applies colour range and matrix, pixel aspect and the display matrix to one video."""

    def __init__(self, first: av.VideoFrame, pixel_aspect: Fraction | None) -> None:
        self._reformatter = VideoReformatter()  # a frame's own would be set up anew each time
        plausible = pixel_aspect and 1 / 4 <= pixel_aspect <= 4
        self._pixel_aspect = float(pixel_aspect) if pixel_aspect and plausible else 1.0
        # Stored pixel (x, y) is shown at (a x + c y, b x + d y).
        a, b, c, d = _display_matrix(first)
        self._transpose = abs(b) + abs(c) > abs(a) + abs(d)
        self._flip_x, self._flip_y = (c < 0, b < 0) if self._transpose else (a < 0, d < 0)

    def image(self, frame: av.VideoFrame) -> Image:
        rgb = self._reformatter.reformat(
            frame,
            format="rgb24",
            src_color_range=frame.color_range,
            **({} if frame.width * frame.height > THREADED_PIXELS else _ONE_THREAD),
        )
        image: cv2.typing.MatLike = rgb.to_ndarray()
        if self._pixel_aspect != 1:  # FFmpeg would take several times as long
            width = round(frame.width * max(self._pixel_aspect, 1))
            image = cv2.resize(image, (width, round(frame.height / min(self._pixel_aspect, 1))))
        if self._transpose:
            image = cv2.transpose(image)
        if self._flip_x or self._flip_y:
            image = cv2.flip(image, -1 if self._flip_x and self._flip_y else int(self._flip_x))
        # A frame that was RGB already is still the decoder's own buffer.
        return np.array(image, order="C") if rgb is frame else np.ascontiguousarray(image)


def _display_matrix(frame: av.VideoFrame) -> list[float]:
    try:
        stored = frame.side_data.get("DISPLAYMATRIX")
    except ValueError:  # PyAV meets side data that it has no name for; the angle is still there
        angle = np.radians(frame.rotation)
        return [np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)]
    if stored is None:
        return [1, 0, 0, 1]
    return [float(entry) for entry in np.frombuffer(bytes(stored), np.int32)[[0, 1, 3, 4]]]
