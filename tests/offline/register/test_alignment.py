import numpy as np

from facewire.offline.register.alignment import arc_length, frames_at, resample_by_arc_length


def arc(shares):
    return np.c_[np.cos(2 * shares), np.sin(2 * shares)]


def test_one_path_at_two_speeds_gives_the_same_samples():
    slow_start = arc(np.r_[np.zeros(9), np.linspace(0, 1, 80) ** 3, np.ones(5)])
    assert np.allclose(
        resample_by_arc_length(slow_start, 11), arc(np.linspace(0, 1, 11)), atol=2e-3
    )


def test_frames_are_matched_by_how_far_they_have_come():
    times = np.linspace(0, 1, 41)
    frames = frames_at(arc_length(arc(times)), arc_length(arc(times**2)))
    assert np.allclose(frames, 40 * times**2, atol=0.02)


def test_smoothing_keeps_noise_at_rest_from_counting():
    path = arc(np.r_[np.zeros(50), np.linspace(0, 1, 50)])
    path += np.random.default_rng(0).normal(0, 0.01, path.shape)
    assert arc_length(path, smoothing=3)[45] < 0.06 < 0.2 < arc_length(path)[45]


def test_a_sequence_that_never_moves():
    assert np.allclose(arc_length(np.ones((3, 5, 3))), [0, 0.5, 1])
    assert np.array_equal(resample_by_arc_length(np.ones((1, 5, 3)), 4), np.ones((4, 5, 3)))
