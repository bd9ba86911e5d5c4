"""Which signal moves what: names, VRM, mapping files, bones, and the same in the file's terms."""

import numpy as np
import pytest
from support.gltf import BONE, MESH, apply_keyframe, figure, vertices

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.errors import UserError
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.describe import describe_mapping
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.names import match_bone, match_shape
from facewire.render.pose import Pose


def pose(yaw=0.0, pitch=0.0, happiness=0.0, **actions):
    turn = FACING @ rotation_from_angles(yaw, pitch, 0)
    return Pose(turn, np.zeros(3), action_weights(actions), happiness * np.eye(5)[0])


def weights(avatar, **asked):
    return Keyframer(avatar).step(pose(**asked)).weights[MESH].round(2).tolist()


def drawn(avatar, asked):
    """The first corner (bones, 3) of each bone's triangle, as the shaders place it."""
    return vertices(avatar, asked)[::3]


@pytest.mark.parametrize(
    "name",
    [
        *("EyeBlinkLeft", "eyeBlink_L", "eyeBlink.L", "Eye_Blink_L", "blendShape1.eyeBlink_L"),
        *("A14_Eye_Blink_Left", "eyeblinkleft", "EYE_BLINK_LEFT", "L_eyeBlink", "eye blink left"),
        *("Face_eyeBlinkLeft", "eyeBlinkLeft.001", "Blink_Left", "Fcl_EYE_Close_L", "ウィンク"),
        *("Face.M_F00_000_00_Fcl_EYE_Close_L", "h_expressions.LeyeClose_h", "vrc.blink_left"),
    ],
)
def test_spellings_of_a_left_blink(name):
    assert match_shape(name).signals == {"eyeBlinkLeft": 1}


def test_every_action_is_known_in_three_spellings():
    for action in ACTIONS:
        short = action.replace("Left", "_L").replace("Right", "_R")
        for name in (action, action.lower(), f"shapes.{short}"):
            assert match_shape(name).signals == {action: 1}, name


@pytest.mark.parametrize("name", ["", "Mouth", "Brow_Angry", "Body_A", "Fcl_MTH_Joy", "Big_Jaw_L"])
def test_other_shapes_are_left_alone(name):
    assert match_shape(name) is None


def test_spellings_of_bones():
    for bone, names in {
        "head": ("mixamorigHead", "J_Bip_C_Head", "CC_Base_Head", "Bip01 Head", "head_Armature"),
        "leftUpperArm": ("mixamorig:LeftArm", "upper_arm.L", "CC_Base_L_Upperarm", "左腕"),
        "rightLowerArm": ("RightForeArm", "lowerarm_r", "Right elbow"),
        None: ("Forehead", "HeadTop_End", "Armature", "Eyes", "LeftArmTwist"),
    }.items():
        assert {match_bone(name) for name in names} == {bone}


def test_halves_join_and_second_spellings_do_not_double(tmp_path):
    shapes = ["cheekPuff_L", "cheekPuff_R", "jawOpen", "JawOpen", "mouthOpen", "mouthSmile"]
    avatar = figure(shapes).load(tmp_path)
    assert weights(avatar, cheekPuff=0.8, jawOpen=0.5) == [0.8, 0.8, 0.5, 0, 0, 0]
    assert weights(avatar, mouthSmileLeft=1) == [0, 0, 0, 0, 0, 0.5]


def vrm(version, clips, **more):
    """A figure whose nth shape is bound to the nth clip."""
    gltf = figure([(f"s{n}", bone) for n, bone in enumerate(clips.values())], vrm=version)
    if version:
        gltf.extension["expressions"] = {"preset": {}, "custom": {}}
        for n, name in enumerate(clips):
            clip = {"morphTargetBinds": [{"node": MESH, "index": n}], **more.get(name, {})}
            gltf.extension["expressions"]["custom" if name[0].isupper() else "preset"][name] = clip
    else:
        groups = [
            {"name": name, "presetName": name, "binds": [{"mesh": 0, "index": n, "weight": 50}]}
            for n, name in enumerate(clips)
        ]
        gltf.extension["blendShapeMaster"] = {"blendShapeGroups": groups}
    return gltf


def test_presets_follow_the_face_and_stand_in_for_one_another(tmp_path):
    clips = {"a": "jaw", "blink_l": "leftEye", "blink_r": "rightEye", "joy": "head"}
    avatar = vrm(0, clips).load(tmp_path)
    assert weights(avatar, jawOpen=1, eyeBlinkLeft=1) == [0.5, 0.5, 0, 0]
    assert weights(avatar, eyeBlink=1) == [0, 0.5, 0.5, 0]
    assert weights(avatar, happiness=0.6) == [0, 0, 0, 0.3]


def test_perfect_sync_clips_replace_the_presets_that_they_refine(tmp_path):
    avatar = vrm(1, {"aa": "jaw", "JawOpen": "jaw", "blink": "head"}).load(tmp_path)
    assert weights(avatar, jawOpen=0.6, eyeBlink=1) == [0, 0.6, 1]


@pytest.mark.parametrize(
    ("happy", "blink", "expected"),
    [
        ({}, {}, [0.3, 0.8]),
        ({"overrideBlink": "blend"}, {}, [0.3, 0.56]),
        ({"overrideBlink": "block"}, {}, [0.3, 0]),
        ({"overrideBlink": "block", "isBinary": True}, {}, [0, 0.8]),
        ({}, {"isBinary": True}, [0.3, 1]),
        ({"overrideBlink": "blend"}, {"isBinary": True}, [0.3, 0]),
    ],
)
def test_overrides(tmp_path, happy, blink, expected):
    gltf = vrm(1, {"happy": "head", "blink": "leftEye"}, happy=happy, blink=blink)
    assert weights(gltf.load(tmp_path), happiness=0.3, eyeBlink=0.8) == expected


def test_a_mood_that_shuts_the_eyes_takes_the_blinks_place(tmp_path):
    avatar = vrm(1, {"happy": "head", "blink": "head"}).load(tmp_path)
    assert weights(avatar, happiness=0.6, eyeBlink=1) == [0.6, 0.4]


@pytest.mark.parametrize("kind", [{}, {"away": True}, {"vrm": 0}, {"vrm": 1}])
def test_any_figure_faces_the_viewer_with_its_arms_down_and_its_bones_moving(tmp_path, kind):
    avatar = figure(**kind).load(tmp_path)
    rest = drawn(avatar, pose())
    np.testing.assert_allclose(rest[BONE["leftEye"]], (0.03, 1.7, 0.07), atol=1e-6)
    for side, x in (("left", 0.293), ("right", -0.293)):
        np.testing.assert_allclose(rest[BONE[f"{side}LowerArm"]], (x, 1.115, 0.02), atol=1e-3)
    moves = drawn(avatar, pose(eyeLookOutLeft=1, eyeLookUpRight=1, jawOpen=1)) - rest
    assert moves[BONE["leftEye"], 0] > 0.003
    assert moves[BONE["rightEye"], 1] > 0.003
    assert moves[BONE["jaw"], 1] < -0.003


@pytest.mark.parametrize(("moved", "bones"), [("leftEye", False), ("head", True)])
def test_an_eyeball_turns_by_its_bone_or_its_shape_but_never_both(tmp_path, moved, bones):
    avatar = figure([("eyeLookOutLeft", moved)]).load(tmp_path)
    moves = drawn(avatar, pose(eyeLookOutLeft=1)) - drawn(avatar, pose())
    assert (moves[BONE["leftEye"], 0] > 0.003) == bones
    assert moves[BONE[moved], 1] == pytest.approx(0.01, abs=1e-5)


@pytest.mark.parametrize("version", [None, 0])
def test_a_file_posed_by_a_keyframe_stands_as_the_renderer_draws_it(tmp_path, version):
    gltf = figure(["eyeBlinkLeft"], vrm=version)
    avatar = gltf.load(tmp_path)
    asked = pose(0.5, 0.2, eyeBlinkLeft=0.7, eyeLookInRight=1, jawOpen=1)
    keyframer = Keyframer(avatar)
    assert BONE["leftUpperArm"] in keyframer.nodes
    apply_keyframe(gltf, keyframer, keyframer.step(asked))
    gltf.json["meshes"][0]["extras"] = {}
    # Without its bones' names, nothing lowers the arms a second time.
    for node in gltf.json["nodes"]:
        node["name"] = ""
    if version == 0:
        gltf.extension.clear()
    np.testing.assert_allclose(drawn(gltf.load(tmp_path), pose()), drawn(avatar, asked), atol=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_mapping_beside_the_avatar_wins_over_names(tmp_path, encoding):
    text = (
        'version = 1\r\n[Shapes]\r\nJaw_Open = { "gape" = 0.5, "Gähn" = 1 }\r\ntongueOut = []\r\n'
        'eyeBlink = "#4"\r\n[bones]\r\nhead = "neck"\r\nneck = "spine"\r\n'
    )
    (tmp_path / "avatar.mapping.toml").write_bytes(text.encode(encoding))
    avatar = figure(["jawOpen", "Gape", "Gähn", "tongueOut", ""]).load(tmp_path)
    assert weights(avatar, jawOpen=1, tongueOut=1, eyeBlink=0.4) == [0, 0.5, 1, 0, 0.4]
    said = describe_mapping(avatar)
    for part in ("jawOpen=Gape+Gähn", "Head turn: spine and neck", "not used: jawOpen, tongueOut"):
        assert part in said


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('[shapes]\njawOpn = "Gape"', "Did you mean jawOpen"),
        ('[shapes]\njawOpen = "Gap"', "Did you mean Gape"),
        ('[shape]\njawOpen = "Gape"', "Did you mean shapes"),
        ('[bones]\nhead = "nek"', "Did you mean neck"),
        ('jawOpen = "Gape"', r"Put \[shapes\]"),
        ("[shapes]\njawOpen = { Gape = nan }", "names with weights"),
        ('gaze = "both"', '"bones" or "shapes"'),
        ('facing = "z"', "facing is .z.. Give"),
        ("version = 2", "Upgrade"),
    ],
)
def test_mistakes_in_a_mapping_are_explained(tmp_path, text, advice):
    path = figure(["Gape"]).load(tmp_path).path
    (tmp_path / "other.toml").write_text(text)
    with pytest.raises(UserError, match=rf"other\.toml.*{advice}"):
        load_avatar(path, tmp_path / "other.toml")
