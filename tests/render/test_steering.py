"""Moods that hold, a camera on its side, and what the user chooses for the head."""

from itertools import pairwise

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx
from scipy.spatial.transform import Rotation
from support.messages import make_fit, make_state
from support.tracking import replay, views_of

from facewire.core.actions import EMOTIONS
from facewire.core.geometry import rotation_from_angles
from facewire.core.moods import MOODS
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.steering import Stamp
from facewire.offline.export.live_link import live_link_rows
from facewire.offline.export.states import mirrored
from facewire.render.motion import Motion
from facewire.wire.checks import BadMessageError
from facewire.wire.codec import decode, encode
from facewire.wire.messages import Steering


def poses_of(states):
    motion = Motion()
    return [motion.step(state.time, state.fit, state.steering) for state in states]


def played(fits, **steering):
    states = (make_state(frame, fit) for frame, fit in enumerate(fits))
    return poses_of(replace(state, steering=Steering(**steering)) for state in states)


def degrees(pose):
    """Yaw, pitch and roll."""
    return Rotation.from_matrix(pose.turn).as_euler("YXZ", degrees=True)


def turned(*angles, camera_roll=0):
    camera = Rotation.from_euler("z", camera_roll, degrees=True).as_matrix()
    return make_fit(rotation=camera @ rotation_from_angles(*np.radians(angles)))


def feeling(emotion, strength=1.0):
    return make_fit(emotions=strength * np.array([name == emotion for name in EMOTIONS]))


def leading(pose):
    return MOODS[pose.moods.argmax()] if pose.moods.any() else None


@pytest.mark.parametrize("clip", ["liveportrait_d13.mp4", "latentsync_demo2.mp4"])
def test_in_real_talk_the_leading_mood_changes_at_most_twice_in_6_s(shared, model, clip):
    poses = poses_of(replay(FaceTracker(model), views_of(shared / "real" / "videos" / clip)))
    changes = [after.time for before, after in pairwise(poses) if leading(before) != leading(after)]
    assert len(poses) > 100 and all(c - a > 6 for a, c in zip(changes, changes[2:], strict=False))


def test_a_mood_comes_promptly_holds_through_a_flicker_and_goes():
    rest, anger, fear = make_fit(), feeling("anger"), feeling("fear")
    poses = played([*[rest] * 30, *[anger] * 120, *[fear] * 4, *[anger] * 30, *[rest] * 70])
    assert leading(poses[45]) == "angry" and poses[75].moods.max() > 0.9
    assert {leading(pose) for pose in poses[45:184]} == {"angry"}
    assert leading(poses[-1]) is None


def test_a_syllables_worth_of_emotion_starts_no_mood():
    assert not any(map(leading, played([make_fit(), *[feeling("fear")] * 3, *[make_fit()] * 30])))


def test_a_chosen_mood_replaces_the_automatic_one_which_can_be_turned_off():
    (chosen,) = played([feeling("anger")], expressions=("sad",))
    assert chosen.expressions == {"sad": 1} and leading(chosen) is None
    assert leading(*played([feeling("anger")], expressions=("Glasses",))) == "angry"
    assert leading(*played([feeling("anger")], moods=False)) is None


@pytest.mark.parametrize("camera_roll", [90, -90, 180])
def test_a_camera_on_its_side_shows_an_upright_head_that_turns_about_its_own_axes(camera_roll):
    poses = played([turned(*angles, camera_roll=camera_roll) for angles in ((0, 0, 0), (20, 9, 5))])
    assert degrees(poses[0]) == approx([0, 0, 0], abs=1e-6)
    assert degrees(poses[1]) == approx([20, 9, 5])


def test_a_head_may_lie_far_over_but_a_camera_that_is_turned_is_noticed():
    assert degrees(played([turned(0, 0, 55)] * 90)[-1])[2] == approx(55)
    poses = played([turned(0, 0, 0), *[turned(0, 0, 0, camera_roll=90)] * 40])
    assert abs(degrees(poses[10])[2]) == approx(90) and degrees(poses[-1])[2] == approx(0)


def test_a_real_clip_from_a_camera_on_its_side_rests_upright(shared, model):
    states = replay(FaceTracker(model), views_of(shared / "cases" / "sideways.mp4"))
    rolls = [degrees(pose)[2] for pose, s in zip(poses_of(states), states, strict=True) if s.fit]
    assert len(rolls) > len(states) / 2 and np.abs(rolls[:10]).max() < 5


def test_gain_scales_the_turn_and_smoothing_delays_it():
    fits = [turned(0, 0, 0), *[turned(20, 0, 0)] * 60]
    assert degrees(played(fits, head_gain=1.5)[1])[0] == approx(30)
    yaws = [degrees(pose)[0] for pose in played(fits, head_smoothing=0.2)]
    assert yaws[6] == approx(20 * (1 - 1 / np.e)) and yaws[-1] == approx(20, abs=0.01)


def test_the_rest_pose_survives_the_wire_a_mirror_and_a_live_link_table():
    stamp = Stamp(wants_rest=True)
    fits = turned(25, 10, 0), turned(25, 10, 0), turned(35, 10, 0)
    states = [decode(encode(stamp.apply(make_state(*each)))) for each in enumerate(fits)]
    assert degrees(poses_of(states)[1]) == approx([0, 0, 0], abs=1e-6)
    last, reflected = poses_of(states)[2], poses_of(map(mirrored, states))[2]
    assert degrees(last)[0] == approx(10, abs=0.2)
    assert reflected.turn == approx(last.mirrored().turn)
    header, *rows = live_link_rows(states, 30)
    yaws = [abs(float(row[header.index("HeadYaw")])) for row in rows]
    assert np.degrees(yaws) == approx([0, 0, 10], abs=0.2)


@pytest.mark.parametrize(
    "wrong", [{"head_gain": 9}, {"head_smoothing": -1}, {"expressions": ("a\0b",)}]
)
def test_impossible_steering_is_refused(wrong):
    with pytest.raises(BadMessageError):
        decode(encode(replace(make_state(0), steering=Steering(**wrong))))
