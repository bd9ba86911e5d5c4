from dataclasses import replace

import numpy as np
import pytest

from facewire.core.geometry import (
    Rigid,
    rotation_from_angles,
    rotation_from_vector,
    vector_from_rotation,
)
from facewire.engine.model.file import load_model
from facewire.engine.tracking.identity import IdentityEstimator
from facewire.engine.tracking.pose_solver import Observation, PoseSolver, linearise
from facewire.engine.tracking.projection import pose_by_dlt, project

POSES = [
    Rigid(rotation_from_angles(*np.radians(angles)), np.array(position))
    for angles, position in [
        ((0, 0, 0), (0, 0, 0.6)),
        ((40, -20, 15), (0.2, -0.1, 0.45)),
        ((-55, 25, 170), (-0.9, 0.3, 2.5)),
    ]
]
SECOND = Rigid(rotation_from_vector(np.array([0, 0.25, 0])), np.array([-0.145, 0, 0.037]))
WHITENER = load_model().responses["face_mesh"].points.whitener


def observe(points, pose, camera=None):
    camera = camera or Rigid.identity()
    rays, _ = project(points, camera @ pose)
    return Observation(
        camera, rays, np.eye(2), np.zeros_like(points), np.zeros(rays.size), WHITENER
    )


def refine_pose(observations, resting, start):
    return PoseSolver().refine(observations, resting, start)


def degrees_apart(one, other):
    return np.degrees(np.linalg.norm(vector_from_rotation(one.rotation @ other.rotation.T)))


@pytest.fixture
def response(model):
    return model.responses["face_mesh"].points


@pytest.mark.parametrize("pose", POSES)
def test_dlt_recovers_a_known_camera(response, pose):
    found = pose_by_dlt(response.mean.astype(float), project(response.mean, pose)[0])
    assert degrees_apart(found, pose) < 0.01
    np.testing.assert_allclose(found.translation, pose.translation, atol=1e-4)


@pytest.mark.parametrize("pose", POSES)
def test_dlt_on_noisy_landmarks_is_near_enough_to_refine(response, pose):
    seen = observe(response.mean, pose)
    noise = np.random.default_rng(0).normal(0, 0.003 / pose.translation[2], seen.rays.shape)
    start = pose_by_dlt(response.mean, seen.rays + noise)
    found = refine_pose([seen], response.mean, start)
    assert degrees_apart(found, pose) < 0.05
    np.testing.assert_allclose(found.translation, pose.translation, atol=5e-4)


def test_jacobians_match_finite_differences(response):
    pose, modes = POSES[1], response.identity[:, :, :4].astype(float)
    levelled = rotation_from_vector(np.array([0, 0, 0.3]))[:2, :2]
    views = [
        replace(observe(response.mean, pose, camera), upright=levelled) for camera in (None, SECOND)
    ]
    _, jacobian = linearise(views, response.mean, pose, modes)

    def errors(step):
        resting = response.mean + modes @ step[6:]
        return linearise(views, resting, pose.nudged(step[:6]))[0]

    for column, step in zip(jacobian.T, 1e-5 * np.eye(10), strict=True):
        numeric = (errors(-step) - errors(step)) / 2e-5
        np.testing.assert_allclose(column, numeric, atol=1e-3 * np.abs(column).max())


def test_landmarks_that_are_no_face_give_no_pose(response):
    seen = replace(observe(response.mean, POSES[0]), rays=np.zeros((len(response.mean), 2)))
    assert refine_pose([seen], response.mean, POSES[0]) is None


def look_around(identity, response, points, cameras, seconds):
    """Offer frames of a head that sweeps about, and return the times at which it learnt."""
    learnt = []
    for time in np.arange(0, seconds, 0.2001):
        yaw, pitch = 0.5 * np.sin(time), 0.25 * np.sin(2 * time)
        pose = Rigid(rotation_from_angles(yaw, pitch, 0), np.array([0, 0, 0.6]))
        views = [observe(points, pose, camera) for camera in cameras]
        found = refine_pose(views, identity.resting, pose)
        if identity.update(views, found, np.array([yaw, pitch]), 0.0, time):
            learnt.append(time)
    return learnt


def test_a_known_identity_is_recovered_from_two_cameras_and_settles(response):
    truth = np.random.default_rng(0).normal(size=response.identity.shape[2])
    identity = IdentityEstimator(response)
    learnt = look_around(
        identity, response, response.mean + response.identity @ truth, [None, SECOND], 90
    )
    miss = np.linalg.norm(response.identity @ (identity.coefficients - truth))
    assert miss < 0.45 * np.linalg.norm(response.identity @ truth)
    assert learnt[-1] < 70


def test_learning_the_identity_does_not_turn_a_head_that_faces_the_camera(response):
    truth = np.random.default_rng(1).normal(size=response.identity.shape[2])
    points, identity = response.mean + response.identity @ truth, IdentityEstimator(response)
    front = [observe(points, POSES[0])]
    before = refine_pose(front, identity.resting, POSES[0])
    look_around(identity, response, points, [None], 10)
    assert np.linalg.norm(identity.coefficients) > 1
    assert degrees_apart(refine_pose(front, identity.resting, before), before) < 0.3
