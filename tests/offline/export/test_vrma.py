"""VRM Animation, and key reduction in it and in a GLB."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support.gltf_checks import AnimatedGlb, validator_errors
from support.messages import make_fit, make_state, write_take

from facewire.assets.gltf.glb import glb_pieces
from facewire.cli.main import app
from facewire.core.geometry import FACING, rotation_from_angles

TURN = rotation_from_angles(0.4, -0.2, 0.1)
FACE = {"jawOpen": 0.5, "eyeBlinkLeft": 1, "cheekPuff": 0.7}
FACE |= {"eyeLookOutLeft": 0.4, "eyeLookInRight": 0.4}


def export(take, out, *options):
    app(["export", str(take), "--out", str(out), *map(str, options)], standalone_mode=False)
    return AnimatedGlb(out)


@pytest.fixture
def take(tmp_path):
    states = [make_state(0, make_fit()), make_state(1, make_fit(FACE, rotation=TURN), time=0.25)]
    return write_take(tmp_path / "take.csv", states)


def shown(glb):
    kinds = glb.json["extensions"]["VRMC_vrm_animation"]["expressions"]
    return {
        (kind, name): round(weight, 3)
        for kind, named in kinds.items()
        for name, entry in named.items()
        if (weight := glb.at(entry["node"], "translation", 0.25)[0])
    }


def test_it_holds_the_head_the_gaze_and_each_movement_once(take, tmp_path):
    glb = export(take, tmp_path / "out.vrma")
    parts = glb.json["extensions"]["VRMC_vrm_animation"]
    head = parts["humanoid"]["humanBones"]["head"]["node"]
    np.testing.assert_allclose(glb.world_rotation(head, 0.25), FACING @ TURN, atol=1e-4)
    ahead = glb.world_rotation(parts["lookAt"]["node"], 0.25)[:, 2]
    assert np.degrees(np.arctan2(ahead[0], ahead[2])) == pytest.approx(14)  # to the own left
    assert shown(glb) == {
        ("preset", "aa"): 0.65,
        ("preset", "blinkLeft"): 1,
        ("custom", "CheekPuff"): 0.7,
    }
    assert validator_errors(tmp_path / "out.vrma") == [set()]


def test_an_avatar_with_perfect_sync_gets_its_own_clips(take, tmp_path):
    vrm = {
        "specVersion": "1.0",
        "humanoid": {"humanBones": {"head": {"node": 0}}},
        "expressions": {"custom": {"jawOpen": {}, "EyeBlinkLeft": {}}},
    }
    document = {"asset": {"version": "2.0"}, "nodes": [{}], "extensions": {"VRMC_vrm": vrm}}
    (avatar := tmp_path / "me.vrm").write_bytes(b"".join(glb_pieces(document, bytearray(4))))
    glb = export(take, tmp_path / "out.vrma", "--avatar", avatar)
    assert shown(glb) == {("custom", "jawOpen"): 0.5, ("custom", "EyeBlinkLeft"): 1}


def reduction(take, folder, suffix, *options):
    """The share of keys removed, having checked the error."""
    whole = export(take, folder / f"whole{suffix}", *options)
    few = export(take, folder / f"few{suffix}", "--reduce=0.02", *options)
    for (node, path), (times, values) in whole.curves.items():
        if path == "rotation":
            kept, turns = few.curves[node, path]
            missed = Slerp(kept, Rotation.from_quat(turns))(times).inv() * Rotation.from_quat(
                values
            )
            assert np.degrees(missed.magnitude().max()) <= 0.501
        else:
            limit = 0.001 if (suffix, path) == (".glb", "translation") else 0.02
            assert np.abs(few.at(node, path, times).T - values).max() <= limit + 1e-6
    counts = [sum(len(times) for times, _ in glb.curves.values()) for glb in (few, whole)]
    return 1 - counts[0] / counts[1]


@pytest.mark.parametrize("suffix", [".vrma", ".glb"])
def test_reduced_keys_stay_within_the_error(tmp_path, suffix):
    fits = [
        make_fit(
            {"jawOpen": 0.3 + 0.3 * np.sin(n / 9), "eyeBlinkLeft": float(n == 40)},
            position=(0.02 * np.sin(n / 11), 0, 0.5),
            rotation=rotation_from_angles(0.4 * np.sin(n / 14), 0.2 * np.sin(n / 20), 0),
        )
        for n in range(90)
    ]
    take = write_take(tmp_path / "take.csv", [make_state(n, fit) for n, fit in enumerate(fits)])
    assert reduction(take, tmp_path, suffix) > 0.5


def test_a_phones_take_loses_four_keys_in_five(shared, tmp_path):
    assert reduction(shared / "real/takes/MySlate_3_iPhone.csv", tmp_path, ".vrma") > 0.8
