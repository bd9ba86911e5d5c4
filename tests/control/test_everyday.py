"""Everyday life presses nothing, and nobody is left without a way back."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from support.control import Rig
from support.gestures import states_of

from facewire.control.mouse import Target
from facewire.control.reading import shipped_maps
from facewire.control.unlock import MARKS, Unlock
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import rotation_from_angles

MOUSE, ALL = (shipped_maps()[name].read_text() for name in ("mouse", "mouse-gestures"))
DWELL = "guard = true\n[pointer]\ndwell = 1"
WINKS = ["click left", "click right"]


class Surface:
    def __init__(self):
        self.hovered, self.pressed = None, []
        self.press = self.pressed.append


def with_panel(text):
    rig = Rig(text)
    rig.controller.mouse.surface = surface = Surface()
    return rig.add(1), surface


def chatter(rig, seconds, **actions):
    for _ in range(round(seconds / 0.4)):
        rig.add(0.2, jawOpen=0.35, **actions).add(0.2, **actions)
    return rig


@pytest.mark.parametrize(
    ("clip", "effects"),
    [
        ("liveportrait_d3.mp4", WINKS),
        *((name, []) for name in ("liveportrait_d13.mp4", "latentsync_demo2.mp4")),
        *((name, []) for name in ("pyfeat_WolfgangLanger_Pexels.mp4", "grid_lbax4n.mpg")),
        *((name, []) for name in ("intel_bird.mkv", "intel_brother.mkv")),
    ],
)
def test_real_people_press_nothing_but_by_winking(shared, clip, effects):
    assert Rig(MOUSE).play(states_of(shared / "real" / "videos" / clip)).said == effects


def test_the_demos_winks_click():
    assert Rig(MOUSE).play(states_of(DEMO_CLIP)).said == WINKS


@pytest.mark.parametrize(
    ("life", "effects"),
    [
        (lambda rig: rig.add(1.1, eyeBlink=1), ["paused"]),
        (lambda rig: rig.add(6, eyeBlink=1), []),  # resting the eyes, or reading a phone
        (lambda rig: rig.add(0.3, eyeLookDown=0.8).add(1.5, eyeBlink=0.9), []),
        (lambda rig: rig.add(1.5, to=(0, 14), eyeBlink=0.9), []),
        (lambda rig: rig.add(1.5, eyeBlink=1, mouthSmile=0.9, jawOpen=0.3), []),
        (lambda rig: rig.add(1.2, eyeBlink=1).add(0.5, face=False), []),
        (lambda rig: rig.add(0.5, mouthSmile=0.9, jawOpen=0.3).add(0.4, eyeBlinkLeft=1), []),
        (lambda rig: chatter(rig, 2).add(1.5, browInnerUp=1), []),
        (lambda rig: chatter(rig, 2).add(0.8, jawOpen=0.9), []),  # the next bite
        (lambda rig: chatter(chatter(rig, 2), 0.4, eyeBlinkLeft=1), ["click left"]),  # dictating
        (lambda rig: chatter(rig, 2).add(1.5).add(1, browInnerUp=1), ["click double"]),
        (lambda rig: rig.add(0.3, to=(60, 0), eyeBlinkLeft=1).add(1, eyeBlinkLeft=1), []),
    ],
)
def test_only_a_calm_face_gives_commands(life, effects):
    assert life(Rig(ALL).add(1)).add(1).said == effects


def test_a_hand_that_arrives_is_no_wink_but_a_mask_that_stays_stops_none():
    script = Rig(MOUSE).add(1).add(0.4, eyeBlinkLeft=1).add(2).add(0.4, eyeBlinkLeft=1).add(0.2)
    covered = np.array([1.0, 1, 1, 0])
    states = [
        replace(state, fit=replace(state.fit, visible=covered)) if state.time > 0.9 else state
        for state in script.states
    ]
    assert script.said == ["click left"] * 2 and Rig(MOUSE).play(states).said == ["click left"]


@pytest.mark.parametrize(
    ("frames", "clicks"), [((20, 21, 22), 1), (range(15, 23), 0), ((14, 15, 21, 22), 0)]
)
def test_a_part_that_seems_hidden_once_for_an_instant_is_no_hand(frames, clicks):
    states = Rig(MOUSE).add(1).add(0.4, eyeBlinkLeft=1).add(0.2).states
    for frame in frames:
        fit = replace(states[frame].fit, visible=np.array([1.0, 1, 1, 0]))
        states[frame] = replace(states[frame], fit=fit)
    assert Rig(MOUSE).play(states).said == ["click left"] * clicks


def test_a_hand_that_uncovers_one_part_after_another_is_no_such_instant():
    states = Rig(MOUSE).add(4).add(0.4, eyeBlinkLeft=1).add(0.2).states
    for frame in range(10, 110):
        fit = replace(states[frame].fit, visible=np.array([frame >= 108, 1.0, 1, 0]))
        states[frame] = replace(states[frame], fit=fit)
    assert Rig(MOUSE).play(states).said == []


def test_a_dwell_waits_for_the_talk_to_end():
    rig = chatter(chatter(Rig(DWELL).add(1), 1).add(0.3, to=(5, 0)), 4).add(3)
    assert rig.said == []
    assert rig.add(0.4, to=(0, 0)).add(1.5).said == ["click left"]


@pytest.mark.parametrize("fps", [15, 30])
def test_gestures_that_only_stir_never_freeze_the_pointer_for_half_a_second(fps):
    rig = Rig(ALL.replace("guard = true", ""), fps=fps).add(1)
    for frame in range(1, 7 * fps):
        stir = 0.2 + 0.2 * math.sin(9 * frame / fps)
        rig.add(1 / fps, to=(15 - 4.4 * frame / fps, 0), eyeBlinkLeft=stir, mouthLeft=stir)
    moves = np.flatnonzero(np.diff(rig.places[fps + 3 :]))
    assert rig.said == [] and len(moves) > 3 * fps and np.diff(moves).max() <= fps / 2


def test_the_next_click_is_of_the_chosen_kind_once_even_by_dwell_alone():
    def rest_at(*angles):
        rig.said.clear()
        return rig.add(0.4, to=angles).add(1.6).said

    rig = Rig(DWELL).add(1)
    mouse = rig.controller.mouse
    mouse.next_click = "double"
    assert rest_at(4, 0) == ["click double"] and rest_at(0, 0) == ["click left"]
    mouse.next_click = "drag"
    assert rest_at(4, 0) == ["button left down"] and rest_at(0, 3) == ["button left up"]
    mouse.next_click = "scroll"
    assert rest_at(4, 0) == []
    pinned = rig.places[-1]
    assert set(rest_at(4, 6)) == {"scroll down"} and set(rest_at(4, -6)[2:]) == {"scroll up"}
    assert rig.places[-1] == pinned
    rig.add(0.3, to=(4, 0)).add(2.5)
    assert mouse.doing is None and rest_at(0, 0) == ["click left"]


def test_the_panel_takes_a_click_or_a_dwell_in_place_of_the_desktop():
    rig, panel = with_panel(MOUSE)
    panel.hovered = Target("settings")
    rig.add(0.3, eyeBlinkLeft=1).add(3)
    panel.hovered = Target("quit")  # the next page has come under the pointer
    rig.add(3)
    assert panel.pressed == ["settings"] and rig.said == []
    rig.add(0.4, to=(4, 0))
    panel.hovered = Target("faster", repeats=True)
    rig.add(2.8)
    assert panel.pressed[1:] == ["faster"] * 2


@pytest.mark.parametrize("state", ["paused", "stopped", "paused for someone else"])
def test_the_marks_end_any_pause(state):
    rig, _ = with_panel(DWELL)
    rig.controller.enter(state)
    rig.add(0.2)
    for mark in MARKS:  # the box is 10° from its middle to its side
        rig.add(0.8, to=(-10 * mark.real, 10 * mark.imag)).add(1)
    assert rig.said == [state, "running"]


def test_half_an_hour_of_looking_about_the_screen_ends_no_stop():
    unlock, random, time = Unlock(), np.random.default_rng(0), 0.0
    while time < 1800:
        rotation = rotation_from_angles(*np.radians(random.normal(0, (5, 3))), 0)
        for _ in range(random.integers(4, 16)):
            time += 0.125
            assert not unlock.step(time, rotation, 40)


def test_talk_presses_no_pause_on_the_panel_but_can_reach_its_settings():
    rig, panel = with_panel(MOUSE)
    chatter(rig, 1)
    panel.hovered = Target("pause", patience=1.7)
    chatter(rig, 15)
    panel.hovered = Target("settings")
    chatter(rig, 7)
    assert panel.pressed == ["settings"]


def test_a_joystick_moves_for_as_long_as_the_head_is_turned():
    rig = Rig('[pointer]\nmode = "joystick"').add(1).add(0.3, to=(-4, 0)).add(0.5)
    before = rig.places[-1]
    assert (rig.add(1).places[-1] - before).real > 100
    assert len(set(rig.add(0.3, to=(0, 0)).add(1).places[-20:])) == 1
