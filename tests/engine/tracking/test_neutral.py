import numpy as np

from facewire.core.actions import action_weights
from facewire.engine.tracking.neutral import NeutralLearner
from facewire.engine.tracking.normalisation import NormalisedFace

REST = action_weights({})
SMILE = action_weights({"mouthSmile": 0.8})
OPEN = action_weights({"jawOpen": 0.7})
SUBTLE = action_weights({"mouthFrown": 0.3})


def by_weights(face, other):
    return 5 * (other.shape.sum() - face.shape.sum())


def blind(face, other):
    """A network that cannot tell which of two faces is the calmer."""
    return 0.0


def show(learner, weights, seconds, facing=(0, 0)):
    """Show a face whose `shape` is its weights, and return the weights now taken for neutral."""
    face = NormalisedFace(weights, np.array(facing, float), np.zeros((2, 2)), np.zeros(1))
    for _ in range(round(30 * seconds)):
        known = learner.neutral.face.shape if learner.neutral else weights
        learner.learn(face, weights, float(np.abs(weights - known).sum()), 1 / 30)
    return learner.neutral.face.shape


def is_near(found, expected):
    return np.abs(found - expected).max() < 0.02


def test_a_start_in_an_expression_is_put_right_by_a_moment_of_rest():
    learner = NeutralLearner(by_weights)
    assert is_near(show(learner, SMILE, 3), SMILE)
    assert is_near(show(learner, REST, 0.2), REST)


def test_no_expression_becomes_neutral_by_being_held_even_if_it_looks_as_calm():
    learner = NeutralLearner(blind)
    show(learner, REST, 2)
    assert is_near(show(learner, SUBTLE, 240), REST)


def test_trust_in_a_face_does_not_go_on_growing_while_it_is_held():
    learner = NeutralLearner(by_weights)
    first = learner.trust()
    show(learner, SMILE, 2)
    steady = learner.trust()
    show(learner, SMILE, 60)
    assert first < steady == learner.trust() < 1


def test_a_face_wins_by_being_returned_to():
    learner = NeutralLearner(blind)
    show(learner, SUBTLE, 0.5)
    for expression in (SMILE, OPEN, SUBTLE, SMILE):
        show(learner, REST, 0.4)
        found = show(learner, expression, 0.5)
    assert is_near(found, REST)


def test_a_profile_picks_its_face_at_once():
    learner = NeutralLearner(blind, prior=REST)
    show(learner, SMILE, 3)
    assert not learner.is_confirmed
    assert is_near(show(learner, REST, 0.2), REST)
    assert learner.is_confirmed


def test_many_expressions_do_not_crowd_the_neutral_face_out():
    learner = NeutralLearner(by_weights)
    show(learner, REST, 1)
    for weights in 0.8 * np.eye(52):
        found = show(learner, weights, 0.5)
    assert is_near(found, REST)


def test_a_new_posture_is_taken_up_in_time():
    learner = NeutralLearner(by_weights)
    show(learner, REST, 30)
    show(learner, REST, 10, facing=(0.5, 0))
    np.testing.assert_allclose(learner.neutral.face.facing, [0.5, 0])


def test_a_pinned_face_stays_neutral_whatever_it_looks_like():
    learner = NeutralLearner(by_weights)
    show(learner, REST, 5)
    learner.pin()
    assert is_near(show(learner, SMILE, 0.1), SMILE)
    assert is_near(show(learner, REST, 60), SMILE)


def test_a_steady_neutral_outlasts_a_face_that_seems_only_somewhat_calmer():
    learner = NeutralLearner(by_weights)
    show(learner, 0.8 * SUBTLE, 2)
    assert is_near(show(learner, REST, 3), 0.8 * SUBTLE)


def test_a_faint_expression_is_no_new_posture():
    learner = NeutralLearner(by_weights)
    show(learner, REST, 3)
    assert is_near(show(learner, action_weights({"browInnerUp": 0.25}), 30), REST)


def test_a_livelier_face_does_not_win_by_a_few_short_visits():
    learner = NeutralLearner(by_weights)
    show(learner, REST, 0.1)
    for expression in (SMILE, OPEN, SMILE):
        show(learner, 0.6 * SUBTLE, 0.4)
        found = show(learner, expression, 0.3)
    assert is_near(found, REST)


def test_a_passing_face_that_looks_no_calmer_does_not_win_by_lasting_a_little_longer():
    learner = NeutralLearner(blind)
    show(learner, REST, 0.13)
    assert is_near(show(learner, SUBTLE, 0.6), REST)
