"""The reference cases of files and rigs, through the commands."""

import shutil

import numpy as np
import pytest
from support.truth import columns_of, rows_of
from typer.testing import CliRunner

from facewire.assets.meshes.read import read_mesh
from facewire.calibration.formats.read import read_calibration
from facewire.cli.main import app
from facewire.core.actions import ACTIONS
from facewire.core.errors import UserError
from facewire.offline.analyze.manifest import read_rows
from facewire.offline.datasets.manifest import read_manifest


@pytest.fixture(autouse=True)
def cases(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shared / "cases"


@pytest.fixture
def pair(shared):
    return shared / "truth/a/left.mp4", shared / "truth/a/right.mp4", "--seconds=0.6"


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def written(tmp_path, *words):
    run(*words, "--out", "out.csv")
    return tmp_path / "out.csv"


def test_phone_photos_are_read_as_photos(cases, tmp_path):
    assert [r["tracked"] for r in rows_of(written(tmp_path, "track", cases / "mixed_photos"))] == [
        "1"
    ] * 4
    avif, jpeg = (
        columns_of(written(tmp_path, "track", cases / f"smile.{s}"), ACTIONS)
        for s in ("avif", "jpg")
    )
    assert jpeg.max() > 0.5 and np.abs(avif - jpeg).max() < 0.05


def test_a_phones_table_is_written_back_under_its_own_headings(cases, tmp_path):
    path, sides = cases / "iphone_mouth_slide.csv", ["MouthLeft", "MouthRight"]
    again = written(tmp_path, "export", path, "--format=livelink")
    np.testing.assert_allclose(columns_of(again, sides), columns_of(path, sides), atol=1e-9)


def test_a_sorted_table_is_exported_in_order_of_time(cases, tmp_path):
    names = ["time", "jawOpen"]
    rows = columns_of(cases / "sorted_take.csv", names)
    again = columns_of(written(tmp_path, "export", cases / "sorted_take.csv"), names)
    np.testing.assert_array_equal(again, rows[rows[:, 0].argsort()])


def test_a_second_texture_is_used(cases):
    mesh = read_mesh(cases / "two_textures/two.ply")
    u, v = (mesh.uv.mean(axis=1) * len(mesh.texture)).astype(int).T
    assert mesh.texture[-1 - v, u].argmax(axis=1).tolist() == [0, 2]


def test_both_commands_read_the_same_manifests(cases, tmp_path):
    (tmp_path / "a.obj").touch()
    other, legacy = (
        tmp_path / shutil.copy(cases / f"manifest_{name}.csv", f"{name}.csv")
        for name in ("other_heading", "shift_jis")
    )
    assert read_rows(other)[0].person == read_manifest(other)[0].label.person == "anna"
    for read in (read_rows, read_manifest):
        with pytest.raises(UserError, match="UTF-8"):
            read(legacy)


@pytest.mark.parametrize("rig", ["inverse_pose.yml", "anipose.toml"])
def test_a_rig_of_another_make_gives_the_true_pose(cases, pair, tmp_path, rig):
    table = written(tmp_path, "track", *pair, "--rig", cases / rig)
    z, yaw = np.median(columns_of(table, ["z", "yaw"]), axis=0)
    assert z == pytest.approx(0.587, abs=0.004) and abs(yaw) < 1.5


def test_caliscopes_rig_is_read(shared):
    rig = read_calibration([shared / "real/boards/charuco_two_webcams/camera_array.toml"])
    assert [camera.matrix[0, 0] for camera in rig.stored] == pytest.approx(
        [903.55, 760.33], abs=0.01
    )
    assert np.linalg.norm(rig.second_from_first.translation) == pytest.approx(1.132, abs=0.001)


@pytest.mark.parametrize("measured", [False, True])
def test_a_knocked_rig_is_refused_for_a_known_face(cases, pair, tmp_path, caplog, measured):
    true, knocked = ("--rig", pair[0].with_name("rig.yml")), ("--rig", cases / "knocked_rig.yml")
    run(
        "profile",
        "ana.toml",
        *((*pair[:2], *true) if measured else pair[:1]),
        "--seconds=3",
        "--only=neutral",
    )
    assert ("eye_span_mm" in (tmp_path / "ana.toml").read_text()) == measured
    written(tmp_path, "track", *pair, *true, "--profile=ana.toml")
    with pytest.raises(UserError, match="has probably turned"):
        written(tmp_path, "track", *pair, *knocked, "--profile=ana.toml")
    assert "mm apart" not in caplog.text
    written(tmp_path, "track", *pair, *knocked)
    assert "79 mm apart" in caplog.text


@pytest.mark.parametrize("command", ["register", "analyze"])
def test_what_a_search_of_a_folder_skips_is_counted(cases, tmp_path, caplog, command):
    (tmp_path / "in/raw").mkdir(parents=True)
    shutil.copy(cases / "smile.jpg", tmp_path / "in")
    for name in ("a.cr3", "raw/b.cr3"):
        (tmp_path / "in" / name).touch()
    run(command, "in", "--out=out")
    assert "Skipped 2 of the files in in: .cr3 (2)." in caplog.messages
