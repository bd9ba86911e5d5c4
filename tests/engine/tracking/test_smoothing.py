import numpy as np
import pytest

from facewire.core.geometry import Rigid, angles_from_rotation, rotation_from_angles
from facewire.engine.tracking.smoothing import smooth_pose, smooth_weights


def smoothed(values, fps):
    result = [np.array(values[:1], float)]
    for value in values[1:]:
        result.append(smooth_weights(result[-1], np.array([value]), 1 / fps))
    return np.concatenate(result)


def test_noise_on_a_held_weight_is_damped():
    noisy = 0.4 + np.random.default_rng(0).normal(0, 0.01, 300)
    assert np.abs(np.diff(smoothed(noisy, 30))).mean() < 0.2 * np.abs(np.diff(noisy)).mean()


@pytest.mark.parametrize("fps", [15, 30, 120])
def test_a_blink_of_one_frame_gets_through(fps):
    np.testing.assert_allclose(smoothed([0, 0, 1, 0], fps), [0, 0, 1, 0], atol=0.01)


def test_a_small_step_takes_the_same_time_at_any_frame_rate():
    slow, fast = (smoothed([0.5] + [0.51] * (fps // 5), fps)[-1] - 0.5 for fps in (15, 120))
    assert 0.003 < slow < 0.007
    assert slow == pytest.approx(fast, rel=0.05)


def test_a_released_weight_reaches_zero():
    assert smoothed([0.01] + [0] * 60, 30)[-1] == 0


@pytest.mark.parametrize(("degrees", "least", "most"), [(0.05, 0.05, 0.2), (3, 0.99, 1.0001)])
def test_the_pose_ignores_a_tremor_and_follows_a_turn(degrees, least, most):
    rest, turned = (
        Rigid(rotation_from_angles(yaw, 0, 0), np.array([0, 0, 0.6]))
        for yaw in (0, np.radians(degrees))
    )
    yaw, _, _ = angles_from_rotation(smooth_pose(rest, turned, 1 / 30).rotation)
    assert least < np.degrees(yaw) / degrees < most
