import pytest

from facewire.live.statistics import FrameStatistics


def test_statistics_give_rate_and_quantiles():
    statistics = FrameStatistics()
    for frame in range(1000):
        statistics.add(7 + frame / 25, frame, (frame + 1) / 1000, face=frame % 2 == 0)
    summary = statistics.summary(dropped=250)
    assert (summary.fps, summary.faces) == (pytest.approx(25), 500)
    assert (summary.latency_median, summary.latency_p99) == pytest.approx((0.5, 0.99), rel=0.015)
    assert "250 dropped (20.0%)" in str(summary)
    assert statistics.recent(47) == pytest.approx((25, 0.982), rel=0.01)
    assert statistics.recent(60) is None


def test_restarted_statistics_count_on_and_take_the_gap_for_dropped_frames():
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
    statistics = FrameStatistics()
    statistics.add(0.0, 0, -5.0, face=True)
    assert str(statistics.summary(0)).startswith("1 frame (1 with a face), 0.0 fps")
