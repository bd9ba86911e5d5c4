"""What a user can switch on, and what that does to the shapes."""

from dataclasses import replace

import numpy as np
import pytest
from support.gltf import MESH, figure, vertices

from facewire.core.actions import action_weights
from facewire.core.moods import MOODS
from facewire.render.avatar.expressions import expression_names
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.pose import Pose


def pose(on=None, mood=None, **actions):
    moods = np.array([float(name == mood) for name in MOODS])
    return replace(Pose.rest(), actions=action_weights(actions), moods=moods, expressions=on or {})


def weights(avatar, *args, **more):
    return Keyframer(avatar).step(pose(*args, **more)).weights[MESH].round(2).tolist()


def vrm(presets, custom):
    """Each clip is a bone's name and more settings. The nth clip binds the nth shape."""
    clips = presets | custom
    gltf = figure([(f"s{n}", bone) for n, (bone, _) in enumerate(clips.values())], vrm=1)
    written = {
        name: {"morphTargetBinds": [{"node": MESH, "index": n}], **more}
        for n, (name, (_, more)) in enumerate(clips.items())
    }
    gltf.extension["expressions"] = {
        "preset": {name: written[name] for name in presets},
        "custom": {name: written[name] for name in custom},
    }
    return gltf


def test_a_vrm_offers_the_moods_its_own_clips_and_its_spare_shapes(tmp_path):
    presets = dict.fromkeys(("aa", "blink", "neutral", "angry"), ("head", {}))
    custom = dict.fromkeys(("JawOpen", "照れ", "Glasses"), ("head", {}))
    avatar = vrm(presets, custom | {"Empty": ("head", {"morphTargetBinds": []})}).load(tmp_path)
    assert expression_names(avatar) == (*MOODS, "照れ", "Glasses", "s7")  # which no clip holds


def test_clips_obey_is_binary_and_overrides(tmp_path):
    custom = {"Stars": ("hips", {"isBinary": True, "overrideBlink": "block"})}
    custom |= {"Doze": ("spine", {"overrideBlink": "blend"})}
    avatar = vrm({"blink": ("head", {})}, custom).load(tmp_path)
    assert weights(avatar, {"Stars": 0.4, "Unknown": 1, "Doze": np.nan}, eyeBlink=1) == [1, 0, 0]
    assert weights(avatar, {"Stars": 0.6}, eyeBlink=1) == [0, 1, 0]
    assert weights(avatar, {"Doze": 0.25}, eyeBlink=1) == [0.75, 0, 0.25]


def test_a_preset_that_finer_shapes_replace_shows_only_when_it_is_switched_on(tmp_path):
    avatar = vrm({"happy": ("head", {})}, {"MouthSmileLeft": ("jaw", {})}).load(tmp_path)
    assert weights(avatar, mood="happy", mouthSmile=0.5) == [0, 0.5]
    assert weights(avatar, {"happy": 1}) == [1, 0]


def test_a_chosen_mood_takes_the_place_of_the_face_s(tmp_path):
    avatar = vrm({"happy": ("head", {}), "angry": ("jaw", {})}, {}).load(tmp_path)
    assert weights(avatar, mood="happy") == [1, 0]
    assert weights(avatar, {"angry": 0.75}, mood="happy") == [0.25, 0.75]


def test_a_mood_without_a_shape_is_made_of_actions_and_still_blinks(tmp_path):
    avatar = figure(["browInnerUp", "mouthSmileLeft", "eyeBlinkLeft"]).load(tmp_path)
    brow, smile, blink = weights(avatar, {"sad": 1})
    assert brow > 0.8 and smile == 0 and blink < 0.3
    assert weights(avatar, {"sad": 1}, eyeBlink=1)[2] == 1


@pytest.mark.parametrize(("default", "rise"), [(0, 0.01), (1, -0.01)])
def test_a_spare_shape_is_switched_from_how_the_file_has_it(tmp_path, default, rise):
    gltf = figure(["jawOpen", "JawOpen", "Horns"])
    gltf.json["meshes"][0]["weights"] = [0, 0, default]
    avatar = gltf.load(tmp_path)
    assert expression_names(avatar) == (*MOODS, "Horns")
    assert [weights(avatar, {"Horns": on})[2] for on in (0, 1)] == [default, 1 - default]
    moves = vertices(avatar, pose({"Horns": 1})) - vertices(avatar, pose())
    assert moves[:, 1].sum() == pytest.approx(3 * rise, abs=1e-5)


def test_hundreds_of_spare_shapes_make_a_bounded_list(tmp_path):
    avatar = figure([f"slider{n}" for n in range(200)]).load(tmp_path)
    assert len(expression_names(avatar)) == len(MOODS) + 48
