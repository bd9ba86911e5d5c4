"""The scores in real millimetres, on a reference pair."""

import numpy as np
import pytest
from msgspec.structs import replace
from support.tracking import lost, replay, score, views_of

from facewire.assets.meshes.write import write_mesh
from facewire.core.actions import named_like
from facewire.core.mesh import Mesh
from facewire.live.engine import Engine
from facewire.live.jobs import EngineJob


@pytest.fixture
def clip(shared):
    return shared / "truth" / "a"


@pytest.fixture
def pair(clip):
    return views_of(clip / "left.mp4"), views_of(clip / "right.mp4")


def engine_for(clip):
    return Engine(EngineJob(rig=(clip / "rig.yml",)))


def test_two_cameras_measure_pose_and_shape_and_read_actions_as_well(clip, pair, tmp_path):
    mono = score(clip, replay(engine_for(clip), pair[0]), tmp_path)
    assert mono["position_mm"] <= 35
    engine = engine_for(clip)
    states = replay(engine, *pair)
    write_mesh(tmp_path / "face.obj", Mesh(*engine.neutral_mesh()))
    stereo = score(clip, states, tmp_path, "--mesh", tmp_path / "face.obj")
    assert stereo["position_mm"] <= 2.5
    assert stereo["rotation_deg"] <= 0.8
    assert stereo["shape_mm"] <= 1.6
    assert stereo["action_r"] >= mono["action_r"] - 0.01


def test_a_late_view_with_missing_frames_costs_little(clip, pair, tmp_path):
    left, right = pair
    missing = np.random.default_rng(0).random(len(left)) < 0.05
    late = [lost(right[0])] + [
        replace(lost(view) if gone else view, time=now.time)
        for view, now, gone in zip(right, left[1:], missing, strict=False)
    ]
    assert score(clip, replay(engine_for(clip), left, late), tmp_path)["position_mm"] <= 4


@pytest.mark.parametrize("camera", [0, 1])
def test_either_camera_can_lose_the_face_and_rejoin_without_a_jump(clip, pair, camera):
    def places(gap):
        views = [list(each[:150]) for each in pair]
        views[camera][gap] = map(lost, views[camera][gap])
        return np.array([state.fit.position for state in replay(engine_for(clip), *views)])

    whole, gapped, still_lost = map(places, (slice(0), slice(80, 110), slice(80, None)))
    # Each switch, against the same frame without it. One camera alone is some 6 mm off.
    assert np.linalg.norm(gapped[80] - whole[80]) < 0.002
    assert np.linalg.norm(gapped[110] - still_lost[110]) < 0.002
    assert np.linalg.norm(gapped[-1] - whole[-1]) < 0.001


def test_the_second_camera_can_take_over_in_the_very_frame_that_the_first_loses(clip, pair):
    left = [lost(view) if frame >= 40 else view for frame, view in enumerate(pair[0][:50])]
    right = [lost(view) if frame < 40 else view for frame, view in enumerate(pair[1][:50])]
    places = [state.fit.position for state in replay(engine_for(clip), left, right)]
    assert np.linalg.norm(np.diff(places[38:], axis=0), axis=1).max() < 0.0025


def test_a_knocked_second_camera_still_tracks_when_the_first_is_covered(clip, pair):
    knock = np.array([0, 30, 0], np.float32)
    left = [lost(view) if frame >= 50 else view for frame, view in enumerate(pair[0][:60])]
    right = pair[1][:10] + [replace(view, points=view.points + knock) for view in pair[1][10:60]]
    assert all(state.fit for state in replay(engine_for(clip), left, right))


def test_setting_the_neutral_face_leaves_out_a_camera_that_cannot_see_it(clip, pair):
    left, right = pair
    engine = engine_for(clip)
    replay(engine, left[:20], right[:20])
    engine.set_neutral()
    replay(engine, left[20:30], map(lost, right[20:30]))
    frames = [229] + [59] * 20 + [229] * 4  # it comes back in a smile
    later = ([replace(views[f], time=1 + i / 30) for i, f in enumerate(frames)] for views in pair)
    actions = [state.fit.actions for state in replay(engine, *later)]
    assert actions[20][named_like("mouth", "jaw")].sum() < 0.05
    assert actions[-1][named_like("mouthSmile")].min() > 0.85
