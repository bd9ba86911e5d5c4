import numpy as np
import pytest

from facewire.live.pacing import Pacer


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
