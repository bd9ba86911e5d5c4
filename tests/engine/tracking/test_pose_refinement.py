"""The skin's correction of the pose, on pictures whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from support.freckles import CAMERA, photograph

from facewire.core.actions import action_weights
from facewire.core.geometry import Rigid, rotation_from_angles, vector_from_rotation
from facewire.engine.tracking.pose_refinement import PoseRefiner
from facewire.engine.tracking.skin import SkinGrid
from facewire.wire.messages import Crop

HOME = Rigid(rotation_from_angles(0.2, -0.1, 0.05), np.array([0.02, 0, 0.6]))
NOD = np.radians([1.5, 0, 0, 0, 0, 0])
REST = action_weights({})


@pytest.fixture(scope="module")
def skin(model):
    return SkinGrid.of(model.head)


@pytest.fixture(scope="module")
def picture(model):
    def take(pose, actions=REST, camera=CAMERA):
        head = model.head
        movement = np.tensordot(actions, head.actions, 1)
        return photograph(head.mean, head.triangles, pose, camera, movement).crop

    return take


def degrees_between(one, other):
    return np.degrees(np.linalg.norm(vector_from_rotation(one.rotation.T @ other.rotation)))


def settle(refiner, crop, pose, actions=REST, camera=CAMERA, frames=8):
    for _ in range(frames):
        refiner.update(crop, camera, pose, actions, 1 / 30)
    return refiner.corrected(pose)


def test_the_textures_derivatives_match_finite_differences(skin):
    # Broad waves: a derivative says little about a step as long as a freckle.
    waves = 128 + 50 * np.sin(np.indices((400, 400)) / 4).sum(axis=0)
    crop = Crop(grey=np.uint8(waves), crop_from_image=np.eye(2, 3))
    slopes = skin.jacobian(skin.seen(crop, CAMERA, HOME), HOME)
    for slope, step in zip(slopes, np.diag([0.01] * 3 + [0.0005, 0.0005, 0.006]), strict=True):
        ahead, behind = (skin.seen(crop, CAMERA, HOME.nudged(each)) for each in (step, -step))
        measured = ((ahead - behind) * skin.usable).ravel() / (2 * step.sum())
        assert np.corrcoef(slope, measured)[0, 1] > 0.85
        assert slope @ measured / (slope @ slope) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    "camera", [CAMERA, replace(CAMERA, distortion=np.array([-0.3, 0, 0, 0, 0]))]
)
def test_an_open_jaw_that_the_landmarks_take_for_a_nod_is_put_right(skin, picture, camera):
    refiner, jaw = PoseRefiner(skin), action_weights({"jawOpen": 1})
    assert (
        degrees_between(settle(refiner, picture(HOME, REST, camera), HOME, REST, camera), HOME)
        < 0.01
    )
    turned = HOME.nudged(np.radians([-1, 3, 2, 0, 0, 0]))
    found = settle(refiner, picture(turned, jaw, camera), turned.nudged(NOD), jaw, camera)
    assert degrees_between(found, turned) < 0.4


@pytest.mark.parametrize("grey", [np.zeros, lambda size: np.random.default_rng(0).random(size)])
def test_a_picture_without_the_skin_leaves_the_pose_to_the_landmarks(skin, picture, grey):
    refiner = PoseRefiner(skin)
    settle(refiner, picture(HOME), HOME)
    crop = Crop(grey=np.uint8(255 * grey((400, 400))), crop_from_image=np.eye(2, 3))
    assert degrees_between(settle(refiner, crop, HOME.nudged(NOD), frames=30), HOME.nudged(NOD)) < 1


def test_a_new_posture_gets_a_new_picture_and_an_old_error_fades(skin, picture):
    refiner, aside = PoseRefiner(skin), HOME.nudged(np.radians([0, -25, 0, 0, 0, 0]))
    settle(refiner, picture(HOME), HOME.nudged(NOD))
    assert degrees_between(settle(refiner, picture(HOME), HOME), HOME) > 1
    crop = picture(aside)
    assert degrees_between(settle(refiner, crop, aside, frames=20), aside) < 0.05
    assert degrees_between(settle(refiner, crop, aside.nudged(NOD)), aside) < 0.4
