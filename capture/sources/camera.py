"""Cameras: finding them, and taking their newest frame."""

import logging
import os
import sys
import time
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from facewire.capture.detectors.native_logs import silenced_stderr
from facewire.capture.sources import avfoundation
from facewire.capture.sources.camera_format import Mode, negotiate
from facewire.capture.sources.camera_kind import CameraKind, camera_kind
from facewire.capture.sources.read_ahead import ThreadedSource
from facewire.capture.sources.source import Frame, Source
from facewire.core.errors import UserError

STALL_S = 5.0  # without a frame; longer than a camera takes to start or adapt
_FAILED_READS = 30  # in a row; single failures are common on a busy USB bus
_RETRY_S = 0.02  # so that failing reads do not spin
_SYSTEM = sys.platform
# Media Foundation takes seconds to open a camera and does not list virtual ones.
_BACKENDS = {"win32": cv2.CAP_DSHOW, "darwin": cv2.CAP_AVFOUNDATION, "linux": cv2.CAP_V4L2}
_WINDOWS_PRIVACY = ", or allow desktop apps in Settings > Privacy & security > Camera"
_DEVICES = Path("/dev")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class CameraInfo:
    index: int
    name: str
    kind: CameraKind = CameraKind.WEBCAM

    def __str__(self) -> str:
        return f"{self.index} ({self.name})"


def list_cameras() -> list[CameraInfo]:
    """The connected cameras by number, without switching any on."""
    try:
        from cv2_enumerate_cameras import enumerate_cameras

        found = []
        for each in enumerate_cameras(_backend()):
            name = each.name or ""
            kind = camera_kind(_SYSTEM, each.index, name, each.path)
            found.append(CameraInfo(each.index, name, kind))
    except (ImportError, OSError, RuntimeError) as error:
        _log.warning("The cameras cannot be listed (%s). Choose one by its number.", error)
        return []
    return sorted(found, key=lambda camera: camera.index)


def default_camera(cameras: list[CameraInfo]) -> int:
    """The number of the likeliest to show the user. With none listed, opening 0 says what to do."""
    best = min(cameras, key=lambda camera: (camera.kind, camera.index), default=None)
    if best and best.kind is CameraKind.OUTPUT:
        raise UserError(
            f"No webcam was found. Plug one in. Camera {best} may show facewire's own avatar, "
            "so it is used only if you name it."
        )
    return best.index if best else 0


def open_camera(wanted: int | str, *, size: tuple[int, int], fps: float) -> Source:
    """Call it on the main thread: macOS can ask for the user's permission only there."""
    cameras = list_cameras()
    index = wanted if isinstance(wanted, int) else _index_by_name(wanted, cameras)
    listed = next((camera for camera in cameras if camera.index == index), None)
    name = f"camera {listed or index}"
    if _SYSTEM == "darwin" and (listed or not cameras):
        avfoundation.wait_for_access()
    with silenced_stderr():
        opened = negotiate(index, _backend(), size, fps) if index < 100 else None
    if opened is None:
        raise UserError(_why_not(index, listed, cameras))
    device, mode = opened
    _log.info("Opened %s at %s.", name, mode)
    stopped = f"The {name} stopped sending frames. Check its cable, and that nothing else took it."
    source = ThreadedSource(
        _grab(device, FrameRateMonitor(name, mode, fps), stopped),
        name=name,
        release=device.release,
        live=True,
        fps=mode.fps or fps,
        stall=(STALL_S, stopped),
    )
    source.reopen = lambda: open_camera(_find_again(index, cameras), size=size, fps=fps)
    return source


def _find_again(index: int, before: list[CameraInfo]) -> int:
    """Numbers shift when a camera is unplugged, and its old one may now switch on another."""
    known = next((camera for camera in before if camera.index == index), None)
    if known is None:
        return index
    twins = [camera.index for camera in before if camera.name == known.name]
    found = [camera.index for camera in list_cameras() if camera.name == known.name]
    if len(found) < len(twins):
        raise UserError(f"Camera {known} is not connected. Plug it in again.")
    newcomers = [number for number in found if number not in twins]
    return index if index in found else (newcomers or found)[0]


class FrameRateMonitor:
    """Warns once when a camera delivers clearly fewer frames than were asked for."""

    _SETTLE_S = 1.0  # exposure and focus are still hunting
    _WINDOW_S = 3.0  # averages out a hiccup
    _ENOUGH = 0.8  # share of the wanted rate; 25 passes for 30

    def __init__(self, name: str, mode: Mode, wanted_fps: float) -> None:
        self._name, self._mode, self._wanted = name, mode, wanted_fps
        self._times: list[float] = []
        self._warned = False

    def saw_frame(self, seconds: float) -> None:
        if self._warned or seconds < self._SETTLE_S:
            return
        self._times.append(seconds)
        if seconds - self._times[0] < self._WINDOW_S or len(self._times) < 5:
            return
        # One long pause, as when the computer sleeps, is not a slow camera.
        rate = 1 / float(np.sort(np.diff(self._times))[:-1].mean())
        self._times.clear()
        if rate >= self._ENOUGH * self._wanted:
            return
        self._warned = True
        if not self._mode.measured and 0 < self._mode.fps < self._ENOUGH * self._wanted:
            advice = "It offers no more at this size: ask for a smaller size or a lower rate."
        else:
            advice = (
                "Add light or turn off its low-light compensation, "
                "give it a USB port of its own, or ask for a smaller size."
            )
        _log.warning(
            "The %s delivers %.0f frames a second, not %g (%s). %s",
            *(self._name, rate, self._wanted, self._mode, advice),
        )


def _grab(
    device: cv2.VideoCapture, monitor: FrameRateMonitor, stopped: str
) -> Generator[Frame, None, None]:
    """Reads without a pause, so that no stale frame waits in the driver's queue."""
    start, index, failures = None, 0, 0
    waits_in_grab = _backend() != cv2.CAP_DSHOW  # DirectShow's returns at once
    while failures < _FAILED_READS:
        try:
            grabbed = device.grab()
            now, captured = time.perf_counter(), time.time()  # before the JPEG is decoded
            decoded, bgr = device.retrieve() if grabbed else (False, None)
            if not waits_in_grab:
                now, captured = time.perf_counter(), time.time()
        except cv2.error:  # a torn JPEG
            decoded, bgr = False, None
        if not decoded or bgr is None:
            failures += 1
            time.sleep(_RETRY_S)
            continue
        start = now if start is None else start
        monitor.saw_frame(now - start)
        rgb = cv2.cvtColor(bgr, cv2.COLOR_GRAY2RGB if bgr.ndim == 2 else cv2.COLOR_BGR2RGB)
        yield Frame(
            image=np.asarray(rgb, np.uint8), time=now - start, index=index, captured=captured
        )
        index, failures = index + 1, 0
    raise UserError(stopped)


def _backend() -> int:
    return _BACKENDS.get(_SYSTEM, cv2.CAP_ANY)


def _index_by_name(wanted: str, cameras: list[CameraInfo]) -> int:
    text = wanted.strip().casefold()
    matches = [camera for camera in cameras if text == camera.name.casefold()]
    matches = matches or [camera for camera in cameras if text in camera.name.casefold()]
    if len(matches) > 1:
        raise UserError(f'"{wanted}" fits cameras {_joined(matches)}. Give the number instead.')
    if not matches:
        known = f"Choose from {_joined(cameras)}." if cameras else "No camera is connected."
        raise UserError(f'There is no file or camera called "{wanted}". {known}')
    return matches[0].index


def _why_not(index: int, listed: CameraInfo | None, cameras: list[CameraInfo]) -> str:
    """OpenCV gives no reason for a failure, so work out the likely one."""
    or_allow = _WINDOWS_PRIVACY if _SYSTEM == "win32" else ""
    if listed is None and cameras:
        return f"There is no camera {index}. Choose from {_joined(cameras)}."
    if listed is None:
        return f"No camera was found. Plug one in{or_allow}, or give a video file instead."
    if listed.kind is CameraKind.ASLEEP:
        return f"Camera {listed} is switched off. Open the lid, or plug another in."
    node = _DEVICES / f"video{index}"
    if _SYSTEM == "linux" and node.exists() and not os.access(node, os.R_OK | os.W_OK):
        return (
            f"You have no permission to use camera {listed}. "
            "Run `sudo usermod -aG video $USER`, then log in again."
        )
    return f"Camera {listed} gives no picture. Close other programs that use it{or_allow}."


def _joined(cameras: list[CameraInfo]) -> str:
    return ", ".join(map(str, cameras))
