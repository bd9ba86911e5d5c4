import pytest
from msgspec.structs import replace
from support.control import Rig, Script

HOLDING = """
[gestures]
mouth_open = { press = "shift+w", drag = "left", osc = "/open", osc_value = "/jaw" }
long_blink = { do = "pause" }
"""
PRESSED = ["key shift down", "key w down", "button left down", "osc /open 1"]
RELEASED = ["button left up", "key w up", "key shift up", "osc /open 0", "osc /jaw 0"]


def holding():
    rig = Rig(HOLDING).add(0.2).add(0.3, jawOpen=0.8)
    assert rig.said == ["osc /jaw 0.8", *PRESSED]
    rig.said.clear()
    return rig


@pytest.mark.parametrize(
    ("entry", "effects"),
    [
        ('key = "C + Control"', ["key ctrl down", "key c down", "key c up", "key ctrl up"]),
        ('click = "right"', ["click right"]),
        ('click = "double"', ["click double"]),
        ('scroll = "down"', ["scroll down"] * 6),
        ('click = "left", repeat = 0.3', ["click left"] * 2),
        ('click = "left", hold = 0.8', []),
        ('click = "left", on = 0.9', []),
    ],
)
def test_effects(entry, effects):
    rig = Rig(f"[gestures]\nsmile = {{ {entry} }}").add(0.2).add(0.6, mouthSmile=0.8).add(0.3)
    assert rig.said == effects


@pytest.mark.parametrize(
    "ending",
    [
        lambda rig: rig.add(0.03, face=False),
        lambda rig: rig.controller.finish(),
        lambda rig: rig.controller.release_all(),
        lambda rig: rig.controller.hotkey(),
        lambda rig: rig.add(1, jawOpen=0.8, eyeBlink=1),
    ],
)
def test_everything_is_released_once_and_stays_so(ending):
    ending(rig := holding())
    assert rig.said[: len(RELEASED)] == RELEASED
    rig.add(0.5, jawOpen=0.8).add(0.5)
    assert [said for said in rig.said if said.startswith(("key", "button"))] == RELEASED[:3]


def test_a_release_that_fails_does_not_keep_the_rest_down():
    rig = holding()
    rig.desktop.button = lambda *_, **__: 1 / 0
    with pytest.raises(ZeroDivisionError):
        rig.controller.finish()
    assert set(rig.said) == set(RELEASED[1:])


def test_two_gestures_share_a_key():
    rig = Rig('[gestures]\nsmile = {press = "a"}\nbrows_up = {press = "a"}').add(0.2)
    rig.add(0.3, mouthSmile=1).add(0.3, mouthSmile=1, browInnerUp=1).add(0.3, browInnerUp=1)
    assert rig.said == ["key a down"]
    assert rig.add(0.3).said == ["key a down", "key a up"]


def test_grab_holds_the_button_between_two_gestures():
    rig = Rig('[gestures]\nsmile = {do = "grab"}\npucker = {click = "left"}').add(0.2)
    rig.add(0.3, mouthSmile=1).add(0.3, mouthPucker=1).add(1)
    assert rig.said == ["button left down"]
    assert rig.add(0.3, mouthSmile=1).said[1:] == ["button left up"]


def test_a_pause_stops_all_input_and_only_the_hotkey_ends_a_stop():
    def attempt():
        rig.said.clear()
        rig.places.clear()
        rig.add(0.5, to=(10, 0)).add(0.5, to=(0, 0)).add(0.3, jawOpen=1).add(0.5)
        return bool(rig.said), len(set(rig.places)) > 1

    rig = Rig(f"{HOLDING}[pointer]").add(1).add(1, eyeBlink=1).add(0.3)
    assert rig.said == ["paused"] and attempt() == (False, False)
    assert rig.add(1, eyeBlink=1).said == ["running"] and attempt() == (True, True)
    rig.controller.hotkey()
    rig.add(1, eyeBlink=1)
    assert attempt() == (False, False)
    rig.controller.hotkey()
    assert attempt() == (True, True)


def test_someone_else_gets_no_input_until_the_user_is_back_or_they_ask_twice():
    rig = Rig('[gestures]\nsmile = { click = "left" }\npucker = { do = "pause" }')

    def as_person(person, *gestures):
        script = Script()
        script.states = list(rig.states)
        for actions in gestures:
            script.add(0.4).add(0.4, **actions)
        done, rig.states = len(rig.states), script.states
        rig.said.clear()
        return list(rig.play([replace(s, person=person) for s in script.states[done:]]).said)

    smile, pucker = {"mouthSmile": 1}, {"mouthPucker": 1}
    assert as_person(0, smile) == ["click left"]
    assert as_person(1, smile, pucker, smile) == ["paused for someone else"]
    assert as_person(0, smile) == ["running", "click left"]
    assert as_person(1, *[{}] * 7, pucker, pucker, smile)[1:] == ["running", "click left"]
