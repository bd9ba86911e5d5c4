"""Learning and applying a profile, on made-up readings whose meaning is known."""

from dataclasses import replace

import numpy as np
import pytest

from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.engine.profile.adjust import Adjuster
from facewire.engine.profile.attempts import ActionSeries
from facewire.engine.profile.guide import Guide
from facewire.engine.profile.learning import learn
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import STEPS, choose_steps
from facewire.engine.tracking.state import FacePrior

STEP = {step.name: step for step in STEPS}
USUAL = choose_steps((), (), more=False)
FACE = FacePrior("face_mesh", np.ones(3), np.ones(6))


def recording(*expressions, frames=15, rest=None, turn=0.0):
    """A second for each expression at 30 fps: rest, and then the expression."""
    rows = []
    for named in expressions:
        rows += [action_weights(rest or {})] * (30 - frames) + [action_weights(named)] * frames
    count = len(rows)
    return ActionSeries(np.arange(count) / 30, np.array(rows), np.linspace(-turn, turn, count))


def learnt_from(recorded, before=None, spans=None, face=FACE):
    return learn(before or Profile(), recorded, face, spans or dict.fromkeys(USUAL))


def assert_reads(profile, measured, expected):
    adjusted = Adjuster(profile)(action_weights(measured))
    np.testing.assert_allclose(adjusted, action_weights(expected), atol=0.02)


def test_an_empty_profile_changes_nothing():
    weights = np.random.default_rng(0).random(52, np.float32)
    np.testing.assert_array_equal(Adjuster(Profile())(weights), weights)


def test_dead_zone_and_gain():
    profile = Profile()
    profile.tuning[ACTION_INDEX["jawOpen"]] = 1, 0.2, 1
    profile.tuning[ACTION_INDEX["cheekPuff"]] = 2, 0, 1
    assert_reads(profile, {"jawOpen": 0.19, "cheekPuff": 0.3}, {"cheekPuff": 0.6})
    assert_reads(profile, {"jawOpen": 0.6, "cheekPuff": 0.9}, {"jawOpen": 0.5, "cheekPuff": 1})
    assert_reads(profile, {"jawOpen": 1}, {"jawOpen": 1})


def test_each_side_gets_its_own_range():
    smile = {"mouthSmileLeft": 0.8, "mouthSmileRight": 0.5}
    profile = learnt_from(recording({"mouthSmile": 0.3}, smile)).profile
    assert_reads(profile, smile, {"mouthSmile": 1})
    assert_reads(profile, {"mouthSmileLeft": 0.4, "mouthSmileRight": 0.25}, {"mouthSmile": 0.5})


def test_noise_is_not_blown_up():
    faint = learnt_from(recording({"jawOpen": 0.22})).profile
    assert_reads(faint, {"jawOpen": 0.1}, {"jawOpen": 0.25})
    restless = learnt_from(recording({"jawOpen": 0.55}, rest={"jawOpen": 0.08})).profile
    assert_reads(restless, {"jawOpen": 0.08}, {"jawOpen": 0.1})
    paralysed = learnt_from(recording({"mouthSmileLeft": 0.8, "mouthSmileRight": 0.05})).profile
    assert_reads(paralysed, {"mouthSmileRight": 0.05}, {"mouthSmileRight": 0.05})


def test_cross_talk_is_undone_and_its_victim_still_works():
    sneer = {"noseSneer": 0.8, "browDown": 0.5}
    profile = learnt_from(recording(sneer, {"browDown": 0.9})).profile
    assert_reads(profile, sneer, {"noseSneer": 1})
    assert_reads(profile, {"browDown": 0.9}, {"browDown": 1})
    assert_reads(profile, {"noseSneer": 0.8, "browDown": 1}, {"noseSneer": 1, "browDown": 1})
    one_side = {"noseSneerLeft": 0.8, "browDownLeft": 0.5, "browDownRight": 0.45}
    assert_reads(profile, one_side, {"noseSneerLeft": 1, "browDownRight": 0.5})


def test_a_leaking_wink_is_mended_and_both_eyes_still_shut():
    wink = {"eyeBlinkLeft": 0.9, "eyeBlinkRight": 0.4}
    profile = learnt_from(recording(wink, {"eyeBlink": 0.9})).profile
    assert_reads(profile, wink, {"eyeBlinkLeft": 1})
    assert_reads(profile, {"eyeBlink": 0.9}, {"eyeBlink": 1})


@pytest.mark.parametrize(
    "expressions",
    [
        [{"mouthPucker": 1, "mouthRollLower": 0.4}, {"mouthPucker": 1}],  # not every time
        [{"mouthPucker": 1, "browInnerUp": 0.6}],  # another part of the face
        [{"mouthSmile": 1, "cheekSquint": 0.5}],  # part of any real smile
        [{"browInnerUp": 0.8, "browOuterUp": 0.8, "eyeWide": 0.7}],  # never made apart
    ],
)
def test_movements_of_their_own_are_not_cross_talk(expressions):
    assert not learnt_from(recording(*expressions)).profile.shapes.any()


def test_a_twitch_or_another_expression_is_not_an_attempt():
    assert STEP["open"] not in learnt_from(recording({"jawOpen": 0.6}, frames=3)).found
    mostly_puff = recording({"cheekPuff": 0.7, "mouthPucker": 0.4})
    assert [step.name for step in learnt_from(mostly_puff).found] == ["neutral", "puff"]
    # After the prompt to pucker, though, that is how this person puckers.
    prompted = learnt_from(mostly_puff, spans={STEP["pucker"]: (0.0, 1.0)})
    assert prompted.found == [STEP["pucker"]]
    assert not learnt_from(mostly_puff, spans={STEP["pucker"]: (0.0, 0.4)}).found


def test_skipped_and_unseen_steps_stay_as_they_were():
    sneer = {"noseSneer": 0.8, "browDown": 0.4}
    before = learnt_from(recording(sneer, {"jawOpen": 0.5}, {"mouthSmile": 0.5}, turn=0.5)).profile
    spans = dict.fromkeys(choose_steps(["Open, wink_left"], (), more=False))
    again = recording({"jawOpen": 0.9}, {"mouthSmile": 0.8})
    face = replace(FACE, identity=np.zeros(3), neutral=np.zeros(6))
    after = learnt_from(again, before, spans, face).profile
    assert_reads(after, {"jawOpen": 0.5, "mouthSmile": 0.4}, {"jawOpen": 1, "mouthSmile": 0.5})
    assert_reads(after, sneer, {"noseSneer": 1})
    assert after.prior.identity.all()  # the head did not turn this time
    assert not after.prior.neutral.any()


@pytest.mark.parametrize("fps", [10, 30, 60])
def test_the_guide_takes_under_a_minute(fps):
    guide = Guide(USUAL)
    for frame in range(60 * fps):
        guide.advance(frame / fps, face=True)
    assert guide.done
    assert list(guide.spans) == USUAL
    assert all(end - start > 2 for start, end in guide.spans.values())


def test_the_guide_waits_for_a_face_and_forgets_a_skipped_step():
    guide = Guide([STEP["smile"], STEP["puff"]])
    for frame in range(100):
        guide.advance(frame / 10, face=False)
    assert guide.cue().progress is None
    for frame in range(100, 130):
        guide.advance(frame / 10, face=True)
    np.testing.assert_array_equal(guide.cue().actions, action_weights({"mouthSmile": 1}))
    assert guide.spans
    guide.skip()
    assert guide.cue().step.name == "puff"
    assert not guide.spans
