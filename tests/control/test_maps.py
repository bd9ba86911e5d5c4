from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.control import Rig, Script
from support.fuzz import seeded
from support.gestures import states_of

from facewire.control.map import PointerSettings
from facewire.control.reading import (
    _GestureTable,
    find_map,
    parse_map,
    read_map,
    shipped_maps,
)
from facewire.core.chords import parse_chord
from facewire.core.errors import UserError
from facewire.engine.gestures.builtin import BUILTIN


def test_the_shipped_maps_load_by_name_and_can_be_paused():
    assert set(shipped_maps()) == {"mouse", "mouse-gestures", "presenter", "switch", "osc"}
    for name in ("Mouse", "presenter", "switch"):
        assert read_map(find_map(name), BUILTIN).bindings["long_blink"].do == "pause"
    assert set(read_map(find_map("osc"), BUILTIN).bindings) == set(BUILTIN)
    with pytest.raises(UserError, match="Did you mean mouse"):
        find_map("mouse.toml")  # the user's own copy is missing, which must not go unnoticed


@pytest.mark.parametrize("name", ["mouse-gestures", "presenter", "switch"])
def test_talking_works_no_key_or_button(shared, name):
    states = states_of(shared / "real/videos/latentsync_demo2.mp4")
    assert Rig(find_map(name).read_text()).play(states).said == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path, text = tmp_path / "моя карта.toml", find_map("mouse").read_text()
    path.write_text("# Zoë\n" + text.upper().replace("_", "-"), encoding, newline="\r\n")
    assert read_map(path, BUILTIN) == read_map(find_map("mouse"), BUILTIN)


@pytest.mark.parametrize(
    ("text", "chord"),
    [
        ("Page Down", ("page_down",)),
        ("Shift + Command + Z", ("shift", "cmd", "z")),
        ("ctrl++", ("ctrl", "+")),
        ("+", ("+",)),
        (" ", ("space",)),
        ("Ж", ("ж",)),
    ],
)
def test_keys_as_people_spell_them(text, chord):
    assert parse_chord(text) == chord


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "maps nothing"),
        ("version = 2", "Upgrade"),
        ('smile = {key = "a"}', r"under the line \[gestures\]"),
        ('[gestures]\nsmile = {run = "reboot"}', "never runs commands"),
        ('[gestures]\nsmile = {key = "echo hello"}', "no key called"),
        ('[gestures]\nsmile = {key = "a+b"}', "several keys"),
        ('[gestures]\nsmile = {key = "Shift+ctrl+F12"}', "is the hotkey"),
        ('[gestures]\nsmille = {key = "a"}', "Did you mean smile"),
        ('[gestures]\nsmile = "a"', "smile must be a table"),
        ("[gestures]\nsmile = {}\nSMILE = {}", "twice"),
        ('[gestures]\nhotkey = "f9"', "at the top"),
        ('[gestures]\nsmile = {hold = "0,3"}', "smile.hold is .*without quotes"),
        ("[gestures]\nsmile = {hold = 1,300}", "not valid TOML"),
        ("[gestures]\nsmile = {on = 0.2, off = 0.3}", "off between"),
        ('[gestures]\nsmile = {osc = "/a b"}', "address like"),
        ('[gestures]\nsmile = {do = "pause", key = "a"}', "nothing else"),
        ('paused = true\n[gestures]\nsmile = {osc = "/a"}', "nothing resumes"),
        ("[pointer]\nacross = nan", "from 2 to 180"),
        ("[pointer]\nscreen = [0, 0]", "whole pixels"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (path := tmp_path / "map.toml").write_text(text)
    with pytest.raises(UserError, match=f"map.toml.*{cause}") as refusal:
        read_map(path, BUILTIN)
    assert str(refusal.value).count("\n") <= 1


WORDS = ("left", "up", "double", "absolute", "pause", "grab", "recentre", "ctrl+a", "/a", "[::1]:9")
LEAVES = st.one_of(
    st.sampled_from(WORDS), st.floats(0, 3), st.floats(), st.integers(), st.booleans(), st.text()
)
VALUES = LEAVES | st.lists(LEAVES, max_size=4) | st.dictionaries(st.text(), LEAVES, max_size=1)


def tables(keys, values=VALUES):
    return st.dictionaries(st.sampled_from(sorted(keys)), values, max_size=2)


DOCUMENTS = st.builds(
    lambda top, parts: parts | top,
    st.just({}) | tables(("version", "hotkey", "osc", "paused", "pointer", "gestures")),
    st.fixed_dictionaries(
        {
            "pointer": tables(PointerSettings.__struct_fields__),
            "gestures": tables(("smile", "nod"), tables(_GestureTable.__struct_fields__)),
        }
    ),
)
STATES = Script(10).add(0.6).add(0.4, to=(5, 15), mouthSmile=1).add(0.4, to=(0, 0)).add(0.4).states


@seeded()
@given(DOCUMENTS)
def test_any_map_is_refused_or_runs_and_leaves_nothing_down(document):
    with suppress(UserError):
        rig = Rig(parse_map(document, BUILTIN)).play(STATES)
        rig.controller.finish()
        held = [said.split()[-1] for said in rig.said if said.startswith(("key", "button"))]
        assert held.count("down") == held.count("up")
