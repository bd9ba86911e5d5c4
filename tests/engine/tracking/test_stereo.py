"""The parts of the two-camera fit, on scenes whose truth is known."""

import logging

import numpy as np
import pytest
from support.freckles import photograph

from facewire.core.geometry import Rigid, rotation_from_angles, rotation_from_vector
from facewire.engine.tracking.crossfade import Crossfade, FrameEstimate
from facewire.engine.tracking.lag import LagEstimator
from facewire.engine.tracking.stereo_shape import refine_shape

SECOND = Rigid(rotation_from_vector(np.array([0, 0.25, 0])), np.array([-0.145, 0, 0.037]))


def blinks(time):
    return np.full(2, np.exp(-np.square((time % 1 - 0.5) / 0.08)))


@pytest.mark.parametrize(("hidden", "stamped"), [(0, 0), (0.03, 0), (-0.02, 0), (0.02, 0.015)])
def test_a_delay_that_timestamps_hide_is_found_and_reported(hidden, stamped, caplog):
    lag = LagEstimator()
    with caplog.at_level(logging.INFO):
        for time in np.arange(0, 30, 1 / 30):
            lag.learn(time, blinks(time), 0.9 * blinks(time + stamped - hidden), stamped)
    assert lag.seconds == pytest.approx(hidden, abs=0.003)
    assert ("than their timestamps say" in caplog.text) == bool(hidden)


def test_losing_and_regaining_a_biased_camera_causes_no_jump():
    def fit(seen):
        """The head drifts 1 mm a frame, and one camera alone sees it 20 mm too far away."""
        alone, frame = len(seen) == 1, next(iter(seen.values()))
        place = np.array([0.001 * frame, 0, 0.6 + 0.02 * alone])
        return FrameEstimate(Rigid(np.eye(3), place), np.array([0.5 + 0.2 * alone]))

    handover, shown = Crossfade(), []
    for frame, cameras in enumerate([(0, 1)] * 5 + [(1,)] * 40 + [(0, 1)] * 40):
        seen = dict.fromkeys(cameras, frame)
        shown.append(handover.step(seen, fit(seen), fit, 1 / 30, complete=len(seen) == 2))
    places = np.array([estimate.rig_from_head.translation for estimate in shown])
    np.testing.assert_allclose(np.diff(places, axis=0), [[0.001, 0, 0]] * 84, atol=1e-6)
    actions = np.concatenate([estimate.actions for estimate in shown])
    assert np.abs(np.diff(actions)).max() < 0.05
    np.testing.assert_allclose(actions[[44, -1]], [0.7, 0.5], atol=0.002)


def test_the_skin_seen_from_two_sides_gives_the_faces_relief(model):
    head = model.head
    truth = np.random.default_rng(3).normal(size=len(head.identity))
    truth[:3] = 0  # the overall size is the landmarks' job
    vertices = head.neutral(truth)
    poses = [
        Rigid(rotation_from_angles(yaw, 0, 0), np.array([0, 0, 0.6])) for yaw in (-0.4, 0, 0.2)
    ]
    keyframes = [
        tuple(photograph(vertices, head.triangles, view) for view in (pose, SECOND @ pose))
        for pose in poses
    ]
    face = (head.mean[:, 2] > -0.02) & (np.abs(head.mean[:, 1] + 0.03) < 0.08)

    def relief_error(coefficients):
        return np.tensordot(coefficients - truth, head.identity, 1)[face, 2].std()

    start = np.zeros_like(truth)
    assert relief_error(refine_shape(head, start, keyframes)) < 0.65 * relief_error(start)
    assert refine_shape(head, start, []) is start
