import json
import re
from pathlib import Path
from threading import Event

import av
import cv2
import numpy as np
import pytest
from PIL import Image
from support.boards import BASELINE_M, CHESSBOARD, PINHOLE, SECOND, SECOND_FROM_FIRST, film, poses
from support.commands import facewire
from typer.testing import CliRunner

from facewire.calibration.boards.board import Board, Markers
from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.camera import Camera
from facewire.calibration.formats.read import read_calibration
from facewire.calibration.formats.write import write_rig
from facewire.calibration.rig import Rig
from facewire.calibration.session import live, run
from facewire.calibration.session.job import CalibrateJob
from facewire.calibration.session.stills import list_stills
from facewire.calibration.solving.initial import board_pose, residuals
from facewire.calibration.solving.views import rms
from facewire.capture.sources.images import read_image
from facewire.capture.sources.source import Frame, Source
from facewire.cli import main
from facewire.core.errors import StoppedError, UserError
from facewire.core.geometry import Rigid
from facewire.core.outputs import Output

BOARD = "--board", "9x6", "--square", "25mm"


def calibrate(*sources, out, board=CHESSBOARD, stop=None, **options):
    rig, report = (Output(path=path) for path in (out, out.with_suffix(".report.png")))
    job = CalibrateJob(sources=tuple(map(str, sources)), out=rig, report=report, **options)
    return run.calibrate(job, board, stop or Event())


def baseline(rig):
    return np.linalg.norm(rig.cameras_from_rig[1].translation)


def write_lens(camera, path):
    write_rig(Rig((camera,), (Rigid.identity(),)), path)
    return path


@pytest.fixture(scope="module")
def pairs():
    return [
        (film(PINHOLE, pose, CHESSBOARD), film(SECOND, SECOND_FROM_FIRST @ pose, CHESSBOARD))
        for pose in poses(7, distance=0.6, reach=0.18)
    ]


@pytest.fixture(scope="module")
def photos(pairs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("снимки")
    for number, pair in enumerate(pairs):
        for side, image in zip(("left", "right"), pair, strict=True):
            Image.fromarray(image).save(folder / f"{side}{number}.jpg", quality=95)
    (folder / "right1.jpg").unlink()
    (folder / "left3.jpg").write_bytes(b"damaged")
    Image.fromarray(pairs[0][0]).resize((800, 600)).save(folder / "left9.jpg")
    return folder


def test_the_command_takes_names_that_a_shell_expanded(photos, tmp_path):
    names = sorted(photos.iterdir())
    status, said = facewire("calibrate", *names, *BOARD, "--out", "пара.yml", folder=tmp_path)
    assert status == 0, said
    assert re.search(r"left1.jpg +0\.\d\d px +-\n", said)
    assert "left3.jpg is damaged" in said and "left9.jpg is 800x600" in said
    assert baseline(
        read_calibration([tmp_path / "пара.yml"]).rig([(640, 480)] * 2)
    ) == pytest.approx(BASELINE_M, rel=0.005)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["пара.report.png", "пара.yml"]


def test_a_side_by_side_video_with_known_lenses(pairs, tmp_path):
    with av.open(str(tmp_path / "both.mp4"), "w") as video:
        stream = video.add_stream("mpeg4", 30, width=1280, height=480, bit_rate=20_000_000)
        for pair in pairs[:4]:
            for _ in range(2):
                video.mux(stream.encode(av.VideoFrame.from_ndarray(np.hstack(pair), "rgb24")))
        video.mux(stream.encode())
    lenses = write_lens(PINHOLE, tmp_path / "1.yml"), write_lens(SECOND, tmp_path / "2.yml")
    result = calibrate(
        tmp_path / "both.mp4", out=tmp_path / "rig.yml", side_by_side=True, intrinsics=lenses
    )
    assert len(result.results) == 4
    assert (result.rig.cameras[1].matrix == SECOND.matrix).all()
    assert baseline(result.rig) == pytest.approx(BASELINE_M, rel=0.005)


def test_a_failed_or_stopped_run_leaves_the_old_file(photos, tmp_path):
    out, stop = tmp_path / "rig.yml", Event()
    out.write_text("old")
    with pytest.raises(UserError, match="Too few views"):
        calibrate(photos / "left[01].jpg", out=out)
    with pytest.raises(UserError, match=r"No chessboard of 7x4 .*\n.*--board 9x6"):
        calibrate(photos / "left0.jpg", out=out, board=Board(7, 4, 0.025))
    stop.set()
    with pytest.raises(StoppedError):
        calibrate(photos, out=out, stop=stop)
    assert list(tmp_path.iterdir()) == [out]
    assert out.read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "a SOURCE, --board, --square, --out"),
        ("a.mp4 --print b.pdf", "only writes a board"),
        ("--print b.pdf --board 9", "like 9x6"),
        ("--print b.pdf --square 25m", "Check its unit"),
        ("--print b.pdf --marker 30mm", "--marker must be"),
        ("a.mp4 BOARD --out a.mp4", "YAML"),
        ("a.mp4 BOARD --out nowhere/a.yml", "folder that exists"),
        ("a.mp4 a.mp4 BOARD --out a.yml", "given twice"),
        ("a.mp4 b.mp4 c.mp4 BOARD --out a.yml", "3 sources"),
        ("a.mp4 b.mp4 BOARD --out a.yml --side-by-side", "takes one source"),
        ("a.mp4 b.mp4 BOARD --out lens.yml --intrinsics ./lens.yml", "would overwrite"),
        ("a.mp4 b.mp4 BOARD --out a.yml --intrinsics lens.yml", "holds one lens"),
        ("a.mp4 BOARD --out a.yml --intrinsics lens.yml", "nothing to solve"),
    ],
)
def test_mistakes_are_named(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("facewire.cli.calibrate.use_one_thread", lambda: None)
    lens = write_lens(PINHOLE, tmp_path / "lens.yml")
    words = arguments.replace("BOARD", " ".join(BOARD)).split()
    with pytest.raises(UserError, match=said):
        CliRunner().invoke(main.app, ["calibrate", *words], catch_exceptions=False)
    assert list(tmp_path.iterdir()) == [lens]


def touched(folder, pattern, numbers):
    paths = [folder / pattern.format(number) for number in numbers]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    return [str(path) for path in paths]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("left{}.jpg", "right{:03}.JPG"),
        ("cam0_{}.png", "cam1_{}.png"),
        ("{}_cam1.png", "{}_cam2.png"),
        ("a/{}.png", "b/{}.png"),
    ],
)
def test_a_missing_image_does_not_shift_the_rest(first, second, tmp_path):
    ones, others = (
        touched(tmp_path, first, (1, 2, 9, 10)),
        touched(tmp_path, second, (1, 9, 10, 11)),
    )
    a, b = list(map(Path, ones)), list(map(Path, others))
    paired = [(a[0], b[0]), (a[1], None), (a[2], b[1]), (a[3], b[2]), (None, b[3])]
    assert list_stills(sorted(ones) + sorted(others)) == paired
    patterns = [str(tmp_path / re.sub("{.*}", "*", name)) for name in (first, second)]
    assert list_stills(patterns) == paired


def test_images_whose_numbers_differ(tmp_path):
    ones = touched(tmp_path, "a/IMG_{}.jpg", range(10, 14))
    others = touched(tmp_path, "b/IMG_{}.jpg", range(50, 54))
    touched(tmp_path, "a/{}.report.png", ["rig"])
    folders = [str(tmp_path / "a"), str(tmp_path / "b")]
    assert list_stills(ones) == list_stills(folders[:1]) == [(Path(path),) for path in ones]
    assert list_stills(folders)[3] == (Path(ones[3]), Path(others[3]))
    with pytest.raises(UserError, match="give the folders"):
        list_stills(ones + others)
    Path(others[0]).unlink()
    with pytest.raises(UserError, match="same number"):
        list_stills(folders)


class Waver(Source):
    """A camera in front of which the board rests in one place after another."""

    name, live = "camera", True

    def __init__(self, places, then=lambda: None):
        self.shown, self._places, self._then = 0, places, then

    def frames(self):
        for pose in self._places:
            image = film(PINHOLE, pose, CHESSBOARD)
            for _ in range(2):
                self.shown += 1
                yield Frame(image=image, time=self.shown / 5, index=self.shown)
        self._then()
        yield Frame(image=image, time=self.shown, index=self.shown + 1)
        raise AssertionError("it did not end")

    def close(self):
        self._places = []


def test_a_live_run_ends_by_itself(tmp_path, monkeypatch):
    camera = Waver(poses(40, distance=0.55, reach=0.3))
    monkeypatch.setattr(run, "open_source", lambda *_, **__: camera)
    result = calibrate("camera", out=tmp_path / "camera.yml", headless=True)
    assert 30 <= camera.shown < 80
    assert not result.warnings
    assert result.rig.cameras[0].matrix == pytest.approx(PINHOLE.matrix, abs=1.5)


@pytest.mark.parametrize("end", ["Ctrl-C", "Esc", "unplugged"])
def test_a_live_run_that_ends_early_uses_what_it_has(end, tmp_path, monkeypatch):
    stop, shown = Event(), []

    class Screen:
        def __init__(self, wanted):
            self.open, self.dismissed = wanted, False

        def show(self, picture):
            shown.append(picture)
            self.dismissed = end == "Esc" and len(shown) == 8

        def close(self):
            self.dismissed = True

    def then():
        if end == "unplugged":
            raise UserError("The camera stopped.")
        if end == "Ctrl-C":
            stop.set()

    monkeypatch.setattr(live, "PreviewWindow", Screen)
    monkeypatch.setattr(run, "open_source", lambda *_, **__: Waver(poses(4), then))
    result = calibrate("camera", out=tmp_path / "camera.yml", stop=stop)
    assert any("rests on 4 views" in warning for warning in result.warnings)
    green = [(p[..., 1] > p[..., 2].astype(int) + 10).mean() for p in shown]
    assert green[0] < 0.01 < green[1] < green[-1]


def test_the_real_stereo_chessboard(shared, tmp_path):
    folder = shared / "real/boards/chessboard_stereo"
    result = calibrate(folder / "left*.jpg", folder / "right*.jpg", out=tmp_path / "rig.yml")
    stored = cv2.FileStorage(str(tmp_path / "rig.yml"), cv2.FILE_STORAGE_READ)
    assert stored.getNode("M1").mat()[0, 0] == pytest.approx(535.9, rel=0.01)
    assert np.linalg.norm(stored.getNode("T").mat()) == pytest.approx(0.0832, abs=0.001)
    assert result.rms_px <= 0.3
    assert sum(each.used for each in result.results) == 13


def test_the_real_webcam_videos(shared, tmp_path):
    folder = shared / "real/boards/charuco_two_webcams"
    text = (folder / "camera_array.toml").read_text()

    def values(key):  # Python 3.10 has no TOML reader, and these lines are also JSON
        return [np.array(json.loads(v)) for v in re.findall(rf"^{key} = (.*)", text, re.M)]

    lenses = tuple(
        write_lens(Camera(1280, 720, *lens), tmp_path / f"{number}.yml")
        for number, lens in enumerate(zip(values("matrix"), values("distortions"), strict=True))
    )
    result = calibrate(
        *sorted(folder.glob("*.mp4")),
        out=tmp_path / "rig.yml",
        board=Board(4, 5, 0.054, Markers()),
        intrinsics=lenses,
    )
    assert baseline(result.rig) == pytest.approx(1.132, rel=0.02)


def test_the_real_charuco_stills(shared, tmp_path):
    folder, finder = shared / "real/boards/charuco", BoardFinder(Board(5, 7, 0.04))
    covered, *whole = (finder.find(read_image(path)) for path in sorted(folder.glob("*.jpg")))
    assert 6 <= len(covered.ids) < 20 <= min(len(seen.ids) for seen in whole)
    (lens,) = read_calibration([folder / "tutorial_camera_charuco.yml"]).rig([(640, 480)]).cameras
    points = finder.board.points()
    for seen in (covered, *whole):
        assert rms(residuals(lens, board_pose(lens, seen, points), seen, points)) < 0.35
    # The board lies on a table at one angle, which leaves the focal length open by 8%.
    with pytest.raises(UserError, match=r"too similar.*\nTilt"):
        calibrate(folder, out=tmp_path / "camera.yml", board=finder.board)
