import numpy as np

from facewire.core.actions import action_weights
from facewire.engine.tracking.neutral import NeutralLearner
from facewire.engine.tracking.normalisation import NormalisedFace

REST = action_weights({})
SMILE = action_weights({"mouthSmile": 0.8})
OPEN = action_weights({"jawOpen": 0.7})
SUBTLE = action_weights({"mouthFrown": 0.3})


def show(learner, weights, seconds, looks=REST, facing=(0, 0)):
    """Show a face whose `shape` is its weights, and return the weights now taken for neutral."""
    reading = NormalisedFace(weights, np.array(facing, float), np.zeros((2, 2)))
    for _ in range(round(30 * seconds)):
        known = learner.neutral
        activity = 0.0 if known is None else float(np.abs(weights - known.face.shape).sum())
        group = learner.learn(reading, weights, weights + looks, activity, 1 / 30)
    return group.face.shape


def is_near(found, expected):
    return np.abs(found - expected).max() < 0.02


def test_a_start_in_an_expression_is_put_right_by_a_moment_of_rest():
    learner = NeutralLearner(lambda *_: 0.0)
    assert is_near(show(learner, SMILE, 3), SMILE)
    assert is_near(show(learner, REST, 0.2), REST)


def test_a_smile_held_for_minutes_does_not_become_neutral():
    learner = NeutralLearner(lambda *_: 0.0)
    show(learner, REST, 2)
    assert is_near(show(learner, SMILE, 240), REST)


def test_a_face_that_only_looks_expressive_wins_by_being_returned_to():
    learner, droopy = NeutralLearner(lambda *_: 0.0), action_weights({"browInnerUp": 0.4})
    show(learner, SUBTLE, 0.5, looks=droopy)
    for expression in (SMILE, OPEN, SUBTLE, SMILE):
        show(learner, REST, 0.4, looks=droopy)
        found = show(learner, expression, 0.5, looks=droopy)
    assert is_near(found, REST)


def test_many_expressions_do_not_crowd_the_neutral_face_out():
    learner = NeutralLearner(lambda *_: 0.0)
    show(learner, REST, 1)
    for weights in 0.8 * np.eye(52):
        found = show(learner, weights, 0.5)
    assert is_near(found, REST)


def test_a_new_posture_is_taken_up_in_time():
    learner = NeutralLearner(lambda *_: 0.0)
    show(learner, REST, 30)
    show(learner, REST, 90, facing=(0.5, 0))
    np.testing.assert_allclose(learner.neutral.face.facing, [0.5, 0])


def test_a_pinned_face_stays_neutral_whatever_it_looks_like():
    learner = NeutralLearner(lambda *_: 0.0)
    show(learner, REST, 5)
    learner.pin()
    assert is_near(show(learner, SMILE, 0.1), SMILE)
    assert is_near(show(learner, REST, 60), SMILE)
