"""One file for everything that `run` takes."""

from dataclasses import replace

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded

from facewire.cli import run
from facewire.cli.main import app
from facewire.core.errors import UserError

DAILY = """\
version = 1
source = "clip.mp4"
Avatar = "мой аватар.vrm"
send = ["vmc://?mirror", "opentrack://"]
fov = "62,5"

[output]
virtual_camera = true
record-video = false
background = "green"
record = "take.mcap"
size = [1280, 720]
"""


def jobs(*arguments):
    """What `run` would launch."""
    launched = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "_run_stages", lambda *jobs, **_: launched.extend(jobs))
        command = typer.main.get_command(app)
        command.main(["run", *map(str, arguments)], standalone_mode=False)
    capture, record, render, _ = launched
    return capture, record, replace(render, window=False)


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_file_means_what_the_same_options_would(tmp_path, encoding, newline):
    (path := tmp_path / "daily.toml").write_text(DAILY, encoding=encoding, newline=newline)
    typed = jobs(
        *(tmp_path / "clip.mp4", "--avatar", tmp_path / "мой аватар.vrm", "--fov=62.5"),
        *("--send=vmc://?mirror", "--send=opentrack://", "--virtual-camera", "--no-record-video"),
        *("--background=green", "--record", tmp_path / "take.mcap", "--size=1280x720"),
    )
    assert jobs(path) == jobs("--settings", path) == typed
    assert typed[1].engine.send == ("vmc://127.0.0.1:39539?mirror", "opentrack://127.0.0.1:4242")


def test_the_command_line_wins(tmp_path):
    (path := tmp_path / "daily.toml").write_text(DAILY, encoding="utf-8")
    capture, record, _ = jobs(path, "1", "--fov=50", "--record-video")
    assert (capture.source, record.engine.fov_deg, record.video) == ("1", 50, True)


def test_a_typed_source_replaces_a_pair_wherever_the_file_stands(tmp_path):
    (path := tmp_path / "pair.toml").write_text('source = [0, 1]\nrig = "rig.yml"')
    capture, record, _ = jobs("--profile", "ana.toml", "--headless", path, "clip.mp4")
    assert (capture.source, capture.second) == ("clip.mp4", None)
    assert (record.engine.profile, record.engine.rig) == ("ana.toml", (tmp_path / "rig.yml",))


def test_cameras_names_and_urls_are_not_taken_for_files(tmp_path):
    text = 'source = [0, "USB 2.0 Camera"]\nrig = "rig.yml"\nprofile = "ana"\navatar = "me"\n'
    (path := tmp_path / "pair.toml").write_text(text + "publish = 5880")
    capture, record, render = jobs(path)
    assert (capture.source, capture.second, render.own_face) == ("0", "USB 2.0 Camera", True)
    assert (record.engine.rig, record.engine.profile) == ((tmp_path / "rig.yml",), "ana")
    assert record.engine.publish == "tcp://127.0.0.1:5880"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('avtar = "x.vrm"', "Did you mean avatar"),
        ("mirror = 3", "true or false"),
        ('fps = "fast"', "is a number"),
        ("version = 2", "Upgrade"),
        ("fov = 50\n[more]\nFOV = 60", "twice"),
        ('record = "a\\u0009b.mcap"', "control code"),
        ("source = 0,1", "two like"),
        ("avatar = [1]", "one value"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (path := tmp_path / "daily.toml").write_text(text)
    with pytest.raises(UserError, match=f"daily.toml.*{cause}"):
        jobs(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("settings")


KEYS = st.sampled_from(["source", "rig", "fps", "size", "send", "mirror", "publish", "video", "x"])
VALUES = st.sampled_from(
    ["1", "-0.0", "nan", "true", '""', '"a"', '"~x/\\u0000"', "[]", "[[1]]", "{}", "2020-01-01"]
)


@seeded(60)
@given(st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_values_give_jobs_or_a_message(folder, values):
    lines = [f"{key} = {value}" for key, value in values.items()]
    (path := folder / "any.toml").write_text("\n".join([*lines, "headless = true"]))
    try:
        assert jobs(path)[0].fps > 0
    except UserError as error:
        assert 0 < len(str(error).splitlines()) <= 2
