"""Live sources that fail, stall and come back."""

import queue
import time

import numpy as np
import pytest

from facewire.capture.sources import camera, live_pair, reconnecting
from facewire.capture.sources.camera import CameraInfo
from facewire.capture.sources.reconnecting import ReconnectingSource
from facewire.capture.sources.source import Frame, Source
from facewire.core.errors import UserError

WHITE = np.full((4, 6, 3), 255, np.uint8)


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(reconnecting, "REOPEN_EVERY_S", 0.01)
    monkeypatch.setattr(reconnecting, "AFTER_END_S", 0.05)
    monkeypatch.setattr(reconnecting, "SILENCE_S", 1e6)


class Cable(Source):
    """It delivers the times that are put in, raises an error that is put in, and ends at None."""

    name, live, fps = "the camera", True, 30

    def __init__(self, *script, then=None):
        self.script, self._then = queue.Queue(), then
        for step in script:
            self.script.put(step)

    def reopen(self):
        if self._then is None:
            raise UserError("No camera was found.")
        return self._then

    def frames(self):
        for index, step in enumerate(iter(self.script.get, None)):
            if isinstance(step, Exception):
                raise step
            yield Frame(image=WHITE, time=step, index=index, captured=time.time())

    def close(self):
        self.script.put(None)


def test_numbers_and_times_run_on_when_the_camera_is_back():
    second = Cable()
    first = Cable(0.0, then=second)
    with ReconnectingSource(first, patience=1e6) as source:
        frames = source.frames()
        got = [next(frames)]
        for cable, steps in ((first, [0.5]), (first, [UserError("Unplugged.")]), (second, [0.0])):
            for step in steps:
                cable.script.put(step)
            got += [] if isinstance(step, Exception) else [next(frames)]
        second.script.put(0.25)
        got.append(next(frames))
    assert [frame.index for frame in got] == [0, 1, 2, 3]
    assert got[1].time == 0.5 < got[2].time
    assert got[3].time - got[2].time == pytest.approx(0.25)


@pytest.mark.parametrize("jump", [-3600.0, 3600.0])
def test_a_jump_in_the_sources_clock_is_taken_out(jump):
    cable = Cable(0.0)
    with ReconnectingSource(cable, patience=0) as source:
        times = []
        for frame, step in zip(source.frames(), (jump, jump + 0.5, None), strict=False):
            times.append(frame.time)
            cable.script.put(step)
    assert 0 < times[1] < 600
    assert times[2] - times[1] == pytest.approx(0.5)


def test_a_silent_camera_gives_black_frames_so_that_the_face_is_let_go(monkeypatch):
    monkeypatch.setattr(reconnecting, "SILENCE_S", 0.01)
    with ReconnectingSource(Cable(0.0), patience=0) as source:
        frames = source.frames()
        real, blank = next(frames), next(frames)
    assert (real.image.min(), blank.image.max(), blank.size) == (255, 0, real.size)
    assert blank.time > real.time


def test_the_cause_is_raised_once_patience_runs_out():
    with ReconnectingSource(Cable(0.0, UserError("Unplugged.")), patience=0.05) as source:
        frames = source.frames()
        assert next(frames).index == 0
        with pytest.raises(UserError, match="Unplugged"):
            next(frames)


def test_a_camera_that_never_worked_is_not_waited_for():
    source = ReconnectingSource(Cable(UserError("No picture."), then=Cable(0.0)), patience=1e6)
    with source, pytest.raises(UserError, match="No picture"):
        next(source.frames())


def test_a_stream_that_ends_in_order_and_stays_away_is_a_plain_end():
    with ReconnectingSource(Cable(0.0, None), patience=1e6) as source:
        assert len(list(source.frames())) == 1


@pytest.mark.parametrize(
    ("now", "wanted"),
    [
        ({0: "Built-in"}, None),  # which has taken its number
        ({0: "Built-in", 1: "USB"}, 1),
        ({0: "USB", 1: "Built-in"}, 0),
    ],
)
def test_a_camera_is_found_again_by_its_name(monkeypatch, now, wanted):
    monkeypatch.setattr(camera, "list_cameras", lambda: [CameraInfo(*c) for c in now.items()])
    before = [CameraInfo(0, "USB"), CameraInfo(1, "Built-in")]
    if wanted is None:
        with pytest.raises(UserError, match="not connected"):
            camera._find_again(0, before)
    else:
        assert camera._find_again(0, before) == wanted


@pytest.mark.parametrize("jump", [-3600.0, 3600.0])
def test_a_pairs_shared_clock_ignores_a_change_of_the_time_of_day(monkeypatch, jump):
    clock, real = live_pair._Clock(), time.time
    earlier = real()
    monkeypatch.setattr(time, "time", lambda: real() + jump)
    assert clock.without_jumps(earlier + jump) == pytest.approx(earlier, abs=0.2)
    assert clock.without_jumps(earlier) == earlier
