import math

import numpy as np
import pytest
from support.messages import make_fit

from facewire.core.actions import ACTION_INDEX
from facewire.core.geometry import rotation_from_angles, vector_from_rotation
from facewire.render.motion import Motion

JAW = ACTION_INDEX["jawOpen"]
OPEN = make_fit({"jawOpen": 1.0}, rotation=rotation_from_angles(0.5, 0, 0))


def play(fit_at, seconds, fps=30):
    motion = Motion()
    return [motion.step(n / fps, fit_at(n / fps)) for n in range(round(seconds * fps))]


def test_the_first_frame_is_shown_in_full():
    pose = Motion().step(0.0, OPEN)
    assert pose.actions[JAW] == 1
    assert vector_from_rotation(pose.turn) == pytest.approx([0, 0.5, 0])


def test_it_eases_to_rest_and_back_without_a_jump():
    poses = play(lambda time: None if 1 <= time < 3 else OPEN, 4)
    jaw = np.array([pose.actions[JAW] for pose in poses])
    assert jaw[[29, 75, 119]].tolist() == [1, 0, 1]
    assert poses[75].turn == pytest.approx(np.eye(3))
    assert np.abs(np.diff(jaw)).max() < 0.2


def test_a_face_found_again_halfway_goes_on_from_there():
    jaw = np.array([p.actions[JAW] for p in play(lambda t: None if 1 <= t < 1.5 else OPEN, 2)])
    assert 0.2 < jaw.min() < 0.8
    assert np.abs(np.diff(jaw)).max() < 0.2


def test_one_missed_frame_does_not_show():
    poses = play(lambda time: None if round(time * 30) == 10 else OPEN, 1)
    assert min(pose.actions[JAW] for pose in poses) == 1


def test_easing_follows_time_and_not_the_frame_count():
    slow, fast = (play(lambda time: OPEN if time <= 1 else None, 2, fps) for fps in (10, 60))
    assert 0 < slow[15].actions[JAW] < 1
    assert slow[15].actions[JAW] == pytest.approx(fast[90].actions[JAW])


@pytest.mark.parametrize(("yaw", "pitch"), [(0.45, 0.0), (0.0, -0.3), (-0.3, 0.2)])
def test_someone_off_to_the_side_who_looks_at_the_camera_faces_the_viewer(yaw, pitch):
    rotation = rotation_from_angles(yaw, pitch, 0)
    pose = Motion().step(0.0, make_fit(position=-0.6 * rotation[:, 2], rotation=rotation))
    assert pose.turn[:, 2] == pytest.approx([0, 0, 1])
    assert abs(math.degrees(vector_from_rotation(pose.turn)[2])) < 2
    assert pose.offset == pytest.approx(np.zeros(3))


def test_the_offset_is_from_the_usual_seat_and_follows_a_new_one():
    # Right and up in the picture, and nearer.
    poses = play(lambda t: make_fit(position=(0.1, 0, 0.6) if t < 10 else (0.12, -0.02, 0.57)), 50)
    assert poses[299].offset == pytest.approx(np.zeros(3))
    assert (poses[300].offset > 0.015).all()
    assert np.abs(poses[-1].offset).max() < 0.001


def test_a_long_way_from_the_seat_the_avatar_stays_in_the_picture():
    poses = play(lambda time: make_fit(position=(0, 0, 0.5) if time < 5 else (1, 1, 3)), 6)
    assert max(np.abs(pose.offset).max() for pose in poses) < 0.1


def test_a_source_that_starts_again_does_not_freeze_it():
    motion = Motion()
    motion.step(100.0, None)
    motion.step(101.0, OPEN)
    poses = [motion.step(n / 30, OPEN) for n in range(15)]
    assert poses[-1].actions[JAW] == 1
