import numpy as np
import pytest
from support.analysis import bump

from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.offline.analyze.embedding import classical_mds, trajectory_of
from facewire.offline.analyze.recogniser import cross_validate, train_recogniser
from facewire.offline.expressions.apexes import find_apexes
from facewire.offline.expressions.events import find_closures, find_events, find_winks, seconds_seen
from facewire.offline.expressions.frame_measures import (
    label_of,
    sides,
    symmetry,
    without_resting_levels,
)
from facewire.offline.expressions.series import TimeSeries

TIMES = np.arange(300) / 30


@pytest.mark.parametrize("fps", [12, 30, 120])
def test_an_event_has_its_onset_apex_and_offset_at_any_frame_rate(fps):
    times = np.arange(6 * fps) / fps
    noise = np.random.default_rng(0).normal(0, 0.015, len(times))
    (event,) = find_events(times, 0.8 * bump(times, 1, 1.5, 3, 4) + noise)
    moments = times[[event.onset, event.apex_start, event.apex_end, event.offset]]
    np.testing.assert_allclose(moments, [1, 1.5, 3, 4], atol=0.2)
    assert event.whole and event.peak == pytest.approx(0.8, abs=0.05)


def test_a_wobble_is_one_event_and_a_return_to_rest_makes_two():
    wobbling = bump(TIMES, 1, 2, 6, 7) * (0.7 + 0.15 * np.sin(8 * TIMES))
    assert len(find_events(TIMES, wobbling)) == 1
    twice = 0.1 + 0.8 * (bump(TIMES, 1, 2, 2, 3) + bump(TIMES, 3, 4, 4, 5))
    first, second = find_events(TIMES, twice)
    assert TIMES[first.onset] > 1 and first.offset <= second.onset


def test_a_flicker_and_a_faint_movement_are_no_events():
    values = 0.15 * bump(TIMES, 1, 2, 3, 4)
    values[200] = 1
    assert find_events(TIMES, values) == []


def test_a_lost_face_cuts_an_event_but_one_lost_frame_does_not():
    values = bump(TIMES, 1, 2, 6, 7)
    values[100] = np.nan
    assert [event.whole for event in find_events(TIMES, values)] == [True]
    values[100:160] = np.nan
    assert [event.whole for event in find_events(TIMES, values)] == [False, False]
    assert seconds_seen(TIMES, values) == pytest.approx(8)


def test_blinks_winks_and_closed_eyes_are_told_apart():
    both, left = action_weights({"eyeBlink": 1}), action_weights({"eyeBlinkLeft": 1})
    shut = bump(TIMES, 1, 1.07, 1.1, 1.2) + bump(TIMES, 1.3, 1.37, 1.4, 1.5)
    shut += bump(TIMES, 3, 3.1, 4.5, 4.6) + 0.4 * bump(TIMES, 8, 8.1, 8.2, 8.3)
    actions = np.outer(shut, both) + np.outer(bump(TIMES, 6, 6.1, 6.3, 6.4), left)
    blinks, closures = find_closures(TIMES, actions)
    assert (len(blinks), len(closures), len(find_winks(TIMES, actions))) == (2, 1, 1)


def test_symmetry_knows_the_side_and_opposite_faults_do_not_cancel():
    def of(weights):
        return symmetry(*sides(action_weights(weights)))

    assert of({"mouthSmile": 0.8, "eyeLookInLeft": 1, "jawLeft": 1}) == (1, 0)
    assert of({"mouthSmileLeft": 0.9, "mouthSmileRight": 0.3}) == pytest.approx((0.5, 0.5))
    assert of({"mouthSmileRight": 0.5, "browDownLeft": 0.5}) == (0, 0)
    assert np.isnan(of({"mouthSmileLeft": 0.05})).all()


def test_a_blink_is_neutral_and_a_pucker_is_not():
    assert label_of(action_weights({"eyeBlink": 1}), np.zeros(6)) == "neutral"
    assert label_of(action_weights({"mouthPucker": 1}), np.zeros(6)) == "other"


def test_resting_levels_go_but_a_held_expression_stays():
    actions = np.tile(action_weights({"browDown": 0.2, "jawOpen": 0.6}), (50, 1))
    actions[20, ACTION_INDEX["browDownLeft"]] = 1
    zeroed = without_resting_levels(actions)
    np.testing.assert_allclose(zeroed[0], action_weights({"jawOpen": 0.6}))
    assert zeroed[20, ACTION_INDEX["browDownLeft"]] == 1


def test_the_recogniser_looks_past_what_varies_within_a_class():
    rng = np.random.default_rng(0)

    def examples(count):
        sides = np.arange(count) % 2
        along = rng.normal(0, 1, (count, 1)) * [1, 1, 0]
        features = along + np.outer(sides, [1.5, 0, 0]) + rng.normal(0, 0.1, (count, 3))
        return features, ["ab"[side] for side in sides]

    recogniser, (features, labels) = train_recogniser(*examples(100)), examples(200)
    found, margins = recogniser.recognise(features)
    assert found == labels and np.median(margins) == pytest.approx(1, abs=0.15)


def test_cross_validation_gains_nothing_from_knowing_the_person():
    """Each person has a look and a label of their own, with no link between the two."""
    rng = np.random.default_rng(0)
    features = np.repeat(rng.normal(size=(40, 60)), 3, axis=0) + rng.normal(0, 0.01, (120, 60))
    people, labels = [str(row // 3) for row in range(120)], ["ab"[r // 60] for r in range(120)]
    assert train_recogniser(features, labels).recognise(features)[0] == labels
    assert np.mean(np.equal(cross_validate(features, labels, people)[0], labels)) < 0.7


def test_the_map_keeps_distances_and_ignores_pace():
    ramp = np.linspace(0, 1, 20)
    smile, jaw = action_weights({"mouthSmile": 1}), action_weights({"jawOpen": 1})
    rises = np.outer(ramp, smile), np.outer(ramp**3, smile), np.outer(ramp, jaw), np.zeros((5, 52))
    paths = np.array([trajectory_of(rise) for rise in rises])
    places, share = classical_mds(paths)
    apart = [np.linalg.norm(points[:, None] - points, axis=2) for points in (places, paths)]
    np.testing.assert_allclose(*apart, atol=1e-9)
    assert share == pytest.approx(1) and apart[0][0, 1] < 1e-9 < apart[0][0, 2]


def test_an_emotion_that_all_of_a_persons_photos_show_may_be_their_look():
    def labels(surprises):
        series = TimeSeries(
            times=np.arange(3.0),
            actions=np.zeros((3, 52)),
            emotions=np.outer(surprises, np.eye(6)[5]),
            visible=np.ones((3, 4)),
            to_scale=False,
            alone=True,
            timed=False,
        )
        return [apex.label for apex in find_apexes(series)]

    assert labels([0.35, 0.45, 0.9]) == ["uncertain", "uncertain", "surprise"]
    assert labels([0.05, 0.45, 0.9]) == ["neutral", "surprise", "surprise"]
