"""Poses, and what they do to joints and morph weights."""

from dataclasses import replace

import numpy as np
import pytest

from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles, vector_from_rotation
from facewire.render.avatar.animation.body import CHEST, HEAD, NECK
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.posing import morph_weights
from facewire.render.avatar.rig import rig_avatar
from facewire.render.pose import Pose


def turned(yaw, pitch, roll):
    return replace(Pose.rest(), turn=FACING @ rotation_from_angles(yaw, pitch, roll))


@pytest.fixture(scope="module")
def rig():
    return rig_avatar(load_avatar(BUILTIN_AVATAR))


def test_a_mirror_swaps_sides_and_keeps_the_nod():
    wink = action_weights({"eyeBlinkLeft": 1})
    seen = Pose(turned(0.4, 0.2, 0.3).turn, np.array([1.0, 2, 3]), wink).mirrored()
    np.testing.assert_allclose(seen.turn, turned(-0.4, 0.2, -0.3).turn, atol=1e-12)
    assert seen.offset.tolist() == [-1, 2, 3]
    assert (seen.actions == action_weights({"eyeBlinkRight": 1})).all()


def test_a_blend_turns_at_an_even_rate():
    end = Pose(turned(0.8, 0.3, 0).turn, np.ones(3), np.ones(52))
    part = turned(0.8, -0.1, 0).blend(end, 0.25)
    np.testing.assert_allclose(part.turn, turned(0.8, 0, 0).turn, atol=1e-12)
    np.testing.assert_allclose([*part.offset, *part.actions], 0.25)


def test_the_neck_takes_part_of_the_turn_and_the_joints_stay_joined(rig):
    pose = replace(turned(0.6, 0.3, -0.2), offset=np.array([0.05, 0.02, -0.04]))
    body, neck, head = Animator(rig).step(pose)[1][[CHEST, NECK, HEAD]]
    np.testing.assert_allclose(head[:3, :3], pose.turn)
    angles = [np.linalg.norm(vector_from_rotation(joint[:3, :3])) for joint in (body, neck, head)]
    assert angles[0] < angles[1] < 0.6 * angles[2]
    base = [*rig.joints.pivots[NECK], 1]
    np.testing.assert_allclose(body @ base, neck @ base)
    np.testing.assert_allclose(neck @ [*rig.head, 1], head @ [*rig.head, 1])


@pytest.mark.parametrize("direction", [*np.eye(3), *-np.eye(3)])
def test_a_lean_goes_the_right_way_and_is_bounded(rig, direction):
    head = Animator(rig).step(replace(Pose.rest(), offset=5 * direction))[1][HEAD]
    assert 0.005 < head[:3, 3] @ direction < 0.35 * rig.height


def test_an_action_alone_is_left_as_it_is():
    for name in set(ACTION_INDEX) - {"mouthClose", "tongueOut"}:
        alone = action_weights({name: 0.7})
        assert (morph_weights(alone) == alone).all(), name


@pytest.mark.parametrize(
    ("asked", "given"),
    [
        ({"jawOpen": 0.3, "mouthClose": 1}, {"jawOpen": 0.3, "mouthClose": 0.3}),
        ({"tongueOut": 1, "mouthClose": 1}, {"tongueOut": 1, "jawOpen": 0.35}),
        ({"eyeBlinkLeft": 1, "eyeWide": 1}, {"eyeBlinkLeft": 1, "eyeWideRight": 1}),
        ({"jawOpen": 7, "cheekPuff": -1, "jawLeft": np.nan}, {"jawOpen": 1}),
    ],
)
def test_shapes_that_would_cross_are_held_back(asked, given):
    np.testing.assert_allclose(morph_weights(action_weights(asked)), action_weights(given))
