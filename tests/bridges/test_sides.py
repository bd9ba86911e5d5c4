"""A left wink, a left smile and a turn to the left arrive on that side, or mirrored on request."""

import json
import math
import struct

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from support.messages import make_fit, make_state
from support.receivers import (
    GREETING,
    aim,
    free_udp_port,
    left_sided,
    osc_messages,
    read_ifacialmocap,
    read_livelink,
    read_opentrack,
    read_vmc,
    read_vts,
    vts_request,
)

from facewire.bridges.rotations import reordered
from facewire.core.actions import ACTIONS
from facewire.live.steering import Stamp
from facewire.render.motion import Motion

both_ways = pytest.mark.parametrize(
    ("option", "side", "other", "sign"), [("", "Left", "Right", 1), ("mirror", "Right", "Left", -1)]
)


def sent(bridges, app, url, fit=None):
    aim(bridges, url)
    bridges.send(make_state(0, fit or left_sided()))
    return app.take()


@both_ways
def test_vmc(bridges, app, option, side, other, sign):
    weights, bones = read_vmc(sent(bridges, app, f"vmc://{app.address}?shapes=both&{option}"))
    assert (weights[f"EyeBlink{side}"], weights[f"MouthSmile{side}"]) == approx((0.9, 0.6))
    assert (weights[f"EyeBlink{other}"], weights[f"MouthSmile{other}"]) == (0, 0)
    assert (weights[f"Blink_{side[0]}"], weights[f"Blink_{other[0]}"]) == approx((0.9, 0))
    assert (weights[f"Look{side}"], weights[f"Look{other}"]) == approx((0.5, 0))
    # Unity's angles: about y to the own right, about x down, about z to the left shoulder.
    turn = Rotation.from_quat(bones["Neck"][1]) * Rotation.from_quat(bones["Head"][1])
    assert turn.as_euler("YXZ", degrees=True) == approx([-20 * sign, 10, -5 * sign], abs=1e-3)


@both_ways
def test_livelink(bridges, app, option, side, other, sign):
    (packet,) = sent(bridges, app, f"livelink://{app.address}?{option}")
    face = read_livelink(packet)
    assert (face[f"EyeBlink{side}"], face[f"MouthSmile{side}"]) == approx((0.9, 0.6))
    assert (face[f"EyeBlink{other}"], face[f"MouthSmile{other}"]) == (0, 0)
    head = np.degrees([face["HeadYaw"], face["HeadPitch"], face["HeadRoll"]])
    assert head == approx([20 * sign, -10, 5 * sign], abs=1e-3)
    inward = face["EyeLookInLeft"] - face["EyeLookOutLeft"]
    assert (face["LeftEyeYaw"], face["RightEyeYaw"]) == approx([0.6 * inward] * 2, abs=0.01)
    assert face["LeftEyePitch"] == approx(0.55 * 0.25, abs=0.01)


@both_ways
def test_ifacialmocap(bridges, app, option, side, other, sign):
    port = free_udp_port()
    aim(bridges, f"ifacialmocap://{port}?reply={app.port}&{option}")
    app.ask(bridges, port, GREETING)
    bridges.send(make_state(0, left_sided()))
    face = read_ifacialmocap(*app.take())
    # The app names the sides as in a mirror.
    assert (face[f"eyeBlink_{other[0]}"], face[f"mouthSmile_{other[0]}"]) == (90, 60)
    assert (face[f"eyeBlink_{side[0]}"], face[f"jaw{other}"], len(face)) == (0, 30, 56)
    assert next(iter(face.items())) == ("trackingStatus", 1)
    assert face["=head"] == approx([10, -20 * sign, -5 * sign, 0, 0, -0.5])
    assert face["leftEye"] == face["rightEye"] == approx([8, -17.5 * sign, 0])


@both_ways
def test_vts(bridges, app, option, side, other, sign):
    port = free_udp_port()
    aim(bridges, f"vts://{port}?{option}")
    app.ask(bridges, port, vts_request([app.port]))
    bridges.send(make_state(0, left_sided()))
    face = read_vts(*app.take())
    # This app too names the sides as in a mirror.
    assert (face[f"EyeBlink{other}"], face[f"MouthSmile{other}"]) == (0.9, 0.6)
    assert (face[f"EyeBlink{side}"], len(face["BlendShapes"])) == (0, 52)
    assert face["Rotation"] == {"x": -20 * sign, "y": 10, "z": -5 * sign}
    assert face["EyeLeft"] == {"x": 8, "y": -17.5 * sign, "z": 0}
    assert (face["FaceFound"], face["Hotkey"], face["Timestamp"]) == (True, -1, 10**12)


@both_ways
def test_opentrack(bridges, app, option, side, other, sign):
    url = f"opentrack://{app.address}?{option}"
    for frame in range(30):
        bridges.send(make_state(frame, make_fit(position=(0, 0, 0.5))))
    pose = read_opentrack(*sent(bridges, app, url))
    assert list(pose.values()) == approx([0, 0, 0, -20 * sign, -10, -5 * sign])
    moved = left_sided(position=(0.03, -0.02, 0.54))  # to the own left, up and back
    pose = read_opentrack(*sent(bridges, app, url, moved))
    assert [pose[axis] for axis in "xyz"] == approx([3 * sign, 2, 4])


@both_ways
def test_osc(bridges, app, option, side, other, sign):
    face = dict(osc_messages(sent(bridges, app, f"osc://{app.address}?{option}")))
    assert face[f"/facewire/eyeBlink{side}"] + face[f"/facewire/mouthSmile{side}"] == approx(
        [0.9, 0.6]
    )
    assert face[f"/facewire/eyeBlink{other}"] == [0]
    assert face["/facewire/yaw"] == approx([math.radians(20 * sign)])


@both_ways
def test_json(bridges, capfd, option, side, other, sign):
    aim(bridges, f"json://?degrees&{option}")
    bridges.send(make_state(4, left_sided(position=(0.1, 0, 0.5))))
    bridges.send(make_state(5))
    face, lost = map(json.loads, capfd.readouterr().out.splitlines())
    assert (face[f"eyeBlink{side}"], face[f"mouthSmile{side}"], face[f"eyeBlink{other}"]) == (
        0.9,
        0.6,
        0,
    )
    assert (face["frame"], face["x"], face["yaw"], face["roll"]) == (
        4,
        0.1 * sign,
        20 * sign,
        5 * sign,
    )
    assert lost.keys() == face.keys() and lost["tracked"] is False and lost["yaw"] is None


def test_livelink_has_every_action_in_its_slot_and_the_time(bridges, app):
    weights = {name: (index + 1) / 64 for index, name in enumerate(ACTIONS)}
    aim(bridges, f"livelink://{app.address}?name=Zoë")
    bridges.send(make_state(0, make_fit(weights), time=2.51))
    (packet,) = app.take()
    face = read_livelink(packet)
    assert {name: face[name[0].upper() + name[1:]] for name in ACTIONS} == weights
    assert packet[:5] == b"\6\0\0\0\x24" and packet[41:49] == b"\0\0\0\4" + "Zoë".encode()
    assert struct.unpack_from(">ifiiB", packet, 49) == approx((150, 0.6, 60, 1, 61))
    assert len(packet) == 270 + 36 + 4


def test_unconfirmed_sides_and_signs_are_options(bridges, app):
    url = f"livelink://{app.address}?swap_jaw&yaw=-2&eye_pitch=0"
    face = read_livelink(*sent(bridges, app, url))
    assert (face["JawRight"], face["JawLeft"], face["MouthLeft"]) == approx((0.3, 0, 0.2))
    assert (math.degrees(face["HeadYaw"]), face["LeftEyePitch"]) == approx((-40, 0))
    url = f"vts://?to={app.address}&swap_axes&swap_sides&swap_mouth&case=camel"
    face = read_vts(*sent(bridges, app, url))
    assert (face["eyeBlinkRight"], face["jawRight"], face["mouthLeft"]) == (0.9, 0.3, 0.2)
    assert face["Rotation"] == {"x": 10, "y": -20, "z": -5}
    url = f"ifacialmocap://?to={app.address}&swap_sides=off&v2"
    assert read_ifacialmocap(*sent(bridges, app, url), "&")["eyeBlink_L"] == 90


@pytest.mark.parametrize("order", ["yxz", "yzx", "xyz", "xzy", "zxy", "zyx"])
def test_every_order_gives_the_same_turn(order):
    angles = np.array([0.7, -0.4, 0.3])
    about = dict(zip("yxz", reordered(angles, order), strict=True))
    turn = Rotation.from_euler(order.upper(), [about[axis] for axis in order])
    assert turn.as_matrix() == approx(Rotation.from_euler("YXZ", angles).as_matrix())


def test_osc_without_bundles(bridges, app):
    packets = sent(bridges, app, f"osc://{app.address}?prefix=&bundle=off")
    assert all(packet.startswith(b"/") for packet in packets)
    assert dict(osc_messages(packets))["/jawLeft"] == approx([0.3])


def test_a_lost_face(bridges, app):
    def lost(url, after=0.03):
        sent(bridges, app, url)
        bridges.send(make_state(1, time=after))
        return app.take(0.2)

    assert lost(f"opentrack://{app.address}") == []
    assert read_livelink(*lost(f"livelink://{app.address}")) is None
    assert read_livelink(*lost(f"livelink://{app.address}?lost=rest", 2))["EyeBlinkLeft"] == 0
    assert read_vts(*lost(f"vts://?to={app.address}"))["FaceFound"] is False
    phone = read_ifacialmocap(*lost(f"ifacialmocap://?to={app.address}", 2))
    assert phone["eyeBlink_R"] == phone["trackingStatus"] == 0
    osc = dict(osc_messages(lost(f"osc://{app.address}")))
    assert osc["/facewire/tracked"] == [0] and "/facewire/yaw" not in osc
    vmc = f"vmc://{app.address}"
    assert dict(osc_messages(lost(vmc)))["/VMC/Ext/OK"] == [1, 3, 0, 0]
    winks = [read_vmc(lost(vmc, after))[0]["Blink_L"] for after in (0.1, 0.5, 1)]
    assert winks == approx([0.9, 0.45, 0])
    assert read_vmc(lost(vmc + "?lost=hold", 9))[0]["Blink_L"] == approx(0.9)


def test_the_rest_pose_that_a_fit_carries_is_forward_and_its_place_the_middle(bridges, app):
    url = f"opentrack://{app.address}"
    sent(bridges, app, url, make_fit())
    stamp = Stamp(wants_rest=True)
    resting = stamp.apply(make_state(1, left_sided(20, 0, 0, position=(0.1, 0, 0.6)))).fit
    pose = read_opentrack(*sent(bridges, app, url, resting))
    assert list(pose.values()) == approx([0] * 6, abs=1e-9)
    turned = stamp.apply(make_state(2, left_sided(35, 0, 0, position=(0.1, 0, 0.6)))).fit
    assert read_opentrack(*sent(bridges, app, url, turned))["yaw"] == approx(-15)


def test_the_window_and_the_bridges_agree_for_someone_off_centre(bridges, app):
    motion, times, stamp = Motion(), iter(range(9)), Stamp()
    position = -0.6 * left_sided(15, 0, 0).rotation[:, 2]  # 15 degrees off the camera's axis

    def both(*angles):
        fit = stamp.apply(make_state(0, left_sided(*angles, position=position))).fit
        pose = read_opentrack(*sent(bridges, app, f"opentrack://{app.address}", fit))
        shown = Rotation.from_matrix(motion.step(next(times) / 30, fit).turn)
        bridged = [-pose[name] for name in ("yaw", "pitch", "roll")]
        assert shown.as_euler("YXZ", degrees=True) == approx(bridged, abs=1e-6)
        return bridged

    assert both(15, 0, 0) == approx([0, 0, 0], abs=1e-6)  # looking into the lens
    assert both(35, 10, 5) == approx([20, 10, 5])
    stamp.wants_rest = True
    assert both(25, 0, 0) == approx([0, 0, 0], abs=1e-6)
    assert both(35, 10, 5) == approx([10, 10, 5])
