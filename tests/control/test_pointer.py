import numpy as np
import pytest
from support.control import Rig
from support.gestures import excursion, performances, read_truth, runs_of, states_of

from facewire.control.reading import find_map

CENTRE = 960 + 540j
ABSOLUTE = '[pointer]\nmode = "absolute"\n'


@pytest.mark.parametrize("camera", [(0, 0), (0, 25), (35, 0), (-30, 20)])
def test_the_pointer_follows_the_head_wherever_the_camera_stands(camera):
    rig = Rig(ABSOLUTE, camera=camera).add(1)
    for angles, place in [((10, 0), -480), ((-10, 0), 480), ((0, 8), 384j), ((0, -8), -384j)]:
        rig.add(0.5, to=angles).add(0.6)
        assert abs(rig.places[-1] - CENTRE - place) < 30


def test_an_absolute_pointer_reaches_the_corners_of_its_screen():
    rig = Rig(f"{ABSOLUTE}screen = [1920, 0, 800, 600]\ndown = 20").add(1)
    assert rig.add(1, to=(25, -15)).add(0.5).places[-1] == 1920
    assert rig.add(1, to=(-25, 15)).add(0.5).places[-1] == 2719 + 599j


@pytest.mark.parametrize("fps", [15, 30, 60])
def test_acceleration_makes_slow_turns_finer(fps):
    def reach(acceleration, seconds):
        rig = Rig(f"[pointer]\nacceleration = {acceleration}", fps=fps).add(1)
        return (rig.add(seconds, to=(-10, 0)).add(0.5).places[-1] - CENTRE).real

    assert reach(0, 0.3) == pytest.approx(480, abs=25) == reach(0, 2)
    assert reach(0.6, 2) < 280 and reach(0.6, 0.3) > 600


def test_quick_strokes_one_way_and_slow_ones_back_do_not_wind_the_neck_up():
    def drift(rounds):
        rig, yaw = Rig("[pointer]").add(1), 0.0
        for _ in range(rounds):
            for goal, seconds in ((1260, 0.4), (660, 0.6)):
                while abs(gap := goal - rig.places[-1].real) > 40:
                    yaw -= np.sign(gap) * min(5, 0.6 + abs(gap) / 60)
                    rig.add(seconds, to=(yaw, 0)).add(0.1)
        return yaw

    assert abs(drift(20)) < 20 and abs(drift(20) - drift(10)) < 3


def test_a_relative_pointer_goes_on_from_a_real_mouse_and_does_not_jump_after_a_loss():
    rig = Rig("[pointer]").add(1)
    rig.desktop.move(100, 100)
    assert rig.add(0.5, to=(15, 5), face=False).add(1).places[-1] == 100 + 100j
    assert 200 < rig.add(0.5, to=(10, 5)).add(0.5).places[-1].real < 400


@pytest.mark.parametrize("mode", ["relative", "absolute"])
def test_recentring(mode):
    rig = Rig(f'[pointer]\nmode = "{mode}"\n[gestures]\npucker = {{do = "recenter"}}').add(1)
    assert abs(rig.add(0.5, to=(12, 6)).add(0.5).places[-1] - CENTRE) > 400
    assert rig.add(0.3, mouthPucker=1).add(1.5).places[-1] == CENTRE
    assert rig.add(0.5, to=(2, 6)).add(0.5).places[-1].real > 1300


def test_a_dwell_clicks_once_after_each_movement():
    rig = Rig("[pointer]\ndwell = 1").add(3)
    assert rig.add(0.5, to=(5, 0)).add(0.7).said == []
    assert rig.add(4).said == ["click left"]
    assert rig.add(0.5, to=(0, 0)).add(0.1, face=False).add(2).said == ["click left"]


def test_a_drag_starts_in_place_and_then_follows():
    rig = Rig('[pointer]\n[gestures]\nmouth_open = {drag = "left"}').add(1)
    assert set(rig.add(0.2, to=(0, -3), jawOpen=1).add(0.3, jawOpen=1).places) == {CENTRE}
    dropped = rig.add(0.5, to=(-8, -3), jawOpen=1).add(0.5, jawOpen=1).places[-1]
    assert dropped.real > 1200 and rig.said == ["button left down"]
    assert rig.add(0.2, to=(-8, 0)).add(0.5).places[-1] == dropped


def test_a_nod_clicks_where_the_pointer_rested():
    rig, clicked = Rig('[pointer]\n[gestures]\nnod = {click = "left"}').add(1), []
    rig.desktop.click = lambda *_: clicked.append(complex(*rig.desktop.place()))
    rig.add(0.25, to=(0, 14)).add(0.25, to=(0, 0)).add(1)
    assert clicked == [CENTRE] == rig.places[-1:]


def test_a_stuck_gesture_frees_the_pointer():
    rig = Rig('[pointer]\n[gestures]\nsmile = {click = "left"}').add(1).add(2.5, mouthSmile=1)
    assert rig.add(0.5, to=(8, 0), mouthSmile=1).places[-1].real < 800


@pytest.mark.parametrize("mode", ["relative", "absolute"])
@pytest.mark.parametrize("clip", ["a", "b"])
def test_the_pointer_is_still_at_rest_in_blinks_and_in_clicks(shared, clip, mode):
    weights, segments = read_truth(shared / "truth" / clip)
    rig = Rig(find_map("mouse").read_text().replace('= "relative"', f'= "{mode}"'))
    places = rig.play(states_of(shared / "truth" / clip / "left.mp4")).places
    assert np.ptp(np.real(places)) > 1500
    assert (rig.said.count("click left"), rig.said.count("click right")) == (2, 1)
    for frames in (*runs_of(segments == "still"), np.flatnonzero(segments == "blink")[10:]):
        assert excursion(places, frames) < 3
    for name in ("wink_left", "wink_right"):
        for frames, _ in performances(weights, name):
            if segments[frames[0]] != "mixed":  # where the head sweeps on, and the pointer with it
                assert excursion(places, frames) < (12 if mode == "relative" else 20)
