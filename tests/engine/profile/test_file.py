"""Profiles on disk, as people name, edit and save them."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.needs import FIXTURES

from facewire.core.actions import ACTION_INDEX
from facewire.core.errors import UserError
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.folder import existing_profile, profile_path
from facewire.engine.profile.steps import choose_steps
from facewire.engine.profile.tuner import Tuner
from facewire.wire.checks import BadMessageError
from facewire.wire.codec import decode, encode
from facewire.wire.messages import Start, Tune

VERSION_1 = FIXTURES / "profile-1.toml"  # never change it
JAW, SMILE = ACTION_INDEX["jawOpen"], ACTION_INDEX["mouthSmileLeft"]


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("FACEWIRE_PROFILES", str(tmp_path))
    return tmp_path / "Ana.toml"


def tuner_of(name):
    return Tuner(SimpleNamespace(recall=lambda _: None), name)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_version_1_opens_however_it_was_saved(path, encoding, newline):
    path.write_text("# Zoë\n" + VERSION_1.read_text(), encoding, newline=newline)
    profile = load_profile(path)
    assert profile.tuning[JAW].tolist() == [1.5, 0.1, 1]
    assert profile.tuning[ACTION_INDEX["eyeBlinkRight"]].tolist() == [1, 0, 0]
    assert profile.ranges[SMILE] == 0.85
    assert profile.shapes[ACTION_INDEX["mouthPucker"], ACTION_INDEX["mouthRollLower"]] == 0.08
    assert profile.prior.neutral.shape == (1434,)
    assert profile.prior.identity[0] == pytest.approx(1.69237, abs=1e-4)


def test_case_is_free_and_one_side_overrules_both(path):
    path.write_text(
        "VERSION = 1\n[Tuning]\nMOUTH_SMILE_LEFT.Gain = 3\nmouthsmile = {gain = 2, Dead-Zone = 0.1}"
    )
    assert load_profile(path).tuning[SMILE : SMILE + 2].tolist() == [[3, 0.1, 1], [2, 0.1, 1]]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[tuning]\njawOpne = {gain = 2}", "Did you mean jawOpen"),
        ("[tuning]\njawOpen = {gian = 2}", "in tuning.jawOpen is unknown. Did you mean gain"),
        ("[tunning]", "Did you mean tuning"),
        ("jawOpen = {gain = 2}", r"under the line \[tuning\]"),
        ("[tuning]\njawOpen = 2", "must be a table"),
        ("[tuning]\njawOpen.gain = 1,500", "line 3"),
        ("[tuning]\njawOpen.gain = nan", "from 0 to 5"),
        ("[tuning]\njawOpen.gain = '2'", "without quotes"),
        ("[tuning]\njawOpen.dead_zone = 1", "from 0 to 0.9"),
        ("[tuning]\njawOpen.gain = 1\nJawOpen.gain = 2", "twice"),
        ("[ranges]\njawOpen = 0", "from 0.1 to 1"),
        ("[shapes]\neyeBlink.eyeBlinkLeft = 0.5", "its own cross-talk"),
        ("[face]\ndetector = 'a'\nidentity = 'AAAA'\nneutral = '?'", "damaged"),
    ],
)
def test_mistakes_are_explained(path, text, advice):
    path.write_text(f"version = 1\n{text}")
    with pytest.raises(UserError, match=f"Ana.toml.*{advice}"):
        load_profile(path)


def test_a_newer_version_is_refused_and_left_alone(path):
    path.write_text(text := "version = 2\n[something_new]\n")
    with pytest.raises(UserError, match=r"version 2.*Upgrade"):
        update_profile(path, lambda profile: profile)
    assert path.read_text() == text


def test_what_is_saved_is_read_back(path):
    saved = load_profile(VERSION_1)
    update_profile(path, lambda _: saved)
    loaded = load_profile(path)
    for name in ("tuning", "ranges", "shapes"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(saved, name))
    np.testing.assert_array_equal(loaded.prior.neutral, saved.prior.neutral)
    update_profile(path, lambda profile: replace(profile, shapes=np.zeros((52, 52))))
    assert not load_profile(path).shapes.any()


@pytest.mark.parametrize(
    "layout",
    [
        "[tuning]\nJAW_OPEN = { Gain = 2 }  # mine\nmouthSmile = { gain = 3 }\n",
        "[tuning]\njawOpen.gain = 2  # mine\nmouthSmile.gain = 3\njawOpen.smoothing = 1\n",
        "[tuning.jawOpen]\ngain = 2  # mine\n[ranges]\n[tuning.mouthSmile]\ngain = 3\n",
        "tuning = { jawOpen = { gain = 2 }, mouthSmile = { gain = 3 } }  # mine\n",
    ],
)
def test_tuning_is_saved_into_any_layout_and_keeps_edits_made_meanwhile(path, layout):
    path.write_text(f"version = 1\n{layout}")
    tuner = tuner_of("ana")
    tuner.tune(Tune(action="jawOpen", gain=2, dead_zone=0.25, smoothing=1))
    tuner.tune(Tune(action="mouthSmileLeft", gain=1, dead_zone=0, smoothing=4))
    path.write_text(path.read_text().replace("= 2", "= 4"), newline="\r\n")
    tuner.save()
    tuning = load_profile(path).tuning
    assert tuning[[JAW, SMILE, SMILE + 1]].tolist() == [[4, 0.25, 1], [1, 0, 4], [3, 0, 1]]
    assert b"# mine\r\n" in path.read_bytes()


def test_names(path, tmp_path):
    path.touch()
    assert profile_path("ANA") == path
    assert profile_path("अनिल 2") == tmp_path / "अनिल 2.toml"
    assert profile_path("elsewhere/me.TOML") == Path("elsewhere/me.TOML")
    with pytest.raises(UserError, match="Did you mean Ana"):
        existing_profile("anna")


@pytest.mark.parametrize("name", ["", "..", "../x", "a:b", "NUL", "a ", "x" * 99, "talk.mp4"])
def test_bad_names(name):
    with pytest.raises(UserError):
        profile_path(name)


def test_a_misspelt_step():
    with pytest.raises(UserError, match="Did you mean smile"):
        choose_steps(["smiel"], (), more=False)


def test_tuning_on_the_wire():
    tuning = tuner_of(None).tuning
    np.testing.assert_array_equal(decode(encode(Start(tuning=tuning))).tuning, tuning)
    good = {"action": "jawOpen", "gain": 2.0, "dead_zone": 0.9, "smoothing": 0.0}
    assert decode(encode(Tune(**good))).gain == 2
    bad = [Tune(**good | change) for change in ({"action": "grin"}, {"dead_zone": 1.0})]
    for message in (*bad, Start(tuning=tuning[1:]), Start(tuning=tuning + 1)):
        with pytest.raises(BadMessageError):
            decode(encode(message))
