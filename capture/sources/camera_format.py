"""Finds the pixel format in which a camera gives the wanted size and rate.

OpenCV cannot list a camera's modes, so each is asked for in turn. MJPG is first, because raw
frames fill USB 2 at about 10 a second in HD.
"""

import statistics
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import cv2

_FIRST_FRAME_TRIES = 3  # a camera that has just started may fail a read
_TIMED_FRAMES = 7  # a quarter of a second at 30 fps
_TIMING_ERROR = 0.12  # of a rate from so few frames; it still tells 25 from 30


@dataclass(frozen=True, slots=True)
class Mode:
    """What a camera agreed to."""

    width: int
    height: int
    fps: float  # 0 when the driver does not say
    pixel_format: str  # empty when the driver does not say
    measured: bool = False  # the rate is what arrived, which dim light lowers too

    def __str__(self) -> str:
        return f"{self.width}x{self.height} {self.pixel_format}".strip()


Opened = tuple[cv2.VideoCapture, Mode]


def negotiate(index: int, backend: int, size: tuple[int, int], fps: float) -> Opened | None:
    """The camera, running in its best mode; None if it gives no picture in any."""
    if backend == cv2.CAP_DSHOW:
        return _negotiate_by_timing(index, size, fps)
    # None is the driver's choice, and AVFoundation offers no other.
    formats = (None,) if backend == cv2.CAP_AVFOUNDATION else ("MJPG", "YUYV", None)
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
) -> Opened | None:
    device = cv2.VideoCapture(index, backend)
    with suppress(cv2.error):  # some drivers throw at a format that they lack
        if device.isOpened():
            if pixel_format is not None:  # first, since V4L2 fits size and rate to the format
                device.set(cv2.CAP_PROP_FOURCC, _fourcc(pixel_format))
            device.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
            device.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
            device.set(cv2.CAP_PROP_FPS, fps)
            if mode := _reported_mode(device):
                return device, mode
    device.release()
    return None


def _negotiate_by_timing(index: int, size: tuple[int, int], fps: float) -> Opened | None:
    """For DirectShow, which reports whatever rate was asked for, and restarts for each setting."""
    device = _open_direct_show(index, size, "MJPG")
    best, best_format, rate_is_set = None, "", False
    for pixel_format in ("MJPG", "YUY2") if device.isOpened() else ():
        if pixel_format != "MJPG":
            _restart(device, pixel_format)
        mode = _timed_mode(device, fps)
        if mode and mode.fps != fps and not rate_is_set:
            _restart(device, pixel_format, fps)
            if (retimed := _timed_mode(device, fps)) is None:
                best, best_format = mode, pixel_format
                break
            mode, rate_is_set = retimed, True
        if mode and (best is None or mode.fps > (1 + _TIMING_ERROR) * best.fps):
            best, best_format = mode, pixel_format
            if mode.fps >= fps or mode.pixel_format != "MJPG":  # nothing better is left
                return device, mode
    if best:
        _restart(device, best_format)
        if _reported_mode(device):
            return device, best
        # A start that fails, as raw frames do on a full USB hub, leaves it deaf to settings.
        device.release()
        device = _open_direct_show(index, size, best_format)
        if mode := _timed_mode(device, fps):
            return device, mode
    device.release()
    return None


def _open_direct_show(index: int, size: tuple[int, int], pixel_format: str) -> cv2.VideoCapture:
    """Size and format can go with the opening, which saves two restarts. The rate cannot."""
    wanted = cv2.CAP_PROP_FRAME_WIDTH, size[0], cv2.CAP_PROP_FRAME_HEIGHT, size[1]
    return cv2.VideoCapture(
        index, cv2.CAP_DSHOW, [*wanted, cv2.CAP_PROP_FOURCC, _fourcc(pixel_format)]
    )


def _restart(device: cv2.VideoCapture, pixel_format: str, fps: float | None = None) -> None:
    """Setting a rate loses the format, and also the size unless a format was set before."""
    with suppress(cv2.error):
        device.set(cv2.CAP_PROP_FOURCC, _fourcc(pixel_format))
        if fps is not None:
            device.set(cv2.CAP_PROP_FPS, fps)
            device.set(cv2.CAP_PROP_FOURCC, _fourcc(pixel_format))


def _timed_mode(device: cv2.VideoCapture, fps: float) -> Mode | None:
    """A rate that cannot be told from `fps` is given as that."""
    mode = _reported_mode(device)
    if mode is None:
        return None
    periods = []
    for _ in range(_TIMED_FRAMES):
        start = time.perf_counter()
        if not _next_size(device):
            return None
        periods.append(time.perf_counter() - start)
    rate = 1 / max(statistics.median(periods), 1e-3)  # a busy computer misses single frames
    on_rate = abs(rate - fps) <= _TIMING_ERROR * fps
    return replace(mode, fps=fps if on_rate else max(1, round(rate)), measured=True)


def _reported_mode(device: cv2.VideoCapture) -> Mode | None:
    size = _next_size(device)
    return size and Mode(*size, max(0.0, device.get(cv2.CAP_PROP_FPS)), _format_of(device))


def _next_size(device: cv2.VideoCapture) -> tuple[int, int] | None:
    """Wait for a frame, and give its width and height."""
    for _ in range(_FIRST_FRAME_TRIES):
        with suppress(cv2.error):
            delivered, image = device.read()
            if delivered:
                return image.shape[1], image.shape[0]
    return None


def _fourcc(pixel_format: str) -> int:
    return int.from_bytes(pixel_format.encode(), "little")


def _format_of(device: cv2.VideoCapture) -> str:
    code = (int(device.get(cv2.CAP_PROP_FOURCC)) & 0xFFFFFFFF).to_bytes(4, "little").strip()
    return code.decode() if code.isalnum() else ""
