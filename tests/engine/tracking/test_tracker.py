"""The tracker on the demo clip, whose script is its ground truth."""

import numpy as np
import pytest
from msgspec.structs import replace
from support.tracking import actions_of, replay, views_of

from facewire.calibration.camera import Camera
from facewire.calibration.rig import Rig
from facewire.core.actions import ACTION_INDEX, ACTIONS, EMOTIONS, action_weights
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import FACING, Rigid, angles_from_rotation
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.builder.demo import FPS, performance
from facewire.offline.builder.expressions import personal_emotions
from facewire.wire.codec import decode, encode

GRIN, LEFT_WINK, RIGHT_WINK = (round(FPS * time) for time in (4.5, 3.05, 3.75))
SMILE = ACTION_INDEX["mouthSmileLeft"]


@pytest.fixture(scope="module")
def views():
    return views_of(DEMO_CLIP)


@pytest.fixture(scope="module")
def states(model, views):
    return replay(FaceTracker(model), views)


@pytest.fixture(scope="module")
def script(views):
    return [performance(view.time) for view in views]


def held(view, frames, start=0.0):
    return [replace(view, time=start + frame / FPS) for frame in range(frames)]


@pytest.mark.parametrize(
    "name",
    [
        *("eyeBlinkLeft", "eyeBlinkRight", "eyeLookOutLeft", "eyeLookOutRight"),
        *("jawOpen", "mouthSmileLeft", "mouthSmileRight", "mouthPucker", "browInnerUp"),
    ],
)
def test_the_scripted_weights_are_recovered(states, script, name):
    wanted = np.array([pose.actions for pose in script])[:, ACTION_INDEX[name]]
    assert np.corrcoef(wanted, actions_of(states)[:, ACTION_INDEX[name]])[0, 1] > 0.75


def test_a_wink_closes_one_eye(states):
    eyes = actions_of(states)[:, [ACTION_INDEX["eyeBlinkLeft"], ACTION_INDEX["eyeBlinkRight"]]]
    np.testing.assert_allclose(eyes[[LEFT_WINK, RIGHT_WINK]], np.eye(2), atol=0.25)


def test_the_scripted_turn_is_recovered(states, script):
    wanted = np.degrees([angles_from_rotation(FACING @ pose.turn) for pose in script])
    found = np.degrees([angles_from_rotation(state.fit.rotation) for state in states])
    assert np.abs(found - found[0] - wanted).mean() < 1.5


def test_a_grin_is_happiness(states):
    assert EMOTIONS[states[GRIN].fit.emotions.argmax()] == "happiness"
    assert states[GRIN].fit.strength > 0.5
    assert states[5].fit.strength < 0.05


def test_the_outline_lies_on_the_landmarks(model, views, states):
    points = model.responses["face_mesh"].points
    for frame in (0, 40, GRIN):
        seen = views[frame].points[points.chosen[points.outline], :2]
        assert np.linalg.norm(states[frame].fit.outline - seen, axis=2).mean() < 4


def test_every_state_is_a_valid_message(states):
    for state in states:
        np.testing.assert_array_equal(decode(encode(state)).fit.actions, state.fit.actions)


def test_a_clip_that_starts_in_a_grin_shows_it_and_then_lets_it_go(model, views):
    actions = actions_of(replay(FaceTracker(model), views[GRIN:] + held(views[0], 10, start=9)))
    assert actions[0, SMILE] > 0.3
    assert actions[-1].max() < 0.15


def test_set_neutral_zeroes_the_face_that_is_showing(model, views):
    tracker = FaceTracker(model)
    assert replay(tracker, views[: GRIN + 1])[-1].fit.actions[SMILE] > 0.5
    tracker.set_neutral()
    assert replay(tracker, held(views[GRIN], 30, start=4.55))[-1].fit.actions.sum() < 0.05


def test_the_neutral_face_outlasts_an_absence_but_not_a_change_of_person(model, views):
    def smile_on_return(person):
        tracker = FaceTracker(model)
        tracker.set_neutral()
        replay(tracker, held(views[GRIN], 5))
        assert replay(tracker, [replace(views[0], points=None, crop=None)])[0].fit is None
        back = held(replace(views[GRIN], person=person), 1, start=5)
        return replay(tracker, back)[0].fit.actions[SMILE]

    assert smile_on_return(person=0) < 0.05
    assert smile_on_return(person=1) > 0.3


@pytest.mark.parametrize("times", [[0, 0, 0], [5, 4, 3], [0, 1e6, 2e6]])
def test_odd_timestamps_do_no_harm(model, views, times):
    states = replay(FaceTracker(model), [replace(views[0], time=float(time)) for time in times])
    np.testing.assert_allclose(states[-1].fit.position, states[0].fit.position, atol=0.02)
    assert states[-1].fit.actions.sum() < 0.1


@pytest.mark.parametrize("scale", [0, 1e-6, 300, 1e6])
def test_nonsense_landmarks_do_not_spoil_later_frames(model, views, states, scale):
    junk = np.random.default_rng(0).normal(0, scale, (478, 3)).astype(np.float32)
    spoilt = [*views[:5], replace(views[5], points=junk), *views[6 : GRIN + 1]]
    again = replay(FaceTracker(model), spoilt)
    assert again[5].fit is None
    np.testing.assert_allclose(again[GRIN].fit.actions, states[GRIN].fit.actions, atol=0.05)
    np.testing.assert_allclose(again[GRIN].fit.position, states[GRIN].fit.position, atol=0.005)


def test_a_narrower_lens_puts_the_same_face_further_away(model, views):
    near, far = (replay(FaceTracker(model, fov_deg=fov), views[:1])[0].fit for fov in (70, 40))
    expected = np.tan(np.radians(35)) / np.tan(np.radians(20))
    assert far.position[2] / near.position[2] == pytest.approx(expected, rel=0.1)


def test_the_neutral_mesh_is_a_head_in_metres_around_the_eyes(model, views):
    tracker = FaceTracker(model)
    replay(tracker, views[:60])
    vertices, triangles = tracker.neutral_mesh()
    assert 0.14 < np.ptp(vertices[:, 0]) < 0.22
    assert 0.015 < vertices[:, 2].max() < 0.045  # the tip of the nose
    assert 0.0005 < np.abs(vertices - model.head.mean).mean() < 0.01
    assert triangles.max() == len(vertices) - 1


@pytest.mark.parametrize("emotion", range(len(EMOTIONS)))
def test_each_emotion_of_an_unseen_style_is_recognised_at_its_strength(model, emotion):
    reader = EmotionReader(tensor_in_weights(model.head, model.tensor))
    weights = 0.6 * personal_emotions(np.random.default_rng(emotion))[emotion]
    found = reader.read(weights)
    assert found.argmax() == emotion
    assert found[emotion] == pytest.approx(0.6, abs=0.22)


def test_blinking_and_talking_are_no_emotion(model):
    reader = EmotionReader(tensor_in_weights(model.head, model.tensor))
    weights = action_weights({"eyeBlink": 1, "eyeLookDown": 1, "jawOpen": 0.5})
    assert reader.read(weights).max() < 0.15


def test_a_recalled_person_starts_with_their_own_shape(model, views):
    first, recalled, stranger = FaceTracker(model), FaceTracker(model), FaceTracker(model)
    replay(first, views[:90])
    recalled.set_prior(first.prior())
    misses = []
    for tracker in (recalled, stranger):
        replay(tracker, views[:1])
        misses.append(np.abs(tracker.neutral_mesh()[0] - first.neutral_mesh()[0]).mean())
    assert misses[0] < 0.8 * misses[1]


def test_a_passing_stranger_does_not_replace_the_mesh(model, views):
    tracker = FaceTracker(model)
    replay(tracker, views[:60])
    before, _ = tracker.neutral_mesh()
    replay(tracker, [replace(views[GRIN], person=1)])
    np.testing.assert_array_equal(tracker.neutral_mesh()[0], before)


def test_two_cameras_may_notice_a_new_person_a_few_frames_apart(model, views):
    def identity_after(first_from, second_from):
        tracker = FaceTracker(model)
        tracker.rig = Rig((Camera.assumed(640, 480),) * 2, (Rigid.identity(),) * 2)
        replay(tracker, views[:60], views[:60])
        last = held(views[0], 5, start=2)
        cameras = (
            [replace(view, person=int(frame >= start)) for frame, view in enumerate(last)]
            for start in (first_from, second_from)
        )
        replay(tracker, *cameras)
        return tracker.prior().identity

    np.testing.assert_allclose(identity_after(0, 3), identity_after(3, 3), atol=1e-3)
    assert np.abs(identity_after(0, 99) - identity_after(3, 3)).max() > 0.05


def test_unsupported_actions_stay_zero(model, states):
    unsupported = ~model.responses["face_mesh"].actions.supported
    assert unsupported.sum() < len(ACTIONS) / 4
    assert not actions_of(states)[:, unsupported].any()
