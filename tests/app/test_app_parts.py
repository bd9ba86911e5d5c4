import plistlib
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from support.messages import make_fit, make_state
from support.needs import FIXTURES
from typer.testing import CliRunner

from facewire.bridges.apps import APPS, with_avatar
from facewire.bridges.target import parse_target
from facewire.capture.sources.camera import CameraInfo
from facewire.cli.main import app as command
from facewire.core.moods import MOODS
from facewire.live.app import listings
from facewire.live.app.shortcut import make_shortcut
from facewire.live.app.takes import export_arguments, list_takes
from facewire.live.app.triggers import Triggers
from facewire.render.app import view
from facewire.render.app.model import EXPORTS, AppModel, Export
from facewire.render.app.settings import Settings, View, parse_view

F1, F6 = ("ctrl", "shift", "f1"), ("ctrl", "shift", "f6")


@pytest.fixture
def app():
    model = AppModel(settings=Settings(), expressions=(*MOODS, "Glasses"))
    return model, Triggers(model)


def test_one_mood_is_on_at_a_time_and_toggles_beside_it(app):
    model, _ = app
    for name in ("sad", "Glasses", "angry"):
        model.switch(name)
    assert model.shown() == ("angry", "Glasses")
    model.expressions = MOODS  # another avatar
    assert model.shown() == ("angry",)


def test_a_press_that_is_heard_twice_counts_once_and_a_second_press_counts_again(app):
    model, triggers = app
    for now, in_window in ((0.0, True), (0.05, False)):
        triggers.key(F6, now, down=True, in_window=in_window)
        triggers.key(F6, now, down=False, in_window=in_window)
    assert model.shown() == ("Glasses",)
    triggers.key(F6, 0.2, down=True, in_window=True)
    assert model.shown() == ()


def test_a_held_key_shows_its_mood_in_place_of_the_chosen_one(app):
    model, triggers = app
    model.switch("sad")
    model.change_trigger("happy", hold=True)
    triggers.key(F1, 0.0, down=True, in_window=False)
    assert model.shown() == ("happy",)
    triggers.key(F1, 1.0, down=False, in_window=False)
    assert model.shown() == ("sad",)


def test_a_key_that_is_given_to_one_expression_leaves_its_usual_one(app):
    model, triggers = app
    model.change_trigger("Glasses", key="ctrl+shift+f1")
    assert triggers.chords["Glasses"] == F1 and "happy" not in triggers.chords


@pytest.mark.parametrize(("hold", "afterwards"), [(False, ("Glasses",)), (True, ())])
def test_a_gesture_switches_or_holds(app, hold, afterwards):
    model, triggers = app
    model.change_trigger("Glasses", gesture="wink_left", hold=hold)
    for frame in range(30):
        triggers.face(make_state(frame, make_fit({"eyeBlinkLeft": float(frame > 5)})))
    assert model.shown() == ("Glasses",)
    triggers.face(make_state(30))
    assert model.shown() == afterwards


def test_a_vmc_receiver_follows_the_avatar_unless_it_names_another():
    url = with_avatar(APPS["Warudo"].url, None, "C:\\a&b\\me.vrm")
    assert parse_target(url).text("avatar") == "C:\\a&b\\me.vrm"
    assert with_avatar(url, "C:\\a&b\\me.vrm", "silver") == APPS["Warudo"].url
    assert with_avatar(url, "other.vrm", "third.vrm") == url
    assert all(
        parse_target(app.url).url == app.url for app in APPS.values() if "lsl" not in app.url
    )


def test_the_mouse_keeps_the_view_within_what_a_file_may_hold():
    wild = view.panned(view.orbited(view.zoomed(View(), 99), 9, -9), -9, 9)
    assert wild == View(zoom=3, x=-1.5, y=-1.5, yaw=75, pitch=-30)


def test_an_export_looks_as_the_window_does_and_replaces_nothing(tmp_path):
    (tmp_path / "-take.webm").touch()
    settings = Settings(avatar="crop", background="transparent", mirror=True, view=View(yaw=9))
    out, words = export_arguments(Export(tmp_path / "-take.mcap", "video"), settings)
    options = dict(word.partition("=")[::2] for word in words[1:])
    assert out.name == "-take-2.webm" and parse_view(options["--view"]) == settings.view
    assert options["--avatar"] == "crop" and "--mirror" in options
    assert len(export_arguments(Export(tmp_path / "a.mcap", "csv"), settings)[1]) == 3


def test_every_kind_of_export_is_one_that_the_command_takes(tmp_path):
    take = Path(shutil.copy(FIXTURES / "take-2.mcap", tmp_path))
    for kind in EXPORTS:
        out, words = export_arguments(Export(take, kind), Settings(picture_size=(64, 48)))
        assert CliRunner().invoke(command, ["export", *words]).exit_code == 0 and out.exists(), kind


def test_takes_are_listed_with_their_length_even_beside_broken_ones(tmp_path):
    whole = (FIXTURES / "take-1.mcap").read_bytes()
    for name, data in {"whole": whole, "cut": whole[:-300], "empty": b"", "._junk": b"x"}.items():
        (tmp_path / f"{name}.mcap").write_bytes(data)
    lengths = {row.path.stem: row.seconds for row in list_takes(tmp_path)}
    assert lengths.pop("whole") > 0 and lengths == {"cut": None, "empty": None}
    assert list_takes(tmp_path / "missing") == []


def test_cameras_go_by_name_unless_that_would_be_ambiguous(monkeypatch):
    names = ("Brio", "Twin", "Twin", "In/Out", "7")
    monkeypatch.setattr(listings, "list_cameras", lambda: list(map(CameraInfo, range(5), names)))
    assert list(listings.camera_choices()) == ["Brio", "1", "2", "3", "4"]


def test_shortcuts_start_the_installed_launcher(tmp_path, monkeypatch):
    settings = str(tmp_path / "100% $me.toml")
    entry = make_shortcut([settings], tmp_path, "linux").read_text()
    assert 'facewire-app" "' in entry and '100%% \\\\$me.toml"' in entry
    bundle = make_shortcut([settings], tmp_path, "darwin") / "Contents"
    assert plistlib.loads((bundle / "Info.plist").read_bytes())["NSCameraUsageDescription"]
    program, argument = shlex.split((bundle / "MacOS" / "facewire").read_text().splitlines()[-1])
    assert Path(program).is_file() and argument == settings
    calls = []
    monkeypatch.setattr(subprocess, "run", lambda *_, env, **__: calls.append(env))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    link = make_shortcut([settings], tmp_path, "win32")
    assert (calls[0]["FW_LINK"], calls[0]["FW_ARGUMENTS"]) == (str(link), f'"{settings}"')
