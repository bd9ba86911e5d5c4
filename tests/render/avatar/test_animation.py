"""What lasts from frame to frame: springs, constraints, breath and the body's lag."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.gltf import BODY, BONE, apply_keyframe, figure, vertices

from facewire.core.errors import UserError
from facewire.core.geometry import FACING, rotation_from_angles, vector_from_rotation
from facewire.core.normals import unit
from facewire.render.avatar.animation.body import CHEST, HEAD
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.rig import rig_avatar
from facewire.render.pose import Pose

HAIRY = BODY | {
    "lock": ("head", (0.1, 1.75, 0)),
    "middle": ("lock", (0.1, 1.65, 0)),
    "tip": ("middle", (0.1, 1.55, 0)),
}
LOCK, MIDDLE, TIP = range(len(BODY), len(HAIRY))


def pose(time=None, yaw=0.0, pitch=0.0, roll=0.0):
    return replace(Pose.rest(), turn=FACING @ rotation_from_angles(yaw, pitch, roll), time=time)


def shake(fps, seconds=1.0):
    """Its corners fall on frames at every rate that is a multiple of 5."""
    times = np.arange(round(fps * seconds) + 1) / fps
    return [pose(t, np.interp(t, [0, 0.2, 0.6, 0.8], [0, 0.6, -0.6, 0])) for t in times]


def hairy(version=1, collider=None, center=-1, gravity=(0, 0, 0), **settings):
    """A lock of two bones. Vectors are in the world, where the figure faces +z."""
    gltf = figure(vrm=version, body=HAIRY)
    settings = {"dragForce": 0.3, "hitRadius": 0.01, "gravityPower": 1, **settings}
    common = {"center": center, "colliderGroups": [0] if collider else []}
    if version == 0:  # Unity's x is the world's mirrored

        def unity(x, y, z):
            return {"x": -x, "y": y, "z": z}

        group = {"bones": [LOCK], "stiffiness": 0.5, "gravityDir": unity(*gravity)}
        spheres = [{**collider, "offset": unity(*collider["offset"])}] if collider else []
        gltf.extension["secondaryAnimation"] = {
            "boneGroups": [group | settings | common],
            "colliderGroups": [{"node": BONE["head"], "colliders": spheres}],
        }
        return gltf
    joint = {"stiffness": 0.5, "gravityDir": gravity, **settings}
    shape = {"capsule" if "tail" in collider else "sphere": collider} if collider else {}
    gltf.json.setdefault("extensions", {})["VRMC_springBone"] = {
        "colliders": [{"node": BONE["head"], "shape": shape}],
        "colliderGroups": [{"colliders": [0]}],
        "springs": [{"joints": [{"node": n, **joint} for n in (LOCK, MIDDLE, TIP)], **common}],
    }
    return gltf


def places(avatar, poses):
    """Of the file's nodes (poses, nodes, 3)."""
    rig = rig_avatar(avatar)
    animator, order = Animator(rig), np.argsort([node.index for node in avatar.nodes])
    posed = np.array([animator.step(each)[1][rig.joints.of_node] for each in poses])
    return (posed @ rig.skeleton.world_from_node)[..., :3, 3][:, order]


def stills(poses):
    return [replace(each, time=None) for each in poses]


@pytest.mark.parametrize("version", [None, 0, 1])
def test_hair_trails_a_turn_keeps_its_length_and_comes_to_rest(tmp_path, version):
    avatar, poses = hairy(version).load(tmp_path), shake(30, 4)
    swung = places(avatar, poses)
    stiff = places(replace(avatar, springs=()), poses)
    # A turn to the own left takes the left side backward.
    assert swung[2, TIP, 2] > stiff[2, TIP, 2] + 0.005
    np.testing.assert_allclose(
        np.linalg.norm(np.diff(swung[:, LOCK : TIP + 1], axis=1), axis=2), 0.1
    )
    np.testing.assert_allclose(swung[[0, -1]], stiff[[0, -1]], atol=5e-4)


@pytest.mark.parametrize("fps", [10, 25, 30, 145])
def test_the_frame_rate_changes_nothing(tmp_path, fps):
    avatar = hairy(gravity=(0, -0.3, 0.1)).load(tmp_path)
    usual, other = (places(avatar, shake(rate))[:: rate // 5] for rate in (60, fps))
    np.testing.assert_allclose(other, usual, atol=1e-6)


def test_frames_between_two_steps_do_not_judder(tmp_path):
    avatar = hairy().load(tmp_path)
    poses = [pose(t, roll=0.4 * np.sin(6 * t)) for t in np.arange(240) / 240]
    swings = places(avatar, poses) - places(replace(avatar, springs=()), poses)
    moves = np.linalg.norm(np.diff(swings[60:, TIP], axis=0), axis=1)
    assert moves.max() < 2.5 * moves.mean()


@pytest.mark.parametrize("version", [0, 1])
def test_the_first_frame_hangs_where_stiffness_and_gravity_balance(tmp_path, version):
    (first,) = places(hairy(version, gravity=(0.2, 0, 0.5)).load(tmp_path), [pose(7.0)])
    wanted = unit(np.array([0.2, -0.5, 0.5]))
    np.testing.assert_allclose(unit(first[MIDDLE] - first[LOCK]), wanted, atol=0.005)


@pytest.mark.parametrize(
    ("version", "more"),
    [(0, {}), (1, {}), (1, {"offset": (-1, 0.05, 0.02), "tail": (1, 0.05, 0.02)})],
)
def test_a_collider_pushes_a_tail_away(tmp_path, version, more):
    collider = {"offset": (0.1, 0.05, 0.02), "radius": 0.03, **more}
    (first,) = places(hairy(version, collider).load(tmp_path), [pose(0.0)])
    assert first[MIDDLE, 2] < -0.015
    assert np.linalg.norm(first[MIDDLE] - (0.1, 1.65, 0.02)) == pytest.approx(0.04, abs=0.002)


def test_a_tail_meets_each_of_its_colliders(tmp_path):
    gltf = hairy(collider={"offset": (0.1, 0.05, 0.02), "radius": 0.03})
    springs = gltf.json["extensions"]["VRMC_springBone"]
    wall = {"offset": (0.085, 0.05, -1), "tail": (0.085, 0.05, 1), "radius": 0.02}
    springs["colliders"].append({"node": BONE["head"], "shape": {"capsule": wall}})
    springs["colliderGroups"][0]["colliders"].append(1)
    (first,) = places(gltf.load(tmp_path), [pose(0.0)])
    assert first[MIDDLE, 0] > 0.112 and first[MIDDLE, 2] < -0.008


def test_the_movement_of_its_center_does_not_swing_a_spring(tmp_path):
    avatar = hairy(center=BONE["head"]).load(tmp_path)
    stiff = replace(avatar, springs=())
    np.testing.assert_allclose(places(avatar, shake(30)), places(stiff, shake(30)), atol=1e-6)


def test_the_last_bone_of_an_old_chain_swings_too(tmp_path):
    old, new = (rig_avatar(hairy(version).load(tmp_path)).joints.arms for version in (0, 1))
    np.testing.assert_allclose(old, [*new, (0, -0.07, 0)], atol=1e-6)


@pytest.mark.parametrize("time", [-5.0, 0.1, 1e9, None, np.nan])
def test_after_a_cut_nothing_swings_or_lags(tmp_path, time):
    avatar, last = hairy().load(tmp_path), pose(time, -0.5)
    after = places(avatar, [*shake(30, 0.2), last])[-1]
    np.testing.assert_allclose(after, places(avatar, stills([last]))[0], atol=1e-3)  # but breath


def test_drawing_a_frame_again_changes_nothing(tmp_path):
    avatar, poses = hairy().load(tmp_path), shake(25)
    twice = places(avatar, [each for each in poses for _ in range(2)])
    np.testing.assert_allclose(twice, np.repeat(places(avatar, poses), 2, axis=0), atol=1e-12)


def test_the_body_follows_late_and_the_head_at_once(tmp_path):
    animator = Animator(rig_avatar(figure().load(tmp_path)))
    animator.step(pose(0.0))
    yaws = []
    for frame in range(1, 60):
        joints = animator.step(turned := pose(frame / 30, 0.5))[1]
        np.testing.assert_array_equal(joints[HEAD, :3, :3], turned.turn)
        yaws.append(vector_from_rotation(joints[CHEST, :3, :3])[1])
    assert 0 < yaws[1] < 0.3 * yaws[-1] and min(np.diff(yaws)) > 0
    assert yaws[-1] == pytest.approx(0.1, abs=0.002)


def test_a_figure_at_rest_breathes_a_little_above_its_hips(tmp_path):
    moves = places(figure().load(tmp_path), [pose(t) for t in np.arange(100) / 10])
    sways = np.linalg.norm(moves - moves[0], axis=2)
    assert not sways[:, BONE["hips"]].any()
    assert 0.002 < sways[:, BONE["leftUpperArm"]].max() < 0.01
    assert sways[10:, BONE["leftUpperArm"]].min() < 1e-4


def test_keyframes_hold_the_swing(tmp_path):
    gltf, poses = hairy(0), shake(30, 0.3)
    avatar = gltf.load(tmp_path)
    keyframer = Keyframer(avatar)
    apply_keyframe(gltf, keyframer, [keyframer.step(each) for each in poses][-1])
    gltf.extension.clear()
    played = vertices(gltf.load(tmp_path), pose())
    np.testing.assert_allclose(played, vertices(avatar, *poses), atol=1e-5)
    assert np.abs(played - vertices(replace(avatar, springs=()), *poses)).max() > 0.01


def constrained(kind, source, parent, **rule):
    """A figure with one more bone. It and the head have axes of their own."""
    gltf = figure(body=BODY | {"extra": (parent, (0.2, 1.45, 0.1))})
    nodes = gltf.json["nodes"]
    nodes[len(BODY)] |= {
        "rotation": Rotation.from_rotvec([0.3, -0.8, 0.5]).as_quat().tolist(),
        "extensions": {
            "VRMC_node_constraint": {"constraint": {kind: {"source": BONE[source], **rule}}}
        },
    }
    for bone, turn in (("head", [0.1, 0.2, -0.1]), ("neck", [0, -0.3, 0.1])):
        nodes[BONE[bone]]["rotation"] = Rotation.from_rotvec(turn).as_quat().tolist()
    return gltf


def local_rotations(gltf, folder, asked):
    """By node, in the file and in the pose."""
    keyframer = Keyframer(gltf.load(folder))
    before = [Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))) for node in gltf.json["nodes"]]
    quaternions = keyframer.step(asked).rotations
    return before, dict(zip(keyframer.nodes, Rotation.from_quat(quaternions), strict=True))


@pytest.mark.parametrize("weight", [1, 0.4])
@pytest.mark.parametrize("source", ["head", "leftUpperArm"])
@pytest.mark.parametrize("kind", ["rotation", "roll"])
def test_rotations_and_rolls_are_copied_as_the_extension_says(tmp_path, kind, source, weight):
    gltf = constrained(kind, source, "spine", weight=weight, rollAxis="Y")
    before, after = local_rotations(gltf, tmp_path, pose(None, 0.7, 0.3, -0.2))
    own, other = len(BODY), BONE[source]
    change = before[other].inv() * after[other]
    if kind == "roll":
        whole = before[own].inv() * after[other] * before[other].inv() * before[own]
        change = Rotation.from_quat(whole.as_quat() * (0, 1, 0, 1))
    wanted = before[own] * Rotation.from_rotvec(weight * change.as_rotvec())
    assert change.magnitude() > 0.05
    assert (wanted.inv() * after[own]).magnitude() < 1e-6


@pytest.mark.parametrize("source", ["leftEye", "leftLowerArm"])
def test_an_aim_points_at_its_source_in_any_pose(tmp_path, source):
    avatar = constrained("aim", source, "neck", aimAxis="NegativeZ").load(tmp_path)
    rig, at = rig_avatar(avatar), {node.name: at for at, node in enumerate(avatar.nodes)}
    for asked in (pose(), pose(0.0, 0.7, 0.3, -0.2)):
        world = Animator(rig).step(asked)[1][rig.joints.of_node] @ rig.skeleton.world_from_node
        toward = unit(world[at[source], :3, 3] - world[at["extra"], :3, 3])
        np.testing.assert_allclose(-world[at["extra"], :3, 2], toward, atol=1e-6)


def test_a_loop_of_constraints_is_refused(tmp_path):
    gltf = figure()
    aim = {"VRMC_node_constraint": {"constraint": {"aim": {"source": BONE["jaw"]}}}}
    gltf.json["nodes"][BONE["neck"]]["extensions"] = aim
    with pytest.raises(UserError, match="constraints form a loop"):
        gltf.load(tmp_path)


@pytest.mark.parametrize(
    ("count", "chained", "limit"), [(70, True, "64 spring joints in one"), (4001, False, "4,000")]
)
def test_too_many_springs_are_refused(tmp_path, count, chained, limit):
    gltf = hairy(0)
    nodes = gltf.json["nodes"]
    for _ in range(count):
        nodes[-1 if chained and len(nodes) > TIP + 2 else TIP]["children"].append(len(nodes))
        nodes.append({"translation": [0, -0.01, 0], "children": []})
    with pytest.raises(UserError, match=f"too large.*{limit}"):
        gltf.load(tmp_path)
