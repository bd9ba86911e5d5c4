"""The shipped looks of the built-in head. Building them all would take too long."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image
from support.gltf_checks import validator_errors

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.looks import ICON, LOOKS
from facewire.offline.builder.avatar.recipes import RECIPES
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar
from facewire.render.pose import Pose

# Metres that a head shake moves the hair, at least and at most.
SWINGS = {"bob": (0.012, 0.05), "silver": (0.002, 0.01), "ponytail": (0.04, 0.2)}


@cache
def loaded(name):
    avatar = load_avatar(LOOKS[name].path)
    rig = rig_avatar(avatar)
    return avatar, rig, dict(zip((s.name for s in avatar.surfaces), rig.pieces, strict=True))


def turned(yaw, pitch=0, roll=0):
    return replace(Pose.rest(), turn=FACING @ rotation_from_angles(*np.radians([yaw, pitch, roll])))


def swings(name, poses):
    """How far each vertex of the hair is from where rigid hair would be (T, V), at 30 fps."""
    _, rig, parts = loaded(name)
    joints, weights = parts["Hair"].influences(rig.joints.of_node)
    head = rig.joints.of_node[rig.skeleton.bones["head"]]
    rest = np.column_stack([parts["Hair"].rest[:, 0], np.ones(len(joints))])
    animator, distances = Animator(rig), []
    for frame, pose in enumerate(poses):
        posed = animator.step(replace(pose, time=frame / 30))[1]
        moved = np.einsum("vk,vkij,vj->vi", weights, (posed - posed[head])[joints], rest)
        distances.append(np.linalg.norm(moved, axis=1))
    return np.array(distances)


def depths(piece, actions, places):
    """The z of the frontmost surface at each (x, y), or minus infinity."""
    corners = piece.morphed(action_weights(actions))[piece.triangles, 0].astype(float)
    near = (corners[..., :2].max(axis=1) > places.min(axis=0)).all(axis=1)
    corners = corners[near & (corners[..., :2].min(axis=1) < places.max(axis=0)).all(axis=1)]
    a = corners[:, :, :2] - places[:, None, None]
    b, c = np.roll(a, -1, axis=2), np.roll(a, -2, axis=2)
    areas = b[..., 0] * c[..., 1] - b[..., 1] * c[..., 0]
    z = (areas * corners[..., 2]).sum(axis=2) / np.maximum(areas.sum(axis=2), 1e-20)
    return np.where((areas > 0).all(axis=2), z, -np.inf).max(axis=1, initial=-np.inf)


def shown(name, part, actions):
    """The area of a part's own left half that the face does not cover, in square mm."""
    parts = loaded(name)[2]
    points = parts[part].morphed(action_weights(actions))[:, 0]
    low, high = points[points[:, 0] > 0].min(axis=0), points.max(axis=0)
    steps = (np.arange(low[axis] + 1e-4, high[axis], 0.0015) for axis in (0, 1))
    places = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
    own, face = (depths(parts[each], actions, places) for each in (part, "Face"))
    return 1.5**2 * (own > face).sum()


def test_every_look_has_a_recipe_and_the_default_comes_first():
    assert list(LOOKS) == list(RECIPES)
    assert next(iter(LOOKS.values())).path == BUILTIN_AVATAR


@pytest.mark.parametrize("name", LOOKS)
def test_a_look_is_small_and_has_every_action(name):
    avatar = loaded(name)[0]
    assert LOOKS[name].path.stat().st_size < 2.7e6
    assert sum(len(surface.triangles) for surface in avatar.surfaces) <= 20_000
    assert avatar.morph_names == set(ACTIONS)


def test_the_looks_are_valid_gltf():
    assert validator_errors(*(look.path for look in LOOKS.values())) == [set()] * len(LOOKS)


def test_each_look_has_its_own_thumbnail_and_the_icon_has_round_corners():
    thumbnails = [np.array(Image.open(look.thumbnail)) for look in LOOKS.values()]
    assert {each.shape for each in thumbnails} == {(160, 160, 3)}
    assert len({each.tobytes() for each in thumbnails}) == len(LOOKS)
    alpha = np.array(Image.open(ICON))[..., 3]
    assert (alpha.shape, alpha[10, 10], alpha[128, 12]) == ((256, 256), 0, 255)


@pytest.mark.parametrize("name", LOOKS)
def test_lids_and_lips_open_and_shut(name):
    assert shown(name, "Eyes", {}) > 120
    assert shown(name, "Eyes", {"eyeBlink": 1}) < 3
    assert shown(name, "Teeth", {"jawOpen": 0.5}) > 20
    assert shown(name, "Teeth", {}) == shown(name, "Teeth", {"mouthSmile": 1}) == 0


@pytest.mark.parametrize("name", SWINGS)
def test_a_shake_swings_the_hair_but_not_its_roots(name):
    peaks = swings(name, map(turned, 25 * np.sin(np.arange(30) * np.pi / 10))).max(axis=0)
    least, most = SWINGS[name]
    assert least < peaks.max() < most
    x, y, z = loaded(name)[2]["Hair"].rest[:, 0].T
    assert peaks[(y > 0.08) & (np.hypot(x, z + 0.08) < 0.025)].max() < 0.0005


@pytest.mark.parametrize("name", SWINGS)
@pytest.mark.parametrize("angles", [(0, 0, 0), (30, -15, 10), (-30, -15, -10), (0, 20, 15)])
def test_no_collider_touches_hair_that_is_held_still(name, angles):
    assert swings(name, [turned(*angles)] * 4).max() < 0.001
