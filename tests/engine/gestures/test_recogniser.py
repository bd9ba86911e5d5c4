import numpy as np
import pytest
from support.control import Script
from support.gestures import MEANINGS, delays, events_of, read_truth, starts_of, states_of
from support.messages import make_fit, make_state

from facewire.core.actions import EMOTIONS
from facewire.core.errors import UserError
from facewire.engine.gestures.recogniser import Recogniser
from facewire.engine.gestures.trigger import Timing


def started(script):
    return [event.name for event in events_of(script.states) if event.kind == "start"]


@pytest.mark.parametrize("fps", [15, 30, 120])
@pytest.mark.parametrize(
    ("name", "actions"),
    [
        ("blink", {"eyeBlink": 1}),
        ("wink_left", {"eyeBlinkLeft": 1, "eyeBlinkRight": 0.4}),
        ("wink_right", {"eyeBlinkRight": 1}),
        ("smile", {"mouthSmileRight": 0.7}),
        ("brows_up", {"browInnerUp": 0.6}),
        ("mouth_open", {"jawOpen": 0.6}),
        ("pucker", {"mouthPucker": 0.6}),
        ("mouth_left", {"mouthLeft": 1, "mouthPucker": 0.5}),
        ("mouth_right", {"mouthRight": 0.8}),
        ("look_left", {"eyeLookOutLeft": 0.8, "eyeLookInRight": 0.8}),
        ("look_right", {"eyeLookInLeft": 0.8, "eyeLookOutRight": 0.8}),
        ("look_up", {"eyeLookUp": 0.8}),
        ("look_down", {"eyeLookDown": 0.8}),
    ],
)
def test_a_gesture_starts_and_ends_alone(name, actions, fps):
    start, end = events_of(Script(fps).add(0.4).add(0.6, **actions).add(0.4).states)
    assert (start.name, start.kind, end.name, end.kind) == (name, "start", name, "end")
    assert 0.4 <= start.time <= 0.55 and 1.0 <= end.time <= 1.1
    assert start.value >= 0.5 and end.duration == pytest.approx(end.time - start.time)


@pytest.mark.parametrize("index", range(6))
def test_only_the_strongest_emotion_starts(index):
    emotions = np.where(np.arange(6) == index, 0.9, 0.6)
    states = [make_state(i, make_fit(emotions=emotions * (i > 5))) for i in range(30)]
    assert {event.name for event in events_of(states)} == {EMOTIONS[index]}


def test_hysteresis_and_hold():
    wavering = Script().add(0.2).add(0.03, jawOpen=1).add(0.2)
    assert started(wavering) == []
    for level in (0.5, 0.3, 0.5, 0.25, 0.5):
        wavering.add(0.3, jawOpen=level)
    assert started(wavering.add(0.03).add(0.3, jawOpen=0.5)) == ["mouth_open"]


def test_a_repeat_waits_for_the_pause():
    script = Script().add(0.2).add(0.3, jawOpen=1).add(0.07).add(0.5, jawOpen=1)
    _, end, again, _ = events_of(script.states)
    assert Timing().pause <= again.time - end.time < Timing().pause + 0.04


def test_a_lost_face_ends_a_gesture_which_must_then_be_made_anew():
    script = Script().add(0.2).add(0.3, jawOpen=1).add(0.1, face=False).add(0.5, jawOpen=1)
    assert [(e.kind, round(e.time, 1)) for e in events_of(script.states)][1:] == [("end", 0.5)]
    assert started(script.add(0.2).add(0.3, jawOpen=1)) == ["mouth_open"] * 2


@pytest.mark.parametrize("jump", [-5, 5])
def test_a_jump_in_time_ends_a_gesture(jump):
    states = Script().add(0.2).add(0.3, jawOpen=1).states
    later = [make_state(i, states[-1].fit, time=jump + i / 30) for i in range(9)]
    assert [event.time for event in events_of(states + later)][1:] == [jump]


def test_an_uneven_blink_is_no_wink():
    script = Script().add(0.3).add(0.07, eyeBlinkLeft=1).add(0.1, eyeBlink=1)
    assert started(script.add(0.17, eyeBlinkRight=0.9).add(0.3)) == ["blink"]


def test_a_long_blink_needs_a_quiet_face():
    assert started(Script().add(0.3).add(1, eyeBlink=1)) == ["blink", "long_blink"]
    assert started(Script().add(0.3).add(1.2, to=(25, 0), eyeBlink=1)) == ["blink"]
    talking = Script().add(0.3)
    for jaw in (0, 0.3) * 5:
        talking.add(0.2, eyeBlink=1, jawOpen=jaw)
    assert started(talking) == ["blink"]


def test_the_far_eye_must_be_plainly_shut():
    def turned(**actions):
        return started(Script().add(2, to=(35, 0)).add(0.5, **actions))

    assert turned(eyeBlinkLeft=0.6) == []
    assert turned(eyeBlinkLeft=0.95) == ["wink_left"]
    assert turned(eyeBlinkRight=0.6) == ["wink_right"]


@pytest.mark.parametrize(
    ("path", "seconds", "names"),
    [
        ([(0, 12), (0, 0)], 0.3, ["nod"]),
        ([(0, 12), (0, 0)] * 4, 0.3, ["nod"]),
        ([(10, 0), (-10, 0), (10, 0), (0, 0)], 0.3, ["shake"]),
        ([(10, 0), (-10, 0)] * 4, 0.55, ["shake"]),
        ([(25, 0), (0, 0)], 0.3, []),  # a glance aside
        ([(0, 12), (0, 0)], 1.5, []),  # a look at the keyboard
        ([(15, 12), (0, 0)], 0.3, []),
    ],
)
def test_head_gestures(path, seconds, names):
    script = Script().add(1)
    for angles in path:
        script.add(seconds, to=angles)
    assert started(script.add(2)) == names


def test_timing_keeps_its_hysteresis():
    assert Timing().changed(on=0.1).off == pytest.approx(0.05)
    for wrong in ({"off": 0.4}, {"on": 0}, {"on": float("nan")}, {"hold": -1}):
        with pytest.raises(UserError):
            Timing().changed(**wrong)


@pytest.mark.parametrize("clip", ["a", "b"])
def test_each_performed_gesture_fires_once_and_in_time(shared, clip):
    states = states_of(shared / "truth" / clip / "left.mp4")
    weights, segments = read_truth(shared / "truth" / clip)
    for name in MEANINGS:
        found, strays = delays(states, weights, name)
        assert found and not strays, name
        assert all(len(late) == 1 and abs(late[0]) <= 0.15 for late in found), (name, found)
    idle = {e.name for e in events_of(states) if segments[round(e.time * 30)] in ("still", "pose")}
    assert idle <= {"nod", "shake"}


def test_talking_fires_no_wink_and_no_long_blink(shared):
    states = states_of(shared / "real/videos/latentsync_demo2.mp4")
    assert len(starts_of(states, "blink")) >= 4
    assert not {"wink_left", "wink_right", "long_blink"} & {e.name for e in events_of(states)}


@pytest.mark.parametrize(
    ("actions", "visible", "wanted"),
    [
        ({"mouthPucker": 1, "browInnerUp": 1}, (1, 1, 1, 0), ["brows_up"]),
        ({"eyeBlinkLeft": 1, "jawOpen": 1}, (1, 0, 1, 1), ["mouth_open"]),
        ({"eyeBlink": 1}, (0, 1, 1, 1), ["blink"]),
        ({"eyeBlink": 1, "browInnerUp": 1}, (0, 0, 0, 1), []),
    ],
)
def test_a_hidden_part_starts_no_gesture(actions, visible, wanted):
    recogniser = Recogniser({})
    fits = [make_fit()] * 3 + [make_fit(actions, visible=np.array(visible, float))] * 10
    events = [event for i, fit in enumerate(fits) for event in recogniser.step(i / 30, fit)]
    assert [event.name for event in events] == wanted
