import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.registered import CAMERA, blotches, head_and_atlas, opening_jaw, pose, write
from support.truth import rows_of

from facewire.assets.meshes.read import read_mesh
from facewire.core.errors import UserError
from facewire.offline.output_folder import OutputFolder
from facewire.offline.register.folder import find_registered, read_registered
from facewire.offline.register.layout import RECORDING

WEIGHTS = [0, 0, 0.05, None, None, 0.1, 0.4, 0.6]
SLIPS = np.outer([0, 0, 1, 0, 0, -1, 1, -1], [0.002, 0.001, 0])
NAME = "<script>alert(1)<script> $a$ & \u00e9"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results") / "\u0440\u0435\u0437 1"
    write(folder, opening_jaw(WEIGHTS, pictures=True, slips=SLIPS), NAME, meshes="obj")
    return folder


def test_the_folder_reads_back(out):
    head, atlas = head_and_atlas()
    read = read_registered(out)
    assert (read.name, read.fps, read.to_scale) == (NAME, 10, True)
    assert read.frames.tolist() == [0, 1, 2, 5, 6, 7]
    assert [state.fit is None for state in read.states] == [w is None for w in WEIGHTS]
    np.testing.assert_allclose(read.neutral, head.mean)
    np.testing.assert_allclose(read.uv, atlas.uv, atol=1e-6)
    np.testing.assert_array_equal(np.load(out / "displacements.npy")[3], read.displacement(5))
    assert [row["error_mm"] for row in rows_of(out / "track.csv")][2:4] == ["1.000", ""]
    assert read.texture(3) is None and find_registered(out.parent) == [out]
    with pytest.raises(KeyError):
        read.vertices(3)


def test_meshes_open_with_their_textures(out):
    read, mesh = read_registered(out), read_mesh(out / "meshes" / "000006.obj")
    np.testing.assert_allclose(mesh.vertices, read.vertices(6), atol=1e-6)
    assert "../textures/000006.jpg" in (out / "meshes" / "000006.mtl").read_text()
    assert trimesh.load(out / "neutral.obj").visual.material.image.size == (256, 256)


def test_a_slip_of_the_fit_leaves_both_mesh_and_texture(out):
    _, atlas = head_and_atlas()
    read, true = read_registered(out), next(opening_jaw([0.4]).surfaces()).vertices

    def pixels_off(vertices):
        seen = [CAMERA.project(pose().apply(v[atlas.face])) for v in (vertices, true)]
        return np.median(np.linalg.norm(seen[0] - seen[1], axis=1))

    assert pixels_off(read.vertices(6)) < 0.3 * pixels_off(true + SLIPS[6])
    assert np.abs(read.texture(6).astype(int) - blotches())[70:160, 70:186].mean() < 6


def test_the_report_holds_everything_and_names_stay_text(out):
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    assert "<td>3 to 4</td><td>0.30 s to 0.40 s</td><td>&lt;i&gt;Hidden" in page
    assert page.count("<img") == page.count('src="data:image/') == 11


def test_aligned_steps_are_equal_steps_of_the_face_and_old_results_go(out, tmp_path):
    again = shutil.copytree(out, tmp_path / "again")
    (again / "meshes" / "mine.obj").write_text("mine")
    write(again, opening_jaw(np.linspace(0, 1, 21) ** 3), steps=5, every=10)
    opened = [float(row["jawOpen"]) for row in rows_of(again / "aligned.csv")]
    np.testing.assert_allclose(opened, [0, 0.25, 0.5, 0.75, 1], atol=0.05)
    sizes = np.abs(np.load(again / "aligned.npy")).max(axis=(1, 2))
    np.testing.assert_allclose(sizes / sizes[-1], opened, atol=1e-3)
    names = sorted(path.name for path in (again / "meshes").iterdir())
    assert names == ["000000.ply", "000010.ply", "000020.ply", "mine.obj"]
    assert not (again / "textures").exists() and not (again / "neutral.jpg").exists()


def test_a_failure_leaves_nothing(tmp_path):
    def surfaces():
        yield from opening_jaw([0]).surfaces()
        raise UserError("damaged")

    with pytest.raises(UserError, match="damaged"):
        write(tmp_path / "out", replace(opening_jaw([0, 1]), surfaces=surfaces))
    assert not [*tmp_path.iterdir()]


def publish(folder, text, names=("track.csv", "report.html")):
    with RECORDING.publishing(OutputFolder(path=folder)) as scratch:
        for name in names:
            (scratch / name).write_text(text)


@pytest.mark.parametrize("name", ["track.csv", "neutral.obj", "meshes", "textures/000001.jpg"])
def test_a_file_that_register_did_not_write_is_not_replaced(tmp_path, name):
    publish(tmp_path, "first")
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("yours")  # as long as "first"
    with pytest.raises(UserError, match="in the way"):
        publish(tmp_path, "second")
    assert (tmp_path / name).read_text() == "yours"
    assert (tmp_path / "report.html").read_text() == "first"


def test_the_list_of_files_cannot_claim_others(tmp_path):
    (out := tmp_path / "out").mkdir()
    (tmp_path / "thesis.txt").touch()
    claim = {"version": 1, "files": {"../thesis.txt": [[0, 0]]}}
    (out / ".facewire-files.json").write_text(json.dumps(claim))
    publish(out, "new")
    assert (tmp_path / "thesis.txt").exists()


def test_an_earlier_result_that_is_now_an_input_is_neither_removed_nor_replaced(tmp_path):
    publish(tmp_path, "first", ("track.csv", "aligned.csv", "report.html"))
    with RECORDING.publishing(
        OutputFolder(path=tmp_path, inputs=[tmp_path / "track.csv"])
    ) as scratch:
        (scratch / "report.html").write_text("second")
    expected = {"track.csv": "first", "report.html": "second"}
    assert {path.name: path.read_text() for path in tmp_path.glob("[!.]*")} == expected
    out = OutputFolder(path=tmp_path, inputs=[tmp_path / "track.csv"])
    with pytest.raises(UserError, match="an input"), RECORDING.publishing(out) as new:
        (new / "track.csv").write_text("third")
    assert (tmp_path / "track.csv").read_text() == "first"


def test_a_run_cut_off_while_it_moves_its_files_can_be_repeated(tmp_path, monkeypatch):
    publish(tmp_path, "first")
    (tmp_path / ".facewire-partial-0123456789ab").mkdir()
    moves = [shutil.move]
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(shutil, "move", lambda *paths: moves.pop()(*paths))
        publish(tmp_path, "second")
    assert not RECORDING.is_whole(tmp_path)
    publish(tmp_path, "third")
    assert [path.read_text() for path in tmp_path.glob("[!.]*")] == ["third"] * 2
    assert not [*tmp_path.glob(".facewire-partial*")]


@pytest.fixture(scope="module")
def spare(out, tmp_path_factory):
    return shutil.copytree(out, tmp_path_factory.mktemp("spare") / "copy")


def test_a_later_format_asks_for_an_upgrade(out, tmp_path):
    text = (out / "register.json").read_text("utf-8").replace('"version": 1', '"version": 2')
    (tmp_path / "register.json").write_text(text, "utf-16")
    with pytest.raises(UserError, match="Upgrade"):
        read_registered(tmp_path)


@seeded(150)
@given(
    name=st.sampled_from(["register.json", "head.npz", "displacements.npy"]),
    place=st.integers(-400, 400),
    junk=st.binary(min_size=1, max_size=4),
    cut=st.booleans(),
)
def test_a_damaged_folder_is_read_or_refused(out, spare, name, place, junk, cut):
    data = (out / name).read_bytes()
    (spare / name).write_bytes(data[:place] + junk + (b"" if cut else data[place:][len(junk) :]))
    try:
        read = read_registered(spare)
        assert np.isfinite(read.vertices(7)).all()
    except UserError as error:
        assert name in str(error)
    finally:
        (spare / name).write_bytes(data)
