import numpy as np
import pytest
from support.covers import LEFT_EYE, MOUTH, covered_views
from support.tracking import actions_of, replay, views_of

from facewire.core.actions import ACTION_INDEX, LIDS, action_weights, named_like
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import vector_from_rotation
from facewire.engine.tracking import person_fit
from facewire.engine.tracking.fusion import distance_weights, fuse_actions
from facewire.engine.tracking.hidden_parts import HiddenActions, from_visible, whitener_for
from facewire.engine.tracking.tracker import FaceTracker
from facewire.engine.tracking.visibility import NOTHING_HIDDEN

NO_LEFT_EYE, NO_EYES, NO_LEFT_BROW, NO_MOUTH = (
    tuple(region in hidden for region in range(5)) for hidden in ({0}, {0, 1}, {2}, {4})
)
SMILE = ACTION_INDEX["mouthSmileLeft"]
LOWER = named_like("mouth", "jaw")


def test_one_hidden_eye_blinks_and_looks_with_the_other():
    read = action_weights({"eyeBlinkRight": 0.8, "eyeLookInRight": 0.5, "eyeWideLeft": 0.9})
    wanted = action_weights({"eyeBlink": 0.8, "eyeLookInRight": 0.5, "eyeLookOutLeft": 0.5})
    np.testing.assert_array_equal(from_visible(read, NO_LEFT_EYE), wanted)
    assert not from_visible(read, NO_EYES).any()


def test_one_brow_speaks_for_both():
    read = action_weights({"browDownLeft": 0.9, "browOuterUpRight": 0.4, "browInnerUp": 0.3})
    wanted = action_weights({"browOuterUp": 0.4, "browInnerUp": 0.3})
    np.testing.assert_array_equal(from_visible(read, NO_LEFT_BROW), wanted)


def test_hidden_weights_hold_then_ease_and_what_the_hand_raised_is_dropped():
    smile, easing = action_weights({"mouthSmile": 0.8, "browDown": 0.5}), HiddenActions()
    disturbed = smile + action_weights({"mouthPucker": 0.7})
    film = [(smile, NOTHING_HIDDEN)] * 20 + [(disturbed, NOTHING_HIDDEN)] * 2
    film += [(disturbed, NO_MOUTH)] * 30 + [(smile, NOTHING_HIDDEN)] * 10
    shown = np.array([easing.step(i / 30, *frame) for i, frame in enumerate(film)])
    np.testing.assert_allclose(shown[22:27], [smile] * 5)
    assert not shown[48:52, LOWER].any()
    assert np.abs(np.diff(shown[:52, SMILE])).max() < 0.1 < shown[53, SMILE] < 0.75
    np.testing.assert_allclose(shown[:, ACTION_INDEX["browDownLeft"]], 0.5)
    np.testing.assert_array_equal(shown[-1], smile)


def test_the_camera_that_sees_a_part_speaks_for_it():
    covered = action_weights({"mouthPucker": 0.9, "browDown": 0.4})
    clear = action_weights({"mouthSmile": 0.3, "browDown": 0.4})
    weights, hidden = np.array([0.9, 0.1]), np.array([NO_MOUTH, NOTHING_HIDDEN])
    np.testing.assert_allclose(
        fuse_actions(np.array([covered, clear]), weights, hidden), clear, atol=1e-6
    )
    np.testing.assert_allclose(distance_weights(weights, hidden)[:, :2], [[0, 0.9], [1, 0.1]])


def test_hidden_landmarks_hardly_count_and_the_others_still_do(model):
    points = model.responses["face_mesh"].points
    shift = np.random.default_rng(0).normal(0, 0.002, (len(points.mean), 2))
    for where, (least, most) in (
        (points.mean[:, 1] < -0.04, (0, 0.11)),
        (points.mean[:, 1] > 0, (0.8, 1)),
    ):
        plain, without = (
            np.linalg.norm(
                whitener_for(points, hidden, np.zeros(2)) @ (shift * where[:, None]).ravel()
            )
            for hidden in (NOTHING_HIDDEN, NO_MOUTH)
        )
        assert least < without / plain < most


@pytest.fixture(scope="module")
def clear(model):
    return replay(FaceTracker(model), views_of(DEMO_CLIP))


def test_a_covered_mouth_rests_and_lowers_the_confidence(model, clear, monkeypatch):
    views = covered_views(DEMO_CLIP, MOUTH, range(125, 200), 230)
    states = replay(FaceTracker(model), views)
    visible, actions = np.array([state.fit.visible for state in states]), actions_of(states)
    assert visible[129:200, 3].max() < 0.5 < visible[np.r_[:125, 208:230]].min()
    assert max(state.fit.confidence for state in states[129:200]) < 0.75 < states[0].fit.confidence
    assert actions_of(clear)[155:200, LOWER].max() > 0.5 and actions[155:200, LOWER].max() < 0.02
    assert np.abs(actions - actions_of(clear)[:230])[212:].max() < 0.2

    def turned(states):
        pairs = zip(states[129:200], clear[129:200], strict=True)
        turns = [vector_from_rotation(a.fit.rotation @ b.fit.rotation.T) for a, b in pairs]
        return np.linalg.norm(turns, axis=1).mean()

    assert np.degrees(turned(states)) < 1.5
    # The whitener is for the network's errors, and flow's own would blur the comparison.
    views = covered_views(DEMO_CLIP, MOUTH, range(125, 200), 230, carries=False)
    whitened = turned(replay(FaceTracker(model), views))
    monkeypatch.setattr(person_fit, "whitener_for", lambda points, *_: points.whitener)
    assert whitened < turned(replay(FaceTracker(model), views))


def test_a_mouth_that_is_covered_from_the_start_is_not_the_neutral_one(model, clear):
    states = replay(FaceTracker(model), covered_views(DEMO_CLIP, MOUTH, range(70), 200))
    assert np.abs(actions_of(states) - actions_of(clear)[:200])[80:, LOWER].max() < 0.3


def test_a_covered_eye_blinks_with_the_other_and_never_winks(model, clear):
    states = replay(FaceTracker(model), covered_views(DEMO_CLIP, LEFT_EYE, range(65, 125), 125))
    lids, true = actions_of(states)[70:, LIDS], actions_of(clear)[70:125, LIDS]
    assert np.abs(np.diff(true)).max() > 0.9 and np.abs(np.diff(lids)).max() < 0.05
    assert lids[true.min(axis=1).argmax()].min() > 0.8
