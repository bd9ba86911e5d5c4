"""Every command and function that writes a file is held to one rule."""

import os
import shutil
import stat
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import numpy as np
import PIL.Image
import pytest
import typer
from support.boards import CHESSBOARD, PINHOLE, film, poses
from support.clips import write_clip
from support.commands import started
from support.database import People, save_bu3dfe
from support.needs import need_detector
from typer.testing import CliRunner

import facewire
from facewire.assets.meshes.write import write_mesh
from facewire.cli import run
from facewire.cli.main import app
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP, STATE_VARIABLE
from facewire.core.mesh import Mesh
from facewire.core.outputs import claim
from facewire.live.profile.saving import back_up
from facewire.offline.builder import build, demo, makehuman
from facewire.offline.builder.avatar import build as _avatar
from facewire.offline.builder.avatar import portraits
from facewire.wire.endpoints import private_endpoints


@dataclass(frozen=True)
class Case:
    command: str  # or an expression in Python. {out} is the output's name.
    out: str
    files: str = ""  # those that are checked, if not `out` itself
    wrong: str | None = "x.mcap"  # a name that promises another format
    again: bool = True  # whether it can be made again


TINY = "--size 64x48"
BOARD = "--board 9x6 --square 25mm"
CASES = [
    Case("track clip.mp4 --out {out}", "a.csv"),
    Case("track clip.mp4 --out b.csv --mesh {out}", "a.obj"),
    Case(f"run take.csv --headless {TINY} --video {{out}}", "a.mp4"),
    Case("run take.csv --headless --record {out}", "a.mcap", wrong="x.csv", again=False),
    Case("demo --headless --video {out}", "a.mkv"),
    Case(f"render --headless {TINY} --video {{out}}", "a.mp4"),
    Case("export take.csv --out {out}", "a.csv"),
    Case("export take.csv --format openface --out {out}", "a.txt"),
    Case("export take.csv --out {out}", "a.glb", wrong="x.vrm"),
    Case("export take.csv --format npz --out {out}", "a.npz"),
    Case(f"export take.csv {TINY} --out {{out}}", "a.mp4"),
    Case("export take.csv --out {out}", "a.ply", "a/frame_000001.ply a/frames.csv"),
    Case("calibrate --print {out}", "a.pdf"),
    Case(f"calibrate boards {BOARD} --out {{out}}", "a.yml", "a.yml a.report.png"),
    Case("register clip.mp4 --texture-size 0 --out {out}", "a", "a/track.csv a/neutral.obj", None),
    Case("analyze take.csv --out {out}", "a", "a/summary.csv a/report.html", None),
    Case("animate photos/ana_neutral.png -e fear --out {out}", "a.jpg"),
    Case("animate photos/ana_neutral.png -e fear --seconds 0.1 --out {out}", "a.glb"),
    Case("animate scan.obj -e fear --out {out}", "a.obj", "a.obj a.mtl a.jpg"),
    Case("animate photos --learn mean --out {out}", "a.json"),
    Case("model build --out {out}", "a", "a/model.npz a/head.glb a/head.png a/demo.mp4", None),
    Case("model train faces --kind modal --components 3 --out {out}", "a.npz"),
    Case("model evaluate faces --people 1 --out {out}", "a.html"),
    Case("model show --modes 1 --out {out}", "a.png"),
    Case("facewire.animate('photos/ana_neutral.png', {out}, neutral=True, **extra)", "a.png"),
    Case("facewire.learn_prototypes('photos', {out}, **extra)", "a.json"),
    Case("facewire.analyze('take.csv').save({out}, **extra)", "a", "a/frames.csv", None),
    Case("facewire.analyze('take.csv', modes=4).basis.save({out}, **extra)", "a.npz"),
]
# These add to a file of their own kind, and refuse any other.
UPDATES = {"keys a b": "a.keys", "profile a.toml clip.mp4": "a.toml"}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, model, shared):
    need_detector()
    folder = tmp_path_factory.mktemp("inputs")
    with av.open(str(DEMO_CLIP)) as video:
        frames = [frame.to_ndarray(format="rgb24") for frame in islice(video.decode(video=0), 130)]
    write_clip(folder / "clip.mp4", frames[:3])
    (folder / "take.csv").write_text("time,jawOpen\n0,0\n0.05,1\n0.1,0\n")
    for name in ("photos", "boards"):
        (folder / name).mkdir()
    for name, frame in (("neutral", 0), ("happy", -1)):
        PIL.Image.fromarray(frames[frame]).save(folder / f"photos/ana_{name}.png")
    for number, pose in enumerate(poses(6)):
        PIL.Image.fromarray(film(PINHOLE, pose, CHESSBOARD)).save(folder / f"boards/{number}.png")
    head, grey = model.head, np.full((8, 8, 3), 150, np.uint8)
    uv = head.mean[head.triangles][..., :2] + 0.5
    write_mesh(folder / "scan.obj", Mesh(head.mean, head.triangles, uv, grey))
    save_bu3dfe(folder / "faces", People(small=True), 3)
    return folder


@pytest.fixture
def here(inputs, tmp_path, monkeypatch, model):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run, "DEMO_CLIP", tmp_path / "take.csv")  # for speed, as are these:
    monkeypatch.setattr(makehuman, "fetch_wheel", lambda: None)
    monkeypatch.setattr(makehuman, "MakeHuman", lambda _: None)
    monkeypatch.setattr(_avatar, "build_avatar", lambda *args: args[-1].write_text("head"))
    for name in ("build_thumbnail", "build_icon"):
        monkeypatch.setattr(portraits, name, lambda _, out: out.write_text("picture"))
    monkeypatch.setattr(demo, "build_demo", lambda _, out: out.write_text("demo"))
    monkeypatch.setattr(build, "build_model", lambda *_, **__: (model, {}))
    return tmp_path


def perform(case, out, *, overwrite=False, succeeds=True):
    if case.command.startswith("facewire."):
        extra = {"overwrite": True} if overwrite else {}
        eval(case.command.format(out=repr(out)), {"facewire": facewire, "extra": extra})
        return
    words = case.command.format(out=out).split() + ["--overwrite"] * overwrite
    if words[0] == "render" and succeeds:
        with private_endpoints() as at:
            links = f"--landmarks={at.landmarks}", f"--previews={at.previews}"
            faces = f"--faces={at.faces}", f"--commands={at.commands}"
            with (
                started("capture", "take.csv", *links, folder=Path.cwd()),
                started("engine", links[0], *faces, folder=Path.cwd()),
            ):
                invoke([*words, *faces])
    else:
        invoke(words)


def invoke(words):
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.command.format(out=case.out))
def test_only_what_can_be_made_again_is_replaced_unasked(here, case):
    def refused(out, cause):
        before = contents(here)
        with pytest.raises(UserError, match=cause):
            perform(case, out, succeeds=False)
        assert contents(here) == before

    files = [here / name for name in (case.files or case.out).split()]
    if case.wrong:
        refused(case.wrong, case.wrong)
    for file in files:  # a stranger's
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
        refused(case.out, "--overwrite")
        file.unlink()

    for file in files:
        file.write_text("mine")
        file.chmod(0o640)
    perform(case, case.out, overwrite=True)
    assert all(file.read_bytes() != b"mine" for file in files)
    if not case.again:
        refused(case.out, "--overwrite")
        return
    for file in files:
        os.utime(file, (0, 0))
    perform(case, case.out)
    assert all(file.stat().st_mtime for file in files)
    assert os.name != "posix" or {stat.S_IMODE(file.stat().st_mode) for file in files} == {0o640}

    edited = bytearray(files[0].read_bytes())
    edited[-1] ^= 1
    files[0].write_bytes(edited)
    refused(case.out, "changed since")


@pytest.mark.parametrize(("command", "name"), UPDATES.items())
def test_a_file_that_is_added_to_must_be_of_its_own_kind(here, command, name):
    (here / name).write_text('title = "mine"')
    with pytest.raises(UserError, match=name):
        invoke(command.split())
    assert (here / name).read_text() == 'title = "mine"'


def test_every_option_that_names_an_output_is_in_the_table():
    def commands(group, above=()):
        for name in group.list_commands(None):
            command = group.get_command(None, name)
            if hasattr(command, "commands"):
                yield from commands(command, (*above, name))
            else:
                yield " ".join([*above, name]), command

    tested = [case.command for case in CASES] + [f"{each} --out {{out}}" for each in UPDATES]
    for name, command in commands(typer.main.get_command(app)):
        for option in {"--out", "--video", "--record", "--mesh", "--print"}:
            if any(option in parameter.opts for parameter in command.params):
                assert any(t.startswith(name) and f"{option} {{out}}" in t for t in tested), name


@pytest.mark.parametrize(
    "command", ["export {} --out a.npz", "export {} --out a.ply", "analyze {} --out a"]
)
def test_a_result_whose_source_is_gone_cannot_be_made_again(here, command):
    shutil.copy("take.csv", "first.csv")
    invoke(command.format("first.csv").split())
    Path("first.csv").rename("photos/first.csv")
    invoke(command.format("photos/first.csv").split())  # it has only been moved
    Path("photos/first.csv").unlink()
    with pytest.raises(UserError, match=r"first\.csv, which is gone"):
        invoke(command.format("take.csv").split())


def test_a_file_that_appears_during_the_work_is_kept_and_so_is_the_work(tmp_path):
    output = claim(tmp_path / "a.csv", ())
    with pytest.raises(UserError, match=r"a-2\.csv"), output.whole() as scratch:
        scratch.write_text("work")
        output.path.write_text("session")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {
        "a.csv": "session",
        "a-2.csv": "work",
    }


def test_an_output_is_written_even_where_nothing_can_be_remembered(here, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(here / "take.csv"))
    invoke(["export", "take.csv", "--out", "a.npz"])
    with pytest.raises(UserError, match="--overwrite"):
        invoke(["export", "take.csv", "--out", "a.npz"])


def test_no_backup_of_a_profile_is_lost(here):
    for text in ("first", "second", "second"):
        Path("a.toml").write_text(text)
        back_up(Path("a.toml"))
    assert sorted(path.read_text() for path in here.glob("*.bak")) == ["first", "second"]
