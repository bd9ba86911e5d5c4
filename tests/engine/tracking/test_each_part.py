"""Each part of the tracker shows in its result, on the demo clip or on faces made from it."""

import dataclasses

import numpy as np
import pytest
from msgspec.structs import replace
from support.tracking import actions_of, replay, views_of

from facewire.core.actions import ACTION_INDEX
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import FACING, angles_from_rotation
from facewire.engine.model.tensor_fit import TensorFit
from facewire.engine.tracking.comparison import PartNetwork
from facewire.engine.tracking.pose_refinement import PoseRefiner
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.builder.demo import FPS, performance

GRIN = round(FPS * 4.5)


@pytest.fixture(scope="module")
def views():
    return views_of(DEMO_CLIP)


def angles_of(states):
    return np.degrees([angles_from_rotation(state.fit.rotation) for state in states])


def turn_error(model, views):
    """In degrees, less the offset that the whole clip shares."""
    wanted = np.degrees([angles_from_rotation(FACING @ performance(v.time).turn) for v in views])
    errors = angles_of(replay(FaceTracker(model), views)) - wanted
    return np.linalg.norm(errors - np.median(errors, axis=0), axis=1).mean()


def jittered(view, frames, noise_px, start):
    """A held face whose landmarks tremble, as a detector's do."""
    rng = np.random.default_rng(0)
    noises = rng.normal(0, noise_px, (frames, *view.points.shape)).astype(np.float32)
    return [
        replace(view, time=start + frame / FPS, points=view.points + noise)
        for frame, noise in enumerate(noises)
    ]


def test_the_skins_flow_corrects_the_landmarks_that_give_the_pose(model, views):
    response = model.responses["face_mesh"]
    blind = dataclasses.replace(
        response.points, error_from_features=0 * response.points.error_from_features
    )
    responses = {"face_mesh": dataclasses.replace(response, points=blind)}
    without = turn_error(dataclasses.replace(model, responses=responses), views)
    assert turn_error(model, views) < 0.95 * without


def test_landmarks_that_slip_over_still_skin_hardly_turn_the_head(model, views, monkeypatch):
    still, slipped = jittered(views[0], 40, 0, start=0), jittered(views[0], 1, 0.1, start=0)[0]
    film = still + jittered(slipped, 8, 0, start=40 / FPS)

    def turn():
        return np.linalg.norm(np.subtract(*angles_of(replay(FaceTracker(model), film))[[39, -1]]))

    refined = turn()
    monkeypatch.setattr(PoseRefiner, "corrected", lambda _, pose: pose)
    assert refined < 0.6 * turn()


def test_a_held_expression_trembles_less_than_its_landmarks_make_it(model, views):
    film = views[:20] + jittered(views[GRIN], 60, 0.2, start=20 / FPS)
    smoothed, raw = FaceTracker(model), FaceTracker(model)
    raw.smoothing = np.zeros(len(ACTION_INDEX))
    steady, shaky = (
        np.abs(np.diff(actions_of(replay(tracker, film))[40:], axis=0)).mean()
        for tracker in (smoothed, raw)
    )
    assert steady < 0.4 * shaky


def test_a_still_head_trembles_less_than_it_does_in_separate_photos(model, views):
    film = jittered(views[0], 60, 0.01, start=0)
    steady, shaky = (
        np.abs(np.diff(angles_of(replay(FaceTracker(model), film, alone=alone))[30:], axis=0))
        for alone in (False, True)
    )
    assert steady.mean() < 0.4 * shaky.mean()


def test_the_tensor_learns_the_person_as_they_are_tracked(model, views, monkeypatch):
    def emotions():
        return np.array([state.fit.emotions for state in replay(FaceTracker(model), views)])

    personal = emotions()
    monkeypatch.setattr(TensorFit, "refine_person", lambda *_: None)
    assert np.abs(personal - emotions())[GRIN:].max() > 0.02


def test_the_heads_shape_is_learnt_as_it_turns_and_then_settles(model, views):
    again = [replace(view, time=view.time + len(views) / FPS) for view in views]
    shapes = [state.fit.identity for state in replay(FaceTracker(model), views + again)]
    learning, settling = np.linalg.norm(np.diff(shapes[:: len(views) - 1], axis=0), axis=1)
    assert learning > 0.5
    assert settling < 0.5 * learning


def test_a_still_face_is_read_less_often_and_a_moving_one_at_once(model, views, monkeypatch):
    reads, compare = [], PartNetwork.compare
    monkeypatch.setattr(PartNetwork, "compare", lambda *given: reads.append(1) or compare(*given))
    tracker, film = FaceTracker(model), jittered(views[0], 131, 0.01, start=0)
    replay(tracker, film[:90])
    reads.clear()
    replay(tracker, film[90:])
    assert len(reads) <= 1.1 * len(film[90:])  # of two in every frame
    for frame in (131, 132):  # whichever of them would have been skipped
        reads.clear()
        replay(tracker, [replace(views[GRIN * (frame % 2)], time=frame / FPS)])
        assert reads
