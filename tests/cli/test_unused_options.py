"""No option is accepted and then ignored."""

import shutil

import pytest
from typer.testing import CliRunner

from facewire.cli.main import app
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP

BOARD = "--board 9x6 --square 25mm"
# Each command line, and the options that would do nothing in it.
UNUSED = {
    "track a.mp4 --out o.csv": ["--fps 24", "--size 320x240", "--rig r.yml --baseline 1m"],
    "track a.png --out o.csv": ["--fps 24"],
    "track frames --out o.csv": ["--size 320x240"],
    "track a.csv --out o.csv": ["--refit"],
    "track rtsp://127.0.0.1:9/a --out o.csv": ["--fps 24"],
    "run a.mp4 --headless": [
        *("--fps 24", "--size 320x240", "--mirror", "--background green", "--markers"),
        *("--avatar me --hair long", "--allow-network", "--keys a.keys"),
    ],
    "capture a.mp4": ["--fps 24", "--size 320x240"],
    "render --headless": ["--size 320x240", "--mirror", "--background green"],
    "export a.mcap --out o.csv": ["--mute", "--size 320x240", "--posed", "--background red"],
    "export a.csv --out o.mp4": ["--reduce 0.02", "--mute --sound-delay 1"],
    "calibrate --print o.pdf": ["--fisheye", "--side-by-side", "--seconds 1", "--intrinsics r.yml"],
    f"calibrate frames {BOARD} --out o.yml": ["--seconds 1", "--fps 24", "--size 320x240"],
    "profile --list": ["--more", "--teach x", "--steps"],
    "profile a --forget x": ["--fov 60"],
    "profile a a.mp4": ["--fps 24", "--only smile --more"],
    "control mouse --show": ["--dry-run", "--profile a"],
    "control mouse --subscribe 9 --dry-run": ["--fast", "--size 320x240", "--fov 60"],
    "control mouse a.mp4 --dry-run": ["--fps 24"],
    "register a.obj --out o": [
        *("--fov 60", "--profile a", "--seconds 1", "--landmarker a.task", "--steps 9"),
    ],
    "register a.mp4 --out o": [
        *("--fps 24", "--workers 2", "--redo", "--meshes none --every 2", "--tls-cert a.pem"),
        "--texture-size 0 --drift flow",
    ],
    "analyze a.csv --out o": ["--fps 24", "--fov 60", "--profile a", "--landmarker a.task"],
    "animate a.png -e fear --out o.jpg": ["--fps 24", "--seconds 1"],
    "animate a.png --from a.csv --out o.mp4": ["--fps 24", "--prototypes a.json"],
    "animate a.obj -e fear --out o.glb": ["--size 100", "--face 1", "--landmarker a.task"],
    "animate frames --learn mean --out o.json": ["--size 100", "--keep"],
    "model train faces --out o.npz": ["--expression-components 3", "--frames 3"],
    "model train faces --kind modal --out o.npz --raw": ["--unit mm"],
    "model show": ["--modes 2"],
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FACEWIRE_KEYS", "")  # which --keys sets
    shutil.copy(DEMO_CLIP, "a.mp4")
    for name in ("a.png", "a.obj", "a.mcap", "frames/1.png", "frames/2.png", "faces/ana_sad.obj"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a.csv").write_text("time,jawOpen\n0,0\n0.05,1\n")
    invoke("keys a b")


def invoke(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "options"), [(command, each) for command, all in UNUSED.items() for each in all]
)
def test_an_option_without_an_effect_is_refused_by_name(tmp_path, command, options):
    last = [word for word in options.split() if word.startswith("--")][-1]
    with pytest.raises(UserError, match=f"(?s)(?=.*{last})(?=.*Leave it out)"):
        invoke(f"{command} {options}")
    assert not list(tmp_path.glob("o*"))


def test_a_setting_without_an_effect_is_named_and_stops_nothing(tmp_path, caplog):
    (tmp_path / "daily.toml").write_text("mirror = true\nfps = 60\nmarkers = false")
    assert invoke("run daily.toml a.csv --headless").exit_code == 0
    assert [text.split()[2] for text in caplog.messages if "no effect" in text] == ["fps", "mirror"]
