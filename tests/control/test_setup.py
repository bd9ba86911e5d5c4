"""The set-up and the panel's settings, for people who can do different things."""

import math
import plistlib
from contextlib import ExitStack

import pytest
from support.control import Notes, Script

from facewire.control import session as session_module
from facewire.control.describe import describe
from facewire.control.job import ControlJob
from facewire.control.mouse import Target
from facewire.control.reading import find_map, read_map, shipped_maps
from facewire.control.session import Session
from facewire.control.setup import STEPS, WAYS
from facewire.core.files import CONFIG_VARIABLE
from facewire.engine.gestures.builtin import BUILTIN
from facewire.live.app.shortcut import start_at_login

ACTIONS = {
    **{"wink_left": "eyeBlinkLeft", "wink_right": "eyeBlinkRight", "long_blink": "eyeBlink"},
    **{"brows_up": "browInnerUp", "pucker": "mouthPucker", "mouth_open": "jawOpen"},
    "smile": "mouthSmile",
}


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setenv(CONFIG_VARIABLE, str(tmp_path))
    monkeypatch.setattr(session_module, "open_desktop", lambda _: Notes())
    monkeypatch.setattr(session_module.Sounds, "play", lambda *_: None)
    with ExitStack() as stack:
        yield lambda path=None, **options: Session(
            ControlJob(map=path or find_map("mouse"), panel=True, **options),
            None,
            lambda _: None,
            stack,
        )


def set_up(session, can, talk=None, reach=20, tremor=0.0):
    """can: each gesture's strength. talk: what their speech holds for a second at a time."""
    script, fps = Script(fps=15), 15
    while setup := session.setup:
        step, now, time = STEPS[setup.number], setup.progress is not None, len(script.states) / fps
        aim = reach * WAYS[step.name] * now if step.kind == "turn" else 0j
        aim += tremor * math.sqrt(2) * math.sin(math.tau * 4 * time)
        actions = {ACTIONS[step.name]: can.get(step.name, 0) * now} if step.name in ACTIONS else {}
        if step.kind == "talk" and time % 2 < 1:
            actions = talk or {}
        script.add(1 / fps, to=(-aim.real, aim.imag), **actions)
        session.step(script.states[-1], time)
    saved = read_map(find_map("mouse"), BUILTIN)
    assert saved == session.controller.map and find_map("mouse") != shipped_maps()["mouse"]
    return saved


def effects(mapping):
    return {name: binding.click or binding.do for name, binding in mapping.bindings.items()}


def test_someone_who_can_make_no_gesture_gets_dwell_and_their_own_range_and_tremor(opened):
    mapping = set_up(opened(setup=True), {}, reach=7, tremor=0.5)
    pointer = mapping.pointer
    assert effects(mapping) == {} and pointer.dwell == 1 and 9 <= pointer.across <= 12
    assert pointer.dead_zone > 0.6 and pointer.smoothing > 0.2 and pointer.dwell_radius > 35


def test_a_gesture_that_their_speech_sets_off_is_passed_over(opened):
    can = {"brows_up": 0.8, "pucker": 0.35, "smile": 0.9, "long_blink": 1}
    mapping = set_up(opened(setup=True), can, talk={"browInnerUp": 0.7})
    assert effects(mapping) == {"pucker": "left", "long_blink": "pause"}
    assert mapping.bindings["pucker"].timing.on < 0.25 and not mapping.pointer.dwell


def test_it_skips_ahead_only_after_both_tries_of_the_second_click(opened):
    session = opened(setup=True)
    samples = session.setup.samples
    set_up(session, dict.fromkeys(ACTIONS, 0.9))
    tried = [each.step.name for each in samples if each.times and each.step.kind == "gesture"]
    assert tried == 2 * ["wink_left"] + 2 * ["wink_right"] + 2 * ["long_blink"]


def test_the_set_up_keeps_what_it_did_not_try_and_a_copy_of_the_rest(opened, tmp_path):
    own = tmp_path / "maps" / "mouse.toml"
    own.parent.mkdir()
    text = '[pointer]\n[gestures]\nwink_left = {key = "enter"}\nsmile = {scroll = "up"}\n'
    own.write_text(text)
    assert effects(set_up(opened(setup=True), {}, reach=0)) and own.read_text() == text
    mapping = set_up(opened(setup=True), dict.fromkeys(ACTIONS, 0.9))
    assert (effects(mapping)["wink_right"], effects(mapping)["brows_up"]) == ("left", "right")
    assert mapping.bindings["wink_left"].key and mapping.bindings["smile"].scroll
    assert own.with_name("mouse.toml.bak").read_text() == text


def test_a_stepper_repeats_in_place_and_dwell_keeps_its_time_while_off(opened, tmp_path):
    path = tmp_path / "map.toml"
    path.write_text('[pointer]\nmode = "absolute"\ndwell = 2.5')
    session = opened(path)
    for seconds in (0, 2.5):
        session.press("dwell")
        assert session.controller.map.pointer.dwell_s == seconds
    session.controller.mouse.surface, session.buttons.page = session, "pointer"
    for state in Script().add(1).add(0.5, to=(12, 6)).add(6).states:
        session.hovered = Target("steadiness +", repeats=True) if state.time > 2 else None
        session.step(state, state.time)
        assert state.time < 2 or session.desktop.place()[0] < 500
    assert session.controller.map.pointer.dead_zone == 0.9  # two steps


def test_every_button_of_every_page_leaves_a_map_that_is_saved_and_can_be_read(opened, tmp_path):
    path = tmp_path / "моя.toml"
    path.write_text('# mine\n[Pointer]\nAcross = 30\n[gestures]\nsmile = { key = "a" }\n', "utf-16")
    session = opened(path)
    for page in ("main", "pointer", "gesture", "gesture", "more"):
        session.buttons.page = page
        for button in session.buttons.shown():
            if button.target.name not in ("pause", "login", "setup", "gesture <"):
                for _ in range(1 + 25 * button.target.repeats * ("+" in button.target.name)):
                    session.buttons.page = page
                    session.press(button.target.name)
                assert read_map(path, BUILTIN) == session.controller.map
                assert describe(session, None, None, None).status == "No camera"
    pointer = session.controller.map.pointer
    assert (pointer.across, pointer.dwell, pointer.mode) == (4, 3, "joystick")
    assert "# mine" in path.read_text() and session.controller.map.bindings["smile"].key == ("a",)


def test_a_map_that_someone_has_edited_meanwhile_is_not_overwritten(opened, tmp_path, caplog):
    path = tmp_path / "map.toml"
    path.write_text("[pointer]\n")
    session = opened(path)
    path.write_text("[pointer]\nacross = 12\n")
    session.press("dwell")
    assert session.controller.map.pointer.dwell and "edited meanwhile" in caplog.text
    assert path.read_text() == "[pointer]\nacross = 12\n"


def test_the_hotkey_counts_unless_the_map_itself_has_just_pressed_its_key(opened, tmp_path):
    path = tmp_path / "map.toml"
    path.write_text('[gestures]\nsmile = { key = "f12" }\nbrows_up = { press = "ctrl+shift" }')
    session = opened(path)
    for state in Script().add(0.3).add(0.2, browInnerUp=1, mouthSmile=1).states:
        session.step(state, state.time)
    session.hotkey(0.55)
    assert session.controller.state == "running"
    session.hotkey(2.0)
    assert describe(session, state, None, None).status == "Stopped by the hotkey"


def test_it_starts_at_login_until_that_is_undone(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.delenv(name, raising=False)
    entry = start_at_login(["mouse", "2"], "linux")
    assert entry.parent.name == "autostart" and 'facewire-control" "mouse" "2"' in entry.read_text()
    agent = start_at_login([], "darwin")
    assert plistlib.loads(agent.read_bytes())["ProgramArguments"][1].endswith("control.app")
    assert not any(start_at_login(None, system).exists() for system in ("linux", "darwin"))
