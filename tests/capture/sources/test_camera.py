"""The real camera code, with a fake device in the place of OpenCV's."""

import sys
import threading
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support.commands import wait_until
from support.webcams import AvFoundation, Clock, DirectShow, Mac, V4l2, Webcam

from facewire.capture.sources import avfoundation, camera, camera_format, camera_kind
from facewire.capture.sources.camera import CameraInfo, FrameRateMonitor, list_cameras
from facewire.capture.sources.camera_format import Mode
from facewire.capture.sources.open import open_source
from facewire.cli import doctor
from facewire.core.errors import UserError
from facewire.live.inputs import open_job_source
from facewire.live.jobs import CaptureJob

BUILT_IN = {"deviceType": "AVCaptureDeviceTypeBuiltInWideAngleCamera"}
on_every_system = pytest.mark.parametrize("system", ["linux", "win32", "darwin"])
on_windows, on_macos = (pytest.mark.parametrize("system", [name]) for name in ("win32", "darwin"))


@pytest.fixture
def system():
    return "linux"


@pytest.fixture
def mac(monkeypatch):
    fake = Mac({}, Clock())
    monkeypatch.setitem(sys.modules, "AVFoundation", fake)
    return fake


@pytest.fixture
def webcams(monkeypatch, tmp_path, system, mac):
    plugged, clock, threads = mac.webcams, mac.clock, set(threading.enumerate())

    def enumerate_cameras(backend):
        return [SimpleNamespace(index=i, name=c.name, path=str(i)) for i, c in plugged.items()]

    def video_capture(index, backend, *parameters):
        if backend == cv2.CAP_AVFOUNDATION:
            return AvFoundation(plugged.get(index), clock, mac)
        driver = {cv2.CAP_V4L2: V4l2, cv2.CAP_DSHOW: DirectShow}[backend]
        return driver(plugged.get(index), clock, *parameters)

    lister = SimpleNamespace(enumerate_cameras=enumerate_cameras)
    monkeypatch.setitem(sys.modules, "cv2_enumerate_cameras", lister)
    monkeypatch.setattr(cv2, "VideoCapture", video_capture)
    monkeypatch.setattr(camera, "_SYSTEM", system)
    monkeypatch.setattr(camera_kind, "_LOOPBACKS", tmp_path / "loopbacks")
    for module in avfoundation, camera, camera_format:
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr("facewire.capture.sources.read_ahead.CLOSE_WAIT_S", 0)
    yield plugged
    for webcam in plugged.values():
        webcam.unplugged = True
        webcam.shutter.put(None)
    for grabber in set(threading.enumerate()) - threads:
        grabber.join(10)


@on_every_system
def test_mjpg_is_taken_before_a_slow_raw_mode(webcams):
    webcam = webcams[0] = Webcam("Desk")
    with open_source("0", size=(1280, 720)) as source:
        assert webcam.user.format == "MJPG"
        assert (source.fps, source.live, source.frame_count) == (30, True, None)
        webcam.shutter.put(200)
        frame = next(source.frames())
    assert frame.image.shape == (720, 1280, 3) and tuple(frame.image[0, 0]) == (200, 0, 0)


@on_every_system
def test_a_frame_is_stamped_as_it_arrives(webcams):
    webcam = webcams[0] = Webcam("Desk")
    with open_source("0") as source:
        webcam.shutter.put(1)
        assert [next(source.frames()).captured] == webcam.exposures


@on_windows
@pytest.mark.parametrize(
    ("rates", "wanted", "light_allows", "rate", "starts"),
    [
        ({"raw": 10, "MJPG": 30}, 30, 1000, 30, 1),
        ({"raw": 30}, 30, 1000, 30, 1),
        ({"raw": 10, "MJPG": 60}, 60, 1000, 60, 3),
        ({"raw": 10, "MJPG": 30}, 15, 1000, 15, 3),
        ({"raw": 10, "MJPG": 30}, 60, 1000, 30, 5),
        ({"raw": 15, "MJPG": 30}, 30, 15, 15, 5),
    ],
    ids=["usual", "no MJPG", "faster", "slower", "too fast for it", "dim light"],
)
def test_directshow_is_timed_and_seldom_restarted(
    webcams, rates, wanted, light_allows, rate, starts
):
    webcam = webcams[0] = Webcam("Desk", rates)
    webcam.light_allows = light_allows
    with open_source("0", size=(1280, 720), fps=wanted) as source:
        assert (source.fps, webcam.starts) == (rate, starts)
        assert (webcam.user.size, webcam.user.format) == ((1280, 720), max(rates, key=rates.get))


@on_windows
def test_directshow_recovers_from_a_format_that_fails_to_start(webcams):
    webcam = webcams[0] = Webcam("Desk")
    webcam.refused_formats = {"raw"}
    webcam.light_allows = 15
    with open_source("0") as source:
        assert (webcam.user.format, webcam.user.running, source.fps) == ("MJPG", True, 15)


@on_macos
def test_the_first_run_on_macos_waits_for_the_answer(webcams, mac):
    webcams[0], mac.before = Webcam("Desk"), mac.NOT_ASKED
    with open_source("0") as source:
        assert source.live


@on_macos
@pytest.mark.parametrize(
    ("before", "answer", "message"),
    [
        (Mac.NOT_ASKED, Mac.DENIED, "denies access.*System Settings"),
        (Mac.NOT_ASKED, Mac.NOT_ASKED, "has no answer"),
        (Mac.DENIED, Mac.GRANTED, "denies access.*System Settings"),
        (Mac.RESTRICTED, Mac.GRANTED, "whoever manages"),
    ],
)
def test_a_refusal_on_macos_is_named(webcams, mac, before, answer, message):
    webcams[0], mac.before, mac.answer = Webcam("Desk"), before, answer
    with pytest.raises(UserError, match=message):
        open_source("0")


@on_macos
@pytest.mark.parametrize(
    ("status", "names", "mark", "text"),
    [
        (Mac.DENIED, ["Desk"], "FIX", "denies access"),
        (Mac.DENIED, [], "FIX", "denies access"),
        (Mac.GRANTED, [], "note", "None found"),
        (Mac.NOT_ASKED, ["Desk"], "ok", "will ask"),
        (Mac.GRANTED, ["OBS Virtual Camera", "Desk"], "ok", "1: Desk (the default)"),
        (Mac.GRANTED, ["OBS Virtual Camera"], "note", "only if you name it"),
    ],
)
def test_doctor_tells_denied_access_from_no_camera(
    webcams, mac, monkeypatch, capsys, status, names, mark, text
):
    webcams.update(enumerate(map(Webcam, names)))
    mac.before = status
    monkeypatch.setattr(doctor, "sys", SimpleNamespace(platform="darwin"))
    doctor._report("Cameras", doctor._cameras)
    printed = capsys.readouterr().out
    assert printed.startswith(mark) and text in printed and mac.asked_at is None


def opened_by_default(webcams):
    with open_job_source(CaptureJob(source=None)):
        return next(index for index, webcam in webcams.items() if webcam.user)


@on_macos
def test_the_default_on_macos_is_built_in_then_real_and_never_the_avatar(webcams):
    worst_first = (
        Webcam("OBS Virtual Camera"),
        Webcam("FaceTime HD Camera", isSuspended=True, **BUILT_IN),
        Webcam("Filters", transportType=int.from_bytes(b"virt", "big")),
        Webcam("Ana's Camera", modelID="iPhone15,2", **BUILT_IN),
        Webcam("Brio"),
        Webcam("MacBook Air Camera", **BUILT_IN),
    )
    webcams[0] = worst_first[0]
    with pytest.raises(UserError, match=r"0 \(OBS Virtual Camera\).*only if you name it"):
        opened_by_default(webcams)
    for index, webcam in enumerate(worst_first[1:], 1):
        webcams[index] = webcam
        with open_job_source(CaptureJob(source=None)):
            assert webcam.user
    with open_source("obs"):
        assert webcams[0].user


@on_windows
def test_the_default_on_windows_is_the_first_real_camera(webcams):
    names = "Unity Video Capture", "Pixel 8 (Windows Virtual Camera)", "DroidCam", "Brio", "C920"
    webcams.update(enumerate(map(Webcam, names)))
    assert opened_by_default(webcams) == 3


def test_the_default_on_linux_is_no_loopback_device(webcams, tmp_path):
    webcams.update({0: Webcam("Dummy video device"), 2: Webcam("Desk")})
    (tmp_path / "loopbacks" / "video0").mkdir(parents=True)
    assert opened_by_default(webcams) == 2


@pytest.mark.parametrize("system", ["linux", "win32"])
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


@on_every_system
def test_only_the_newest_frame_is_handed_on(webcams):
    webcam = webcams[0] = Webcam("Desk")
    with open_source("0") as source:
        frames = source.frames()
        webcam.shutter.put(1)
        first = next(frames)
        for red in 2, None, 3, 4, None:
            webcam.shutter.put(red)
        wait_until(webcam.shutter.empty, "the frames to be read")
        newest = next(frames)
    assert (first.index, first.time, newest.index, newest.image[0, 0, 0]) == (0, 0, 3, 4)
    assert (
        newest.time == pytest.approx(newest.captured - first.captured, abs=1e-5) and newest.time > 0
    )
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
    monkeypatch.setattr(camera, "_SYSTEM", "win32")
    with pytest.raises(UserError, match="allow desktop apps"):
        open_source("0")


@on_every_system
@pytest.mark.parametrize("unplugged", [True, False], ids=["reads fail", "a read hangs"])
def test_a_camera_that_stops_is_an_error(webcams, monkeypatch, unplugged):
    monkeypatch.setattr(camera, "STALL_S", 60 if unplugged else 0.1)
    webcams[0] = Webcam("Desk")
    webcams[0].unplugged = unplugged
    with open_source("0") as source, pytest.raises(UserError, match=r"Desk.*stopped sending"):
        next(source.frames())


@pytest.mark.parametrize("system", ["linux", "win32"])
def test_a_slow_camera_is_reported_while_it_runs(webcams, caplog):
    webcam = webcams[0] = Webcam("Desk")
    webcam.light_allows = 10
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
