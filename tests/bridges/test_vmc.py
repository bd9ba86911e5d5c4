import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation
from support.fuzz import seeded
from support.messages import make_state
from support.needs import SHARED, skip_unless
from support.receivers import aim, left_sided, osc_messages, read_vmc

from facewire.bridges.osc import message
from facewire.bridges.vrm import read_receiver_avatar
from facewire.core.errors import UserError

REST = Rotation.from_rotvec([[0, np.pi, 0], [0.3, 0.2, 0.1], [1, 0, 2], [0, 1, 0], [0, -1, 0]])


def vrm(version=1):
    """Chest, neck, head and eyes, with Perfect Sync clips in lower case and gaze by bones."""
    nodes = [{"translation": [0.01, 0.1 + at / 100, 0.02]} for at in range(5)]
    for node, children in zip(nodes, ([1], [2], [3, 4]), strict=False):
        node["children"] = children
    bones = {"neck": 1, "head": 2, "leftEye": 3, "rightEye": 4}
    clips = ["jawOpen", "eyeBlinkLeft"]
    if version == 0:
        human = [{"bone": name, "node": node} for name, node in bones.items()]
        groups = {"blendShapeGroups": [{"name": name} for name in clips]}
        extension = {"VRM": {"humanoid": {"humanBones": human}, "blendShapeMaster": groups}}
    else:
        for node, xyzw in zip(nodes, REST.as_quat().tolist(), strict=True):
            node["rotation"] = xyzw
        human = {name: {"node": node} for name, node in bones.items()}
        custom = {"custom": {name: {} for name in clips}}
        extension = {"VRMC_vrm": {"humanoid": {"humanBones": human}, "expressions": custom}}
    # The receiver draws it, so an extension that facewire lacks must not matter.
    header = {"asset": {"version": "2.0"}, "extensionsRequired": ["KHR_texture_basisu"]}
    return {**header, "nodes": nodes, "extensions": extension}


def save(path, document):
    text = json.dumps(document).encode()
    path.write_bytes(struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text), len(text), b"JSON") + text)
    return path


def sent(bridges, app, options):
    aim(bridges, f"vmc://{app.address}?{options}")
    bridges.send(make_state(0, left_sided()))
    return app.take()


def test_a_known_message():
    known = "2f564d43 2f457874 2f426c65 6e642f56 616c0000 2c736600 4a61774f 70656e00 3f000000"
    assert message("/VMC/Ext/Blend/Val", "JawOpen", 0.5) == bytes.fromhex(known)


def test_a_frame_fits_the_network_and_ends_with_apply(bridges, app):
    packets = sent(bridges, app, "")
    addresses = [address for address, _ in osc_messages(packets)]
    assert max(map(len, packets)) <= 1472
    assert addresses.index("/VMC/Ext/Blend/Apply") == len(addresses) - 1
    weights, bones = read_vmc(packets)
    assert len(weights) == 52 + 17 and all(type(weight) is float for weight in weights.values())
    assert bones.keys() == {"root", "Neck", "Head"} and bones["Head"][0][1] > 0.05


def test_options_choose_what_is_sent(bridges, app):
    weights, bones = read_vmc(sent(bridges, app, "shapes=perfect&case=camel&head=off"))
    assert len(weights) == 52 and weights["eyeBlinkLeft"] == approx(0.9) and not bones
    weights, bones = read_vmc(
        sent(bridges, app, "shapes=presets&names=vrm1&emotions=off&eyes=bones")
    )
    assert len(weights) == 12 and (weights["blinkLeft"], weights["lookLeft"]) == approx((0.9, 0))
    yaw, pitch, _ = Rotation.from_quat(bones["LeftEye"][1]).as_euler("YXZ")
    assert yaw < 0 < pitch  # to the own left and down


@pytest.mark.parametrize("version", [0, 1])
def test_an_avatar_gives_its_bones_and_clips(bridges, app, tmp_path, version):
    path = save(tmp_path / "my ávatar.vrm", vrm(version))
    weights, bones = read_vmc(sent(bridges, app, f"avatar={path}"))
    assert weights["eyeBlinkLeft"] == approx(0.9) and "Blink_L" not in weights
    assert weights["EyeLookOutLeft"] == 0 and "LeftEye" in bones
    assert bones["Head"][0] == approx([-0.01, 0.12, 0.02] if version else [0.01, 0.12, -0.02])
    # Back in glTF's frame, the head has turned from its rest by what the person's did.
    rest = REST if version else Rotation.identity(3)
    neck, head = (
        Rotation.from_quat(np.multiply(bones[n][1], (1, -1, -1, 1))) for n in ("Neck", "Head")
    )
    turn = rest[0] * neck * head * (rest[0] * rest[1] * rest[2]).inv()
    assert turn.as_euler("YXZ", degrees=True) == approx([20, 10, 5], abs=1e-3)


def test_real_avatars_without_perfect_sync_get_presets(bridges, app):
    paths = sorted((SHARED / "real" / "avatars").glob("*.vrm"))
    skip_unless(paths, "needs the reference avatars")
    for path in paths:
        weights, bones = read_vmc(sent(bridges, app, f"avatar={path}"))
        assert len(weights) == 17 and 0.03 < bones["Head"][0][1] < 0.2


def test_a_wrong_avatar_is_named(tmp_path):
    looped = vrm()
    looped["nodes"][2]["children"] = [0]
    (tmp_path / "empty.vrm").touch()
    wrong = [
        save(tmp_path / "plain.glb", vrm() | {"extensions": {}}),
        save(tmp_path / "loop.vrm", looped),
    ]
    for path in [*wrong, tmp_path / "empty.vrm", tmp_path / "missing.vrm"]:
        with pytest.raises(UserError, match=path.name):
            read_receiver_avatar(path)


@seeded()
@given(st.data())
def test_a_damaged_avatar_is_read_or_refused(tmp_path, data):
    part = document = vrm(data.draw(st.integers(0, 1)))
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not (isinstance(part[key], dict | list) and part[key] and data.draw(st.integers(0, 5))):
            break
        part = part[key]
    scalars = st.none() | st.integers() | st.floats() | st.text(max_size=2)
    part[key] = data.draw(scalars | st.lists(scalars, max_size=4) | st.just({}))
    try:
        avatar = read_receiver_avatar(save(tmp_path / "damaged.vrm", document))
    except UserError:
        return
    assert all(np.isfinite(bone.world_from_bone).all() for bone in avatar.bones.values())
