"""Rigs as other programs export them: each kind on a small figure, and on its shared example."""

from dataclasses import replace

import numpy as np
import pytest
from support.gltf import BODY, BONE, CORNERS, MESH, figure, skinned, vertices

from facewire.core.actions import action_weights
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.describe import describe_mapping
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar
from facewire.render.avatar.tree import skin_weight
from facewire.render.pose import Pose

REST = Pose.rest()
OPEN = replace(REST, actions=action_weights({"jawOpen": 1}))
TURNED = replace(REST, turn=FACING @ rotation_from_angles(*np.radians([35, 10, 15])))
LEANING = replace(TURNED, offset=np.array([0.04, 0.02, 0.03]))


def moves(avatar, pose):
    """Of the first corner of each bone's triangle (bones, 3)."""
    return (vertices(avatar, pose) - vertices(avatar, REST))[::3]


def reshape(gltf, target, **by_bone):
    """Make a figure's shape move these bones' triangles by these offsets."""
    offsets = np.zeros((len(BODY), len(CORNERS), 3), np.float32)
    for bone, offset in by_bone.items():
        offsets[BONE[bone]] = offset
    gltf.primitive["targets"][target] = {"POSITION": gltf.accessor(offsets.reshape(-1, 3))}


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_a_clip_that_moves_nothing_does_not_displace_one_that_does(tmp_path, noise):
    gltf = figure(["empty", ("vowel", "jaw")], vrm=1)
    reshape(gltf, 0, head=noise)
    empty, vowel = ({"morphTargetBinds": [{"node": MESH, "index": n}]} for n in range(2))
    gltf.extension["expressions"] = {"preset": {"aa": vowel}, "custom": {"JawOpen": empty}}
    np.testing.assert_allclose(
        moves(gltf.load(tmp_path), OPEN)[BONE["jaw"]], (0, 0.01, 0), atol=1e-6
    )


@pytest.mark.parametrize("action", ["jawOpen", "eyeLookOutLeft"])
def test_a_bone_stands_in_for_a_shape_of_mere_noise(tmp_path, action):
    gltf, asked = figure([action]), replace(REST, actions=action_weights({action: 1}))
    reshape(gltf, 0, jaw=1e-7, leftEye=1e-7)
    shaped, plain = moves(gltf.load(tmp_path), asked), moves(figure().load(tmp_path), asked)
    assert np.abs(plain).max() > 0.003
    np.testing.assert_allclose(shaped, plain, atol=1e-6)


@pytest.mark.parametrize(("teeth", "drop"), [(0, 0.0062), (-0.004, 0.004)])
def test_the_jaw_bone_helps_only_a_shape_that_leaves_the_teeth_behind(tmp_path, teeth, drop):
    gltf = figure(["jawOpen"])
    reshape(gltf, 0, head=(0, -0.01, 0), neck=(0, -0.01, 0), jaw=(0, teeth, 0))
    moved = moves(gltf.load(tmp_path), OPEN)
    assert -moved[[BONE["jaw"], BONE["head"]], 1] == pytest.approx([drop, 0.01], abs=1e-4)


def test_a_lock_of_hair_that_is_listed_as_the_jaw_stays_still(tmp_path):
    gltf = figure(["jawOpen"], body=BODY | {"jaw": ("head", (0, 1.85, 0.05))})
    assert not moves(gltf.load(tmp_path), OPEN)[BONE["jaw"]].any()


def test_character_creator_s_teeth_drop_with_its_jaw_shape(shared):
    drops = {}
    for name in ("jaw_shape_and_bone", "jaw_bone_only"):
        avatar = load_avatar(shared / "cases" / f"{name}.glb")
        rig, teeth = rig_avatar(avatar), [s.name for s in avatar.surfaces].index("Teeth")
        shut, wide = (skinned(rig, *Animator(rig).step(pose))[teeth] for pose in (REST, OPEN))
        drops[name] = np.linalg.norm(wide - shut, axis=1).max()
        assert "Jaw: its bone" in describe_mapping(avatar)
        assert 13 in Keyframer(avatar).nodes
    assert drops["jaw_bone_only"] > 0.015
    assert drops["jaw_shape_and_bone"] == pytest.approx(drops["jaw_bone_only"], rel=0.2)


@pytest.mark.parametrize("vrm", [None, 1])
def test_a_second_armature_moves_with_the_first(tmp_path, vrm):
    twins = {"face:spine_04": "spine", "face:neck_01": "neck", "face:head": "head"}
    twins |= {"face:eye_l": "leftEye"}
    parents = [None, *twins]
    face = {n: (p, BODY[twin][1]) for (n, twin), p in zip(twins.items(), parents, strict=False)}
    body = face | BODY | {"Hammer head": ("leftLowerArm", (0.7, 1.4, 0))}
    gltf = figure(body=body, vrm=vrm)
    for node, name in zip(gltf.json["nodes"], body, strict=False):
        node["name"] = name
    asked = replace(LEANING, actions=action_weights({"eyeLookUpLeft": 1}))
    moved = dict(zip(body, moves(gltf.load(tmp_path), asked), strict=True))
    for name, twin in twins.items():
        np.testing.assert_allclose(moved[name], moved[twin], atol=1e-9)
    alone = figure(body=BODY | {"Hammer": body["Hammer head"]}).load(tmp_path)
    np.testing.assert_allclose(moved["Hammer head"], moves(alone, asked)[-1], atol=1e-9)


def test_metahuman_s_two_armatures_stand_as_one_would(shared):
    double = load_avatar(shared / "cases/two_armatures.glb")
    own = {node.name: at for at, node in reversed(list(enumerate(double.nodes)))}
    first = np.array([own[node.name] for node in double.nodes])
    joined = [replace(s, skin=replace(s.skin, nodes=first[s.skin.nodes])) for s in double.surfaces]
    single = replace(double, surfaces=tuple(joined))
    np.testing.assert_allclose(vertices(double, LEANING), vertices(single, LEANING), atol=1e-7)
    rigs = rig_avatar(double), rig_avatar(single)
    np.testing.assert_allclose(*([*rig.face, rig.height] for rig in rigs))
    assert {2, 15} <= {*Keyframer(double).nodes}


@pytest.mark.parametrize("collar", ["Bip01 L Clavicle", "unnamed"])
def test_a_biped_s_arms_and_legs_do_not_follow_its_neck_and_spine(tmp_path, collar):
    def built(above_collar, above_leg):
        limbs = {collar: (above_collar, (0.05, 1.45, 0)), "L Thigh": (above_leg, (0.1, 0.9, 0))}
        limbs |= {"leftUpperArm": (collar, BODY["leftUpperArm"][1])}
        return moves(figure(body=BODY | limbs).load(tmp_path), LEANING)

    np.testing.assert_allclose(built("neck", "spine"), built("spine", "hips"), atol=1e-9)


def test_vroid_s_sleeves_come_down_with_the_arms(shared):
    avatar = load_avatar(shared / "cases/sleeve_constraints.glb")
    sleeves = np.array(["TopsUpperArm" in node.name for node in avatar.nodes])
    worn = np.concatenate([skin_weight(surface, sleeves) for surface in avatar.surfaces]) > 0.5
    plain = vertices(load_avatar(shared / "real/avatars/brunette-t.glb"), LEANING)
    errors = np.linalg.norm(vertices(avatar, LEANING) - plain, axis=1)
    assert worn.sum() > 50 and errors[worn].max() < 0.01
    assert {78, 79} <= {*Keyframer(avatar).nodes}
