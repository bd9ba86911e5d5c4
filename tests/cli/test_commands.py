"""The command line as a user meets it."""

import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest
from support.commands import facewire, read_video
from support.truth import rows_of

from facewire import __version__
from facewire.core.files import DEMO_CLIP

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="about Linux's libraries")


@pytest.fixture
def folder(tmp_path):
    shutil.copy(DEMO_CLIP, tmp_path / "clip.mp4")
    (tmp_path / "broken.mp4").write_text("not a video")
    (tmp_path / "old.csv").write_text("old")
    (tmp_path / "wall").mkdir()
    for number in range(3):
        cv2.imwrite(str(tmp_path / f"wall/{number}.png"), np.full((120, 160, 3), 128, np.uint8))
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_version(tmp_path):
    assert facewire("--version", folder=tmp_path) == (0, f"facewire {__version__}\n")


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("live.engine_process", "numpy cv2"),
        ("live.track", "facewire.engine"),
        ("live.stages.capture", "facewire.engine facewire.render"),
        ("live.stages.engine", "facewire.capture facewire.render mediapipe moderngl"),
        ("live.stages.render", "facewire.capture facewire.engine mediapipe glfw av cv2"),
    ],
)
def test_each_process_imports_only_its_own_stage(module, unwanted):
    code = f"import sys, facewire.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not set(unwanted.split()) & set(loaded)


def test_track_writes_a_row_for_each_frame_and_the_neutral_mesh(folder):
    status, output = facewire("track", "clip.mp4", "--out=new.csv", "--mesh=ü.obj", folder=folder)
    assert status == 0, output
    assert output.count("--fov") == 1
    rows = rows_of(folder / "new.csv")
    times, _ = read_video(DEMO_CLIP)
    assert [int(row["frame"]) for row in rows] == list(range(len(times)))
    assert [float(row["time"]) for row in rows] == pytest.approx(times, abs=1e-4)
    assert np.mean([int(row["tracked"]) for row in rows]) > 0.8
    assert 0.2 < float(rows[0]["z"]) < 1.5
    lines = [line.split() for line in (folder / "ü.obj").read_text().splitlines()]
    vertices = np.array([line[1:] for line in lines if line[0] == "v"], float)
    corners = np.array([line[1:] for line in lines if line[0] == "f"], int)
    assert 0.1 < np.ptp(vertices[:, 0]) < 0.5
    assert 1 <= corners.min() < corners.max() <= len(vertices)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run clip.mp4", "--video OUT.mp4"),
        ("run missing.mp4 --headless", "missing.mp4"),
        ("run broken.mp4 --video out.mp4", "broken.mp4"),
        ("run no-such-camera --headless", "camera"),
        ("run wall --video out.mp4 --size 64x48", "no face in wall"),
        ("run clip.mp4 --headless --model old.csv", "old.csv"),
        ("run clip.mp4 --headless --avatar old.csv", "old.csv"),
        ("run clip.mp4 --video ./clip.mp4", "would overwrite"),
        ("run clip.mp4 --video nowhere/out.mp4", "Cannot write"),
        ("run clip.mp4 --headless --size big", "1280x720"),
        ("run clip.mp4 --headless --seconds nan", "--seconds"),
        ("run clip.mp4 --headless --fov 0", "--fov"),
        ("run clip.mp4 --headless --publish everywhere", "not an endpoint"),
        ("track wall --out old.csv --overwrite", "no face in wall"),
        ("track broken.mp4 --out old.csv --overwrite", "broken.mp4"),
        ("track old.csv --out wall/../old.csv --overwrite", "would overwrite"),
        ("track wall --out wall/1.png --overwrite", "End it in .csv"),
        ("track clip.mp4 --out wall", "is a folder"),
    ],
)
def test_a_mistake_gets_a_line_or_two_and_changes_no_file(folder, command, words):
    before = contents(folder)
    status, output = facewire(*command.split(), folder=folder)
    assert status == 2, output
    assert words in output
    assert len(output.splitlines()) <= 2, output
    assert contents(folder) == before


@linux_only
def test_without_opengl_run_and_doctor_say_what_to_install(folder):
    no_driver = {"__EGL_VENDOR_LIBRARY_FILENAMES": str(folder / "none.json")}
    for command in (("run", "clip.mp4", "--headless", "--video", "out.mp4"), ("doctor",)):
        status, output = facewire(*command, folder=folder, **no_driver)
        assert status == 2, output
        assert "apt install" in output
        assert "Traceback" not in output
    assert "ok   Detector" in output


@linux_only
@pytest.mark.parametrize("command", ["run clip.mp4 --headless", "track clip.mp4 --out new.csv"])
def test_a_missing_libgl_is_explained(folder, command):
    complaint = "libGL.so.1: cannot open shared object file: No such file or directory"
    (folder / "cv2.py").write_text(f"raise ImportError({complaint!r})")
    status, output = facewire(*command.split(), folder=folder, PYTHONPATH=str(folder))
    assert (status, len(output.splitlines())) == (2, 2), output
    assert "apt install libgl1" in output


def test_help_lists_every_command_and_loads_no_heavy_library():
    code = """import sys
from facewire.cli.main import app
app(["--help"], standalone_mode=False)
print("loaded", *sys.modules)"""
    shown, loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split(
        "loaded "
    )
    assert all(f"\n  {name} " in shown for name in ("app", "run", "track", "render", "model"))
    assert not {"numpy", "cv2", "zmq", "mediapipe", "moderngl", "av"} & set(loaded.split())
