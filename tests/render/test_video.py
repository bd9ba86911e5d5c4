from contextlib import closing

import av
import numpy as np
import pytest
from support.commands import read_video

from facewire.core.errors import UserError
from facewire.render.video import VideoWriter

SIZE = (64, 48)
ORANGE = np.full((48, 64, 3), (220, 120, 40), np.uint8)


def write(path, times, fps=30.0):
    with closing(VideoWriter(path, SIZE)) as video:
        for time in times:
            video.write(ORANGE, time, fps)
        video.finish()
    return path


@pytest.mark.parametrize("suffix", [".mp4", ".MOV", ".mkv"])
def test_frames_keep_their_times_and_colours(tmp_path, suffix):
    times = np.array([0, 0.033, 0.07, 0.5, 0.52])
    read_times, frames = read_video(write(tmp_path / f"ü x{suffix}", 12 + times))
    assert read_times == pytest.approx(times, abs=1e-3)
    assert np.abs(frames[-1].astype(int) - ORANGE).max() <= 4


def test_the_last_frame_lasts_as_long_as_the_others(tmp_path):
    with av.open(str(write(tmp_path / "a.mp4", np.arange(25) / 25, 25.0))) as video:
        assert video.duration / av.time_base == pytest.approx(1.0)
        assert video.streams.video[0].average_rate == 25


def test_time_that_goes_back_carries_on(tmp_path):
    times, _ = read_video(write(tmp_path / "a.mp4", [5.0, 5.1, 0.0, 0.1], 10.0))
    assert times == pytest.approx([0, 0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("name", "size", "advice"),
    [("a.txt", SIZE, "must end in"), ("a.mp4", (65, 48), "even")],
)
def test_mistakes_are_found_before_the_first_frame(tmp_path, name, size, advice):
    with pytest.raises(UserError, match=advice):
        VideoWriter(tmp_path / name, size)
    assert not list(tmp_path.iterdir())
