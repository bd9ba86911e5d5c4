"""Two sources as one. The cameras here deliver a frame when the test says so."""

import queue
import threading
from functools import partial

import numpy as np
import PIL.Image
import pytest
from support.clips import QUADRANTS, write_clip
from support.stereo import write_late

from facewire.capture.sources import live_pair
from facewire.capture.sources.open import open_source
from facewire.capture.sources.source import Frame, Source
from facewire.capture.sources.stereo import SideBySide, open_pair
from facewire.core.errors import UserError

pytestmark = pytest.mark.usefixtures("notices")

TIMES = np.arange(60) / 30


class Film(Source):
    def __init__(self, name, times, fps=30):
        self.name, self.fps, self.frame_count, self._times = name, fps, len(times), times

    def frames(self):
        for index, time in enumerate(self._times):
            yield Frame(
                image=QUADRANTS, time=time - self._times[0], index=index, origin=self._times[0]
            )

    def close(self):
        pass


def paired(first, second, fps=30):
    with open_pair(partial(Film, "one", first), partial(Film, "two", second, fps)) as pair:
        return list(pair.frames())


def partners(frames):
    return [frame.shots[1] and frame.shots[1].index for frame in frames]


def test_a_late_file_with_gaps_is_paired_by_its_stored_timestamps(tmp_path, caplog):
    left = write_clip(tmp_path / "left.mp4", [QUADRANTS] * 40)
    kept = write_late(left, tmp_path / "right.mp4")
    assert len(kept) == 38
    with open_pair(*(partial(open_source, str(p)) for p in (left, tmp_path / "right.mp4"))) as pair:
        frames = list(pair.frames())
    assert partners(frames) == [kept.index(i - 1) if i - 1 in kept else None for i in range(40)]
    assert all(f.shots[1].time == pytest.approx(f.time) for f in frames if f.shots[1])
    assert "starts 40 ms after" in caplog.text and "WARNING" not in caplog.text


def test_skew_stays_in_the_times_and_is_reported_once(caplog):
    frames = paired(TIMES + 5, TIMES + 4.988)
    assert partners(frames) == list(range(60))
    assert [f.shots[1].time - f.time for f in frames] == pytest.approx([-0.012] * 60)
    assert caplog.text.count("Skew") == 1 and "12 ms before the first's" in caplog.text


def test_jitter_at_half_a_period_neither_repeats_nor_starves():
    jitter = np.random.default_rng(0).uniform(-0.003, 0.003, 60)
    found = [i for i in partners(paired(TIMES, TIMES + 1 / 60 + jitter)) if i is not None]
    assert len(found) == len(set(found)) >= 59


def test_other_frame_rates():
    assert partners(paired(TIMES, np.arange(120) / 60, 60)) == list(range(0, 120, 2))
    assert partners(paired(TIMES, TIMES[::2], 15))[:4] == [0, None, 1, None]


def test_unrelated_clocks_start_together(caplog):
    assert partners(paired(TIMES, TIMES + 3600)) == list(range(60))
    assert "do not overlap" in caplog.text


def test_the_second_file_may_pause_and_end_early(caplog):
    frames = paired(TIMES, np.r_[TIMES[:10], TIMES[30:40]])
    assert partners(frames) == [*range(10), *[None] * 20, *range(10, 20), *[None] * 20]
    assert caplog.text.count("No frames come from two") == 2 and "again" in caplog.text


def test_the_second_file_carries_on_after_the_first_unless_it_is_about_to_end(caplog):
    assert len(paired(TIMES[:57], TIMES)) == 57 and "ends early" not in caplog.text
    frames = paired(TIMES[:20], TIMES)
    assert [f.index for f in frames] == partners(frames) == list(range(60))
    assert [f.shots[0] is None for f in frames] == [False] * 20 + [True] * 40
    assert "one ends early" in caplog.text


def test_side_by_side_gives_each_half():
    frame = next(SideBySide(Film("both", TIMES)).frames())
    assert np.array_equal(np.hstack([shot.image for shot in frame.shots]), QUADRANTS)
    assert frame.sizes == ((32, 48), (32, 48))


class Webcam(Source):
    live, fps = True, 30

    def __init__(self, name):
        self.name, self._orders = name, queue.Queue()
        self.closed = threading.Event()

    def frames(self):
        index, start = 0, None
        while (clock := self._orders.get()) is not None:
            if isinstance(clock, Exception):
                raise clock
            start = clock if start is None else start
            yield Frame(image=QUADRANTS, time=clock - start, index=index, captured=1000 + clock)
            index += 1
            self._orders.task_done()

    def deliver(self, clock):
        self._orders.put(clock)
        self._orders.join()

    def unplug(self):
        self._orders.put(UserError(f"{self.name} is unplugged"))
        assert self.closed.wait(30)

    def close(self):
        self.closed.set()
        self._orders.put(None)


def socket_with(*webcams):
    """Opens each in turn. None is an attempt that fails."""
    remaining = iter(webcams)

    def open_next():
        if webcam := next(remaining, None):
            return webcam
        raise UserError("nothing is plugged in")

    return open_next


def test_cameras_that_started_apart_are_paired_on_the_shared_clock():
    one, two = Webcam("one"), Webcam("two")
    with open_pair(socket_with(one), socket_with(two)) as pair:
        for step in range(-9, 2):
            two.deliver(step / 30 + 0.01)
        one.deliver(0.0)
        frame = next(pair.frames())
    assert (frame.shots[1].index, frame.shots[1].time) == (9, pytest.approx(0.01))
    assert one.closed.is_set() and two.closed.is_set()


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("unplugged", [False, True])
def test_either_camera_may_stop_and_come_back(monkeypatch, caplog, lost, unplugged):
    monkeypatch.setattr(live_pair, "REOPEN_EVERY_S", 0.01)
    webcams, spare = [Webcam("one"), Webcam("two")], Webcam("again")
    with open_pair(*(socket_with(webcam, None, spare) for webcam in webcams)) as pair:

        def take(step, *sides):
            for side in sides:
                webcams[side].deliver(step / 30)
            return next(pair.frames())

        frames = [take(step, 0, 1) for step in range(3)]
        if unplugged:
            webcams[lost].unplug()
            webcams[lost] = spare
        frames += [take(step, 1 - lost) for step in range(20, 23)]
        frames += [take(step, 0, 1) for step in range(23, 26)]
    assert [f.time * 30 for f in frames] == pytest.approx([0, 1, 2, *range(20, 26)], abs=1e-6)
    assert [f.index for f in frames] == list(range(9))
    assert [f.shots[lost] is None for f in frames] == [False] * 3 + [True] * 3 + [False] * 3
    assert all(f.shots[1 - lost] for f in frames)
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


def test_losing_both_cameras_or_starting_without_one_is_an_error():
    one, two = Webcam("one"), Webcam("two")
    with open_pair(socket_with(one), socket_with(two)) as pair:
        for webcam in (one, two):
            webcam.deliver(0.0)
            webcam.unplug()
        with pytest.raises(UserError, match="one is unplugged"):
            list(pair.frames())
    one = Webcam("one")
    with pytest.raises(UserError, match="nothing is plugged in"):
        open_pair(socket_with(one), socket_with())
    assert one.closed.is_set()


def test_a_camera_is_not_paired_with_a_file():
    with pytest.raises(UserError, match="cannot be paired"):
        open_pair(socket_with(Webcam("one")), partial(Film, "two", TIMES))


@pytest.mark.parametrize(
    ("left", "right", "pairs"),
    [
        ("0123", "0 23", [(0, 0), (1, None), (2, 2), (3, 3)]),
        ("0 23", "01 3", [(0, 0), (2, None), (3, 3)]),
        ("012", "123", [(0, 1), (1, 2), (2, 3)]),  # numbered from 0 and from 1
    ],
)
def test_a_missing_image_shifts_no_pair(tmp_path, left, right, pairs):
    for side, numbers in (("l", left), ("r", right)):
        (tmp_path / side).mkdir()
        for number in numbers.replace(" ", ""):
            PIL.Image.new("L", (8, 8), int(number)).save(tmp_path / side / f"{side}{number}.png")
    with open_pair(*(partial(open_source, str(tmp_path / side)) for side in "lr")) as source:
        shots = [frame.shots for frame in source.frames()]
    assert [tuple(shot and shot.image[0, 0, 0] for shot in pair) for pair in shots] == pairs
