"""One pose, sent by each app's name, arrives the same by that app's own maths.

Each function follows what the named source does with a packet, and gives what it knows of the
pose in Unity's frame: x to the own right, y up, z forward. Where an app mirrors, that is undone.
"""

import math
import struct

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from support.messages import make_fit, make_state
from support.receivers import (
    aim,
    free_udp_port,
    left_sided,
    read_opentrack,
    read_vmc,
    read_vts,
    vts_request,
)

from facewire.core.actions import action_weights

# To the own left, up and back from the rest position, in the camera's frame. It ends on the
# camera's axis, since the pose is measured from the line of sight.
REST, MOVED = (-0.02, 0.01, 0.5), (0, 0, 0.53)
# The head turns left, nods down and tilts right. The left eye winks and the gaze goes left.
POSE = {
    "turn": approx([-20, 10, -5], abs=0.01),  # Unity's y, x and z, in degrees
    "offset": approx([-0.02, 0.01, -0.03], abs=2e-3),  # the rest is 2.5 degrees off that axis
    "blinks": approx([0.9, 0], abs=0.01),  # left, right
    "gaze": approx(-0.5, abs=0.01),  # of the full range
    "jaw": approx(-0.3),
    "brow_down": approx([0.4, 0.2]),
    "arms": approx(np.array([[-0.342, -0.94, 0], [0.342, -0.94, 0]]), abs=1e-3),
}


def moved():
    fit = left_sided(position=MOVED)
    fit.actions[:] += action_weights({"browDownLeft": 0.4, "browDownRight": 0.2})
    return fit


def euler(x, y, z):
    """Unity's Quaternion.Euler."""
    return Rotation.from_euler("zxy", [z, x, y], degrees=True)


def angles(rotation):
    return rotation.as_euler("YXZ", degrees=True)


def evmc4u(packets):
    """ExternalReceiver.cs: sets each bone's local transform, and ignores the case of names."""
    weights, bones = read_vmc(packets)
    weights = {name.lower(): weight for name, weight in weights.items()}
    local = {name: Rotation.from_quat(xyzw) for name, (_, xyzw) in bones.items()}
    assert bones["LeftUpperArm"][0][0] < -0.05 and bones["RightUpperArm"][0][0] > 0.05
    return {
        "turn": angles(local["root"] * local["Neck"] * local["Head"]),
        "offset": bones["root"][0],
        "blinks": [weights["blink"] + weights[f"blink_{side}"] for side in "lr"],
        "gaze": weights["lookright"] - weights["lookleft"],
        "jaw": weights["jawright"] - weights["jawleft"],
        "arms": np.array(
            [local["LeftUpperArm"].apply([-1, 0, 0]), local["RightUpperArm"].apply([1, 0, 0])]
        ),
    }


def snekstudio(packets):
    """VMCController.gd: Godot's x is the own left, and its clips have VRM 1.0's names."""
    weights, bones = read_vmc(packets)
    weights = {name.upper(): weight for name, weight in weights.items()}
    local = {n: Rotation.from_quat(np.multiply(q, (1, -1, -1, 1))) for n, (_, q) in bones.items()}
    arms = [local["LeftUpperArm"].apply([1, 0, 0]), local["RightUpperArm"].apply([-1, 0, 0])]
    return {
        "turn": angles(local["Neck"] * local["Head"]) * (-1, 1, -1),
        "blinks": [weights["BLINK"] + weights[f"BLINK{side}"] for side in ("LEFT", "RIGHT")],
        "gaze": weights["LOOKRIGHT"] - weights["LOOKLEFT"],
        "arms": np.multiply(arms, (-1, 1, 1)),
    }


def vmagicmirror(packets):
    """iFacialMocapReceiver.cs. It mirrors the rotation, and takes the rest as mirrored already."""
    shapes, parts = packets[0].decode("ascii").split("=")
    weights = {k: int(v) / 100 for k, v in (item.split("-") for item in shapes.split("|")[:-1])}
    head = [float(v) for v in parts.split("|")[0].removeprefix("head#").split(",")]
    return {
        "turn": angles(euler(*head[:3])),
        "offset": np.subtract(head[3:], (0, 0, -0.5)) * (-1, 1, 1),  # calibrated at rest
        "blinks": [weights["eyeBlink_R"], weights["eyeBlink_L"]],
        "jaw": weights["jawLeft"] - weights["jawRight"],
    }


def vrcft_ifacialmocap(packets):
    """iFacialMocapServer.cs skips the first field and the last."""
    fields = [item for item in packets[0].decode("ascii").split("|")[1:-1] if "#" not in item]
    weights = {k: int(v) / 100 for k, v in (item.split("-") for item in fields)}
    return {
        "blinks": [weights["eyeBlink_R"], weights["eyeBlink_L"]],
        "gaze": weights["eyeLookOut_L"] - weights["eyeLookIn_L"],
        "jaw": weights["jawLeft"] - weights["jawRight"],
        "brow_down": [weights["browDown_R"], weights["browDown_L"]],
    }


def vrcft_livelink(packets):
    """ArKitPacketReader.cs. UnifiedHeadData has Unity's signs, and 1 for 90 degrees."""
    assert len(packets[0]) == 312
    values = struct.unpack(">61f", packets[0][-244:])
    yaw, pitch, roll = (-90 * value for value in values[52:55])
    return {
        "turn": angles(euler(pitch, yaw, roll)),
        "blinks": [values[0], values[7]],
        "gaze": math.degrees(values[55]) / 35,
        "jaw": values[16] - values[15],
        "brow_down": values[41:43],
    }


def warudo_vts(packets):
    """VTubeStudioClient.cs. Its asset declares the head mirrored against the shapes."""
    face = read_vts(packets[0])
    rotation, position = face["Rotation"], face["Position"]
    # It can take the gaze from either. A phone's frame has this ratio too.
    assert face["EyeLeft"]["y"] == approx(35 * (face["EyeLookOutLeft"] - face["EyeLookInLeft"]))
    return {
        "turn": angles(euler(rotation["y"], rotation["x"], rotation["z"])),
        "offset": 0.04 * np.array([-position["x"], position["y"], -position["z"]]),
        "blinks": [face["EyeBlinkRight"], face["EyeBlinkLeft"]],
        "gaze": face["EyeLeft"]["y"] / 35,
    }


def facetrack_d(packets):
    """vtsproto.d passes the head on unconverted, and takes `jawOpen` for another phone's names."""
    face = read_vts(packets[0])
    assert "JawOpen" in face and "jawOpen" not in face
    return {
        "blinks": [face["EyeBlinkRight"], face["EyeBlinkLeft"]],
        "gaze": face["EyeLookInRight"] - face["EyeLookOutRight"],
    }


def opentrack(packets):
    """Its UDP input changes nothing. These are the directions of its own webcam tracker."""
    pose = read_opentrack(packets[0])
    return {
        "turn": angles(euler(-pose["pitch"], pose["yaw"], pose["roll"])),
        "offset": [-pose["x"] / 100, pose["y"] / 100, -pose["z"] / 100],
    }


def live2d(values):
    """Live2D's standard parameters, as VTube Studio's auto-setup feeds them."""
    # Positive is to the screen's right, which is the model's left, and up.
    yaw, pitch, roll = (values[f"FaceAngle{axis}"] for axis in "XYZ")
    assert values["EyeOpenLeft"] == 0 and values["EyeOpenRight"] == 0.5
    assert values["BrowLeftY"] < values["BrowRightY"] < 0.5 < values["MouthSmile"]
    return {
        "turn": angles(euler(-pitch, -yaw, roll)),
        "offset": np.array([values[f"FacePosition{axis}"] for axis in "XYZ"]) / (-100, 100, -100),
        "gaze": values["EyeRightX"],
    }


@pytest.fixture(autouse=True)
def _seated(bridges):
    for frame in range(-30, 0):
        bridges.send(make_state(frame, make_fit(position=REST)))


def check(pose):
    for name, value in pose.items():
        assert value == POSE[name], name


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("evmc4u", evmc4u),
        ("snekstudio", snekstudio),
        ("vmagicmirror", vmagicmirror),
        ("vmagicmirror", vrcft_ifacialmocap),
        ("vrcfacetracking", vrcft_livelink),
        ("inochi", facetrack_d),
        ("opentrack", opentrack),
    ],
)
def test_apps_that_listen(bridges, app, name, read):
    aim(bridges, f"{name}://{app.port}")
    bridges.send(make_state(0, moved()))
    check(read(app.take()))


def test_an_app_that_asks(bridges, app):
    aim(bridges, f"vts://{(port := free_udp_port())}")
    app.ask(bridges, port, vts_request([app.port], time=None, sendForSeconds=10))
    bridges.send(make_state(0, moved()))
    check(warudo_vts(app.take()))


def test_vtube_studio(bridges, studio):
    studio.start()
    aim(bridges, studio.url)
    check(live2d(studio.next_frame(bridges, moved())))
