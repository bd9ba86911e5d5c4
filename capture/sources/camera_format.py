"""Finds the pixel format in which a camera gives the wanted size and rate."""

from dataclasses import dataclass

import cv2

_FIRST_FRAME_TRIES = 3  # a camera that has just started may fail a read
_FORMATS: dict[int, tuple[str | None, ...]] = {
    cv2.CAP_AVFOUNDATION: (None,),  # it chooses for itself
    cv2.CAP_DSHOW: ("MJPG", "YUY2", None),
}


@dataclass(frozen=True, slots=True)
class Mode:
    """What a camera agreed to."""

    width: int
    height: int
    fps: float  # 0 when the driver does not say
    pixel_format: str  # empty when the driver does not say

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.pixel_format}".strip()


def negotiate(
    index: int, backend: int, size: tuple[int, int], fps: float
) -> tuple[cv2.VideoCapture, Mode] | None:
    """The camera, running in its best mode; None if it gives no picture in any.

    OpenCV cannot list a camera's modes, so ask for each format and read back the answer. MJPG is
    first, because raw frames fill USB 2 at about 10 a second in HD. None is the driver's choice.
    """
    formats = _FORMATS.get(backend, ("MJPG", "YUYV", None))
    shortfalls: dict[str | None, tuple[float, float]] = {}
    for pixel_format in formats:
        opened = _start(index, backend, pixel_format, size, fps)
        if opened is None:
            continue
        device, mode = opened
        shortfalls[pixel_format] = _shortfall(mode, size, fps)
        best = min(shortfalls, key=shortfalls.__getitem__)
        if shortfalls[best] == (0, 0) or best == pixel_format == formats[-1]:
            return opened
        device.release()  # many drivers cannot change format while running
    return _start(index, backend, best, size, fps) if shortfalls else None


def _shortfall(mode: Mode, size: tuple[int, int], fps: float) -> tuple[float, float]:
    """How far a mode is from the request: the rate counts first, and 29.97 is as good as 30."""
    slow = fps - mode.fps if 0 < mode.fps < 0.95 * fps else 0
    return slow, abs(mode.width - size[0]) + abs(mode.height - size[1])


def _start(
    index: int, backend: int, pixel_format: str | None, size: tuple[int, int], fps: float
) -> tuple[cv2.VideoCapture, Mode] | None:
    device = cv2.VideoCapture(index, backend)
    settings = [
        (cv2.CAP_PROP_FRAME_WIDTH, size[0]),
        (cv2.CAP_PROP_FRAME_HEIGHT, size[1]),
        (cv2.CAP_PROP_FPS, fps),
    ]
    if pixel_format is not None:
        # V4L2 fits size and rate to the current format; DirectShow forgets the format with each.
        place = len(settings) if backend == cv2.CAP_DSHOW else 0
        code = int.from_bytes(pixel_format.encode(), "little")
        settings.insert(place, (cv2.CAP_PROP_FOURCC, code))
    try:
        if device.isOpened():
            for setting, value in settings:
                device.set(setting, value)
            for _ in range(_FIRST_FRAME_TRIES):
                delivered, image = device.read()
                if delivered:
                    rate = max(0.0, device.get(cv2.CAP_PROP_FPS))
                    return device, Mode(image.shape[1], image.shape[0], rate, _format_of(device))
    except cv2.error:  # some drivers throw at a format that they lack
        pass
    device.release()
    return None


def _format_of(device: cv2.VideoCapture) -> str:
    code = (int(device.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF).to_bytes(4, "little").strip()
    return code.decode() if code.isalnum() else ""
