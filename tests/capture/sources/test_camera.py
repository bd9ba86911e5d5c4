"""The real camera code, with a fake device in the place of OpenCV's."""

import queue
import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support.commands import wait_until

from facewire.capture.sources import camera
from facewire.capture.sources.camera import CameraInfo, FrameRateMonitor, list_cameras
from facewire.capture.sources.camera_format import Mode
from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError

WIDTH, HEIGHT = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT


class Webcam:
    """The hardware: its rate in each format, and the frames that the test lets it take."""

    def __init__(self, name, rates=None):
        self.name, self.rates = name, rates or {"raw": 10, "MJPG": 30}
        self.busy, self.dead_formats, self.user = False, set(), None
        self.shutter = queue.Queue()  # a red level for each frame, or None for a failed read
        self.unplugged = False


class Driver:
    """Like cv2.VideoCapture, with the habits of V4L2 and DirectShow."""

    def __init__(self, webcam, backend):
        free = webcam is not None and not webcam.busy and webcam.user is None
        self.webcam, self.backend = webcam if free else None, backend
        self.format, self.asked = "raw", {WIDTH: 640, HEIGHT: 480, cv2.CAP_PROP_FPS: 15}
        if free:
            webcam.user = self

    def isOpened(self):
        return self.webcam is not None

    def set(self, setting, value):
        if setting == cv2.CAP_PROP_FOURCC:
            name = int(value).to_bytes(4, "little").decode()
            self.format = name if name in self.webcam.rates else "raw"
            return
        if self.backend == cv2.CAP_DSHOW:
            self.format = "raw"
        elif setting == cv2.CAP_PROP_FPS:
            value = min(value, self.webcam.rates[self.format])
        self.asked[setting] = value

    def get(self, setting):
        if setting == cv2.CAP_PROP_FOURCC:
            return int.from_bytes(self.format.replace("raw", "YUYV").encode(), "little")
        return min(self.asked[setting], self.webcam.rates[self.format])

    def read(self):
        self.red = 0
        return (False, None) if self.format in self.webcam.dead_formats else self.retrieve()

    def grab(self):
        self.red = None if self.webcam.unplugged else self.webcam.shutter.get(timeout=60)
        return self.red is not None

    def retrieve(self):
        return True, np.full((self.asked[HEIGHT], self.asked[WIDTH], 3), (0, 0, self.red), np.uint8)

    def release(self):
        if self.webcam is not None:
            self.webcam.user = None


@pytest.fixture
def webcams(monkeypatch):
    plugged, threads = {}, set(threading.enumerate())

    def enumerate_cameras(backend):
        return [SimpleNamespace(index=index, name=each.name) for index, each in plugged.items()]

    monkeypatch.setattr("cv2_enumerate_cameras.enumerate_cameras", enumerate_cameras)
    monkeypatch.setattr(cv2, "VideoCapture", lambda index, api: Driver(plugged.get(index), api))
    monkeypatch.setattr(camera, "_SYSTEM", "linux")
    monkeypatch.setattr(camera, "_RETRY_S", 0)
    monkeypatch.setattr("facewire.capture.sources.read_ahead.CLOSE_WAIT_S", 0)
    yield plugged
    for webcam in plugged.values():
        webcam.unplugged = True
        webcam.shutter.put(None)
    for grabber in set(threading.enumerate()) - threads:
        grabber.join(10)


@pytest.mark.parametrize(("system", "backend"), [("linux", cv2.CAP_V4L2), ("win32", cv2.CAP_DSHOW)])
def test_mjpg_is_taken_before_a_slow_raw_mode(webcams, monkeypatch, system, backend):
    monkeypatch.setattr(camera, "_SYSTEM", system)
    webcam = webcams[0] = Webcam("Desk")
    with open_source("0", size=(1280, 720)) as source:
        assert (webcam.user.backend, webcam.user.format) == (backend, "MJPG")
        assert (source.fps, source.live, source.frame_count) == (30, True, None)
        webcam.shutter.put(200)
        frame = next(source.frames())
    assert frame.image.shape == (720, 1280, 3) and tuple(frame.image[0, 0]) == (200, 0, 0)


@pytest.mark.parametrize(
    ("rates", "dead", "chosen"),
    [
        ({"raw": 30, "MJPG": 15}, set(), "raw"),
        ({"raw": 5, "MJPG": 15}, set(), "MJPG"),
        ({"raw": 10, "MJPG": 30}, {"MJPG"}, "raw"),
        ({"raw": 20}, set(), "raw"),
    ],
)
def test_the_fastest_working_format_wins(webcams, rates, dead, chosen):
    webcam = webcams[0] = Webcam("Desk", rates)
    webcam.dead_formats = dead
    with open_source("0") as source:
        assert (webcam.user.format, source.fps) == (chosen, rates[chosen])


def test_only_the_newest_frame_is_handed_on(webcams):
    webcam = webcams[0] = Webcam("Desk")
    started = time.time()
    with open_source("0") as source:
        frames = source.frames()
        webcam.shutter.put(1)
        first = next(frames)
        for red in 2, None, 3, 4, None:
            webcam.shutter.put(red)
        wait_until(webcam.shutter.empty, "the frames to be read")
        newest = next(frames)
    assert (first.index, first.time, newest.index, newest.image[0, 0, 0]) == (0, 0, 3, 4)
    assert newest.time > 0 and started <= first.captured <= newest.captured <= time.time()
    webcam.shutter.put(5)
    wait_until(lambda: webcam.user is None, "the camera to be released")


def test_cameras_are_chosen_by_name(webcams):
    webcams.update({4: Webcam("USB2.0 Cam Pro"), 0: Webcam("Built-in"), 2: Webcam("USB2.0 Cam")})
    assert list_cameras()[:2] == [CameraInfo(0, "Built-in"), CameraInfo(2, "USB2.0 Cam")]
    for spec, name in ("pro", "camera 4 (USB2.0 Cam Pro)"), ("usb2.0 cam", "camera 2 (USB2.0 Cam)"):
        with open_source(spec) as source:
            assert source.name == name
    with pytest.raises(UserError, match=r"fits cameras 2 .*, 4 .*number"):
        open_source("usb")
    with pytest.raises(UserError, match=r'called "phone".*0 \(Built-in\)'):
        open_source("phone")
    with pytest.raises(UserError, match=r"no camera 1\. Choose from 0"):
        open_source("1")


def test_a_name_that_looks_like_a_file_is_still_a_camera(webcams):
    webcams[0] = Webcam("A/V Grabber")
    with open_source("a/v") as source:
        assert source.live


def test_a_camera_that_does_not_open_gets_the_likely_cause(webcams, monkeypatch, tmp_path):
    with pytest.raises(UserError, match="No camera was found"):
        open_source("0")
    webcams[0] = Webcam("Desk")
    webcams[0].busy = True
    monkeypatch.setattr(camera, "_DEVICES", tmp_path)
    with pytest.raises(UserError, match="Close other programs"):
        open_source("0")
    (tmp_path / "video0").touch()
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(UserError, match=r"no permission.*video"):
        open_source("0")
    monkeypatch.setattr(camera, "_SYSTEM", "darwin")
    with pytest.raises(UserError, match="System Settings"):
        open_source("0")


@pytest.mark.parametrize("unplugged", [True, False], ids=["reads fail", "a read hangs"])
def test_a_camera_that_stops_is_an_error(webcams, monkeypatch, unplugged):
    monkeypatch.setattr(camera, "STALL_S", 60 if unplugged else 0.1)
    webcams[0] = Webcam("Desk")
    webcams[0].unplugged = unplugged
    with open_source("0") as source, pytest.raises(UserError, match=r"Desk.*stopped sending"):
        next(source.frames())


def test_a_slow_camera_is_reported_while_it_runs(webcams, monkeypatch, caplog):
    ticks = iter(np.arange(100) / 10)
    clock = SimpleNamespace(perf_counter=lambda: next(ticks), time=time.time, sleep=time.sleep)
    monkeypatch.setattr(camera, "time", clock)
    webcam = webcams[0] = Webcam("Desk")
    with open_source("0", size=(64, 48)) as source:
        for _ in range(90):
            webcam.shutter.put(1)
        next(frame for frame in source.frames() if frame.index == 89)
    (warning,) = caplog.messages
    assert "10 frames a second, not 30 (64x48 MJPG). Add light" in warning


@pytest.mark.parametrize(
    ("offered", "times", "advice"),
    [
        (15, np.arange(150) / 15, "smaller size or a lower rate"),
        (30, np.arange(300) / 29, None),
        (30, np.r_[np.arange(60) / 30, 50 + np.arange(200) / 30], None),
    ],
    ids=["slow mode", "nearly on rate", "one pause"],
)
def test_the_rate_warning_fits_the_cause(caplog, offered, times, advice):
    monitor = FrameRateMonitor("camera", Mode(640, 480, offered, ""), 30)
    for seconds in times:
        monitor.saw_frame(seconds)
    assert advice in caplog.text if advice else not caplog.text
