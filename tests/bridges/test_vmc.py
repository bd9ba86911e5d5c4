import json
import struct
from collections import defaultdict
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx
from scipy.spatial.transform import Rotation
from support.commands import wait_until
from support.fuzz import seeded
from support.messages import make_fit, make_state
from support.needs import SHARED, skip_unless
from support.receivers import aim, free_udp_port, left_sided, osc_messages, read_vmc

from facewire.bridges.osc import message
from facewire.bridges.target import parse_target
from facewire.bridges.vrm import read_receiver_avatar
from facewire.core.actions import EMOTIONS
from facewire.core.errors import UserError
from facewire.wire.messages import Steering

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
    assert bones.keys() == {"root", "Neck", "Head", "LeftUpperArm", "RightUpperArm"}
    assert bones["Head"][0][1] > 0.05


def test_by_default_no_movement_is_carried_twice(bridges, app):
    """A Perfect Sync avatar has the presets too, and a plain one has nothing else."""
    actions = {"jawOpen": 0.5, "eyeBlink": 0.9, "mouthSmile": 0.8, "cheekPuff": 0.7}
    fit = make_fit(actions, emotions=np.array([name == "happiness" for name in EMOTIONS], float))
    bridges.set_targets([parse_target(f"vmc://{app.address}")])
    bridges.send(make_state(0, fit))
    weights, _ = read_vmc(app.take())
    assert weights["JawOpen"] == weights["EyeBlinkLeft"] == weights["MouthSmileLeft"] == 0
    assert weights["A"] + weights["E"] == approx(0.65) and weights["Blink"] == approx(0.9)
    assert (weights["Joy"], weights["CheekPuff"]) == approx((1, 0.7))


@pytest.mark.parametrize("options", ["", "shapes=perfect", "emotions=off"])
def test_switched_expressions_are_carried_even_without_a_face(bridges, app, options):
    bridges.set_targets([parse_target(f"vmc://{app.address}?{options}")])

    def weights_after(frames, *expressions):
        for frame in frames:
            bridges.send(replace(make_state(frame), steering=Steering(expressions=expressions)))
            weights, _ = read_vmc(app.take())
        return weights

    assert "眼鏡" not in weights_after([0])
    assert 0 < weights_after([1], "眼鏡", "angry")["眼鏡"] < 1
    on = weights_after(range(2, 9), "眼鏡", "angry")
    assert on["眼鏡"] == on["Angry"] == 1
    off = weights_after(range(9, 20))
    assert off["眼鏡"] == off["Angry"] == 0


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


@pytest.mark.parametrize(
    ("options", "head", "arms"),
    [("arms=off", True, False), ("head=off", False, False), ("head=off&arms", False, True)],
)
def test_the_arms_can_be_left_to_another_tracker(bridges, app, options, head, arms):
    _, bones = read_vmc(sent(bridges, app, options))
    assert ("Head" in bones, "LeftUpperArm" in bones) == (head, arms)


@pytest.mark.parametrize("name", ["evmc4u", "snekstudio", "warudo"])
def test_bones_that_rest_turned_arrive_right_in_each_app(bridges, app, tmp_path, name):
    document = vrm()
    arm = Rotation.from_rotvec([0.4, 1.0, -1.2])
    document["nodes"][0]["children"].append(5)
    document["nodes"].append({"translation": [0.1, 0, 0], "rotation": arm.as_quat().tolist()})
    document["extensions"]["VRMC_vrm"]["humanoid"]["humanBones"]["leftUpperArm"] = {"node": 5}
    aim(bridges, f"{name}://{app.port}?avatar={save(tmp_path / 'turned.vrm', document)}")
    bridges.send(make_state(0, left_sided()))
    _, bones = read_vmc(app.take())

    def posed(bone, rest, world_rest):
        got = Rotation.from_quat(np.multiply(bones[bone][1], (1, -1, -1, 1)))
        # EVMC4U sets the bone to it. The others take it for a turn from rest, in the world's axes.
        return got if name == "evmc4u" else rest * world_rest.inv() * got * world_rest

    chest, neck, head = REST[0], REST[0] * REST[1], REST[0] * REST[1] * REST[2]
    turn = chest * posed("Neck", REST[1], neck) * posed("Head", REST[2], head) * head.inv()
    assert turn.as_euler("YXZ", degrees=True) == approx([20, 10, 5], abs=1e-3)
    lowered = chest * posed("LeftUpperArm", arm, chest * arm) * (chest * arm).inv()
    assert lowered.apply([1, 0, 0]) == approx([0.342, -0.94, 0], abs=1e-3)


def test_vmcp_receives_a_whole_frame(bridges):
    """A receiver by other authors, with its own socket, OSC parser and table of bones."""
    skip_unless(find_spec("vmcp"), "needs vmcp[osc4py3], which no extra has as it is AGPL")
    from vmcp import events
    from vmcp.facades import on_receive
    from vmcp.osc import OSC
    from vmcp.osc.backend.osc4py3 import as_eventloop

    heard, port = defaultdict(list), free_udp_port()
    with OSC(as_eventloop) as osc:
        receiver = osc.create_receiver("127.0.0.1", port, "avatar").open()
        for kind in ("State", "RootTransform", "BoneTransform", "BlendShape", "BlendShapeApply"):
            on_receive(receiver, getattr(events, f"{kind}Event"), heard[kind].append)
        aim(bridges, f"vmc://{port}?eyes=bones")
        bridges.send(make_state(0, left_sided()))
        wait_until(lambda: osc.run() or heard["BlendShapeApply"], "the frame's end")
    assert [event.tracking_state.name for event in heard["State"]] == ["OK"]
    assert [event.joint for event in heard["RootTransform"]] == ["root"]
    assert {event.joint.name for event in heard["BoneTransform"]} == {
        *("NECK", "HEAD", "LEFT_EYE", "RIGHT_EYE", "LEFT_UPPER_ARM", "RIGHT_UPPER_ARM")
    }
    weights = {event.key: event.value for event in heard["BlendShape"]}
    assert len(weights) == 52 + 17 and weights["Blink_L"] == approx(0.9)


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
