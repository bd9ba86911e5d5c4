"""The pipeline's classes that have no sockets and no clock."""

import math
from collections import deque

import numpy as np
import pytest
from support.messages import make_fit, make_preview, make_state

from facewire.core.actions import ACTIONS
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_angles
from facewire.core.process import missing_libraries_explained
from facewire.live.pacing import Pacer
from facewire.live.stages.previews import PreviewMatcher
from facewire.live.statistics import FrameStatistics
from facewire.takes.track_table import COLUMNS, csv_row


def play(pacer, *, decode, detect, frames=300):
    """When each frame of a 30 fps file is released, on a machine with these costs."""
    now, released = 1000.0, {}
    for frame in range(frames):
        now += decode
        if (delay := pacer.delay(frame / 30, now)) is not None:
            released[frame] = now + delay - 1000 - decode
            now += delay + detect
    return released


def test_a_fast_machine_keeps_the_files_pace():
    released = play(Pacer(may_skip=True), decode=0.001, detect=0.004)
    assert np.diff(list(released.values()))[1:] == pytest.approx(np.full(298, 1 / 30))


def test_a_slow_machine_skips_frames_and_keeps_up():
    released = play(Pacer(may_skip=True), decode=0.001, detect=0.06)
    assert 140 < len(released) < 180
    assert max(when - frame / 30 for frame, when in released.items()) < 0.35


def test_for_a_video_no_frame_is_skipped():
    assert len(play(Pacer(may_skip=False), decode=0.001, detect=0.06)) == 300


def test_frames_still_come_when_decoding_alone_is_too_slow():
    released = play(Pacer(may_skip=True), decode=0.05, detect=0.004)
    assert np.diff(list(released.values())).max() < 0.2
    assert max(released) > 295


def test_the_tally_gives_rate_and_quantiles():
    tally = FrameStatistics()
    for frame in range(1000):
        tally.add(7 + frame / 25, frame, (frame + 1) / 1000, face=frame % 2 == 0)
    summary = tally.summary(dropped=250)
    assert (summary.fps, summary.faces) == (pytest.approx(25), 500)
    assert (summary.latency_median, summary.latency_p99) == pytest.approx((0.5, 0.99), rel=0.015)
    assert "250 dropped (20.0%)" in str(summary)
    assert tally.recent(47) == pytest.approx((25, 0.982), rel=0.01)
    assert tally.recent(60) is None


def test_a_new_tally_counts_on_and_takes_the_gap_for_dropped_frames():
    first = FrameStatistics()
    for frame in range(100):
        first.add(frame / 25, frame, 0.01, face=True)
    second = FrameStatistics(first.totals(dropped=3))
    for frame in range(140, 160):
        second.add(500 + frame / 25, frame, 0.1, face=False)
    summary = second.summary(dropped=2)
    assert (summary.frames, summary.faces, summary.dropped) == (120, 100, 45)
    assert (summary.fps, summary.latency_median) == pytest.approx((25, 0.01), rel=0.015)


def test_one_frame_from_a_clock_that_is_ahead_can_be_summed_up():
    tally = FrameStatistics()
    tally.add(0.0, 0, -5.0, face=True)
    assert str(tally.summary(0)).startswith("1 frame (1 with a face), 0.0 fps")


def test_previews_are_matched_by_number_and_not_read_ahead():
    waiting = deque(make_preview(frame) for frame in range(100) if frame != 52)
    matcher = PreviewMatcher(lambda: waiting.popleft() if waiting else None)
    assert [matcher.match(frame).frame for frame in (0, 1, 50)] == [0, 1, 50]
    assert waiting[0].frame == 51


def test_a_dropped_preview_costs_one_frame_only():
    waiting = deque(make_preview(frame) for frame in (0, 1, 3, 4))
    matcher = PreviewMatcher(lambda: waiting.popleft() if waiting else None)
    assert [matcher.match(frame).frame for frame in range(5)] == [0, 1, 1, 3, 4]


def test_a_row_has_each_value_under_its_column():
    fit = make_fit(
        {"eyeBlinkLeft": 0.75},
        position=(0.01, -0.02, 0.6),
        rotation=rotation_from_angles(*map(math.radians, (20, -10, 5))),
        emotions=np.array([0, 0, 0, 0.4, 0, 0]),
        strength=0.4,
    )
    row = dict(zip(COLUMNS, map(float, csv_row(make_state(6, fit))), strict=True))
    assert {name: value for name, value in row.items() if value} == {
        **{"frame": 6, "time": 0.2, "tracked": 1, "confidence": 0.9},
        **{"x": 0.01, "y": -0.02, "z": 0.6, "yaw": 20, "pitch": -10, "roll": 5},
        **{"eyeBlinkLeft": 0.75, "happiness": 0.4, "strength": 0.4},
    }
    assert COLUMNS[10:62] == ACTIONS


def test_a_row_without_a_face_is_empty():
    assert csv_row(make_state(3)) == ["3", "0.100000", "0"] + [""] * 66


def test_only_a_missing_system_library_becomes_advice():
    with pytest.raises(UserError, match=r"libGL\.so\.1 is missing"), missing_libraries_explained():
        raise ImportError("libGL.so.1: cannot open shared object file: No such file or directory")
    with pytest.raises(ImportError), missing_libraries_explained():
        raise ImportError("No module named 'cv2'")
