import shutil
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
import trimesh
from scipy.optimize import lsq_linear
from scipy.spatial.transform import Rotation
from support import scans
from support.needs import SHARED, need_detector, skip_unless

from facewire.assets.meshes.parts import NO_TRIANGLES
from facewire.assets.meshes.read import read_mesh
from facewire.assets.meshes.write import write_mesh
from facewire.core.actions import ACTION_INDEX
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import angles_from_rotation
from facewire.core.mesh import Mesh
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import triangle_normals
from facewire.engine.model.file import load_model
from facewire.offline.register.scans import finder
from facewire.offline.register.scans.fit import ScanParameters
from facewire.offline.register.scans.fitter import fit_scan, fitter_for
from facewire.offline.register.scans.quadratic import Quadratic
from facewire.offline.register.scans.register import register_and_place, register_scans
from facewire.offline.register.scans.sequence import ActionEnergy, smooth
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.template import FITTED
from facewire.offline.register.scans.views import Viewpoint

REAL = SHARED / "real" / "scans"
UNMOVED = Similarity(1.0, np.eye(3), np.zeros(3))


def quiet(done, total):
    assert 0 <= done <= total


@pytest.fixture(scope="module")
def model():
    need_detector()
    return load_model()


@pytest.fixture
def face(model):
    return fitter_for(model).template.face > 0.99


@pytest.fixture
def ict():
    skip_unless(scans.ICT.is_file(), "needs ../shared/heads")


@pytest.fixture
def real():
    skip_unless(REAL.is_dir(), "needs ../shared/real/scans")


@pytest.fixture
def quick_search(monkeypatch):
    monkeypatch.setattr(finder, "_ROUNDS", finder._ROUNDS[:1])


def written(folder, meshes):
    paths = [folder / f"{index}.ply" for index in range(len(meshes))]
    for path, mesh in zip(paths, meshes, strict=True):
        write_mesh(path, mesh)
    return paths


@pytest.mark.parametrize(("seed", "unit"), [(0, 0.001), (1, None), (5, 1.0)])
def test_a_sudden_expression_is_followed_in_any_pose_and_unit(
    model, face, ict, tmp_path, seed, unit
):
    made = list(scans.sequence(seed, [0, 1], unit=unit))
    result, poses = register_and_place(written(tmp_path, [s.mesh for s in made]), model, quiet)
    pairs = list(zip(made, scans.in_scan_coordinates(result, poses), strict=True))
    for pair, state in zip(pairs, result.states, strict=True):
        assert max(scans.distances(*pair, result.triangles, face)) < 0.001
        assert abs(state.fit.actions - pair[0].actions)[scans.JAW] < 0.25
    assert scans.drift(*pairs, face) < 0.0025
    if unit:
        assert result.to_scale and poses[1].scale == pytest.approx(unit)


def test_both_real_files_give_the_same_unfolded_head(model, face, real):
    meshes = [read_mesh(REAL / f"LeePerrySmith.{suffix}") for suffix in ("obj", "glb")]
    fits = [fit_scan(mesh, model) for mesh in meshes]
    triangles = model.head.triangles
    skull = (model.head.mean[:, 2] < -0.13) & (model.head.mean[:, 1] > -0.03)
    for mesh, fit in zip(meshes, fits, strict=True):
        scan = SurfaceIndex(fit.head_from_scan.apply(mesh.vertices), mesh.triangles)
        assert scan.nearest(fit.vertices[face]).distances.mean() < 0.0003
        # The back of his skull lies 2 cm behind the model's guess.
        assert scan.nearest(fit.vertices[skull]).distances.max() < 0.003
        assert fit.actions[ACTION_INDEX["eyeBlinkLeft"]] > 0.4  # his eyes are shut
        turned = triangle_normals(fit.neutral, triangles) * triangle_normals(
            model.head.mean, triangles
        )
        assert np.mean(turned.sum(axis=1) < 0) < 0.02
    one, other = (fit.vertices[face] for fit in fits)
    assert np.linalg.norm(Similarity.between(one, other).apply(one) - other, axis=1).mean() < 0.001


def test_a_loose_texture_is_used_only_if_it_shows_the_face(model, real, tmp_path):
    scan = shutil.copy(REAL / "LeePerrySmith.glb", tmp_path / "head.glb")
    PIL.Image.new("RGB", (64, 64), "tan").save(tmp_path / "albedo.jpg")
    shutil.copy(REAL / "color.jpg", tmp_path / "color.jpg")
    result = register_scans([scan], model, quiet)
    assert result.facts["Texture"] == "color.jpg" and not result.to_scale
    assert np.abs(angles_from_rotation(result.states[0].fit.rotation)).max() < 0.3
    (surface,) = result.surfaces()
    for picture in surface.pictures:
        nose = picture.camera_from_head.apply(np.array([[0, -0.025, 0.02]]))
        column, row = picture.camera.project(nose)[0].astype(int)
        red, _, blue = picture.image[row, column].tolist()
        assert red > blue + 20
    assert len(surface.pictures) == 3


@pytest.mark.parametrize("change", ["none", "inside out", "mixed winding", "cloud"])
def test_a_head_with_hair_and_shoulders(model, change):
    bust = read_mesh(BUILTIN_AVATAR)
    truth = Similarity(170.0, Rotation.from_rotvec([2, 1, -1]).as_matrix(), np.full(3, 900.0))
    mesh = replace(bust, vertices=truth.apply(bust.vertices))
    if change == "cloud":
        skin = trimesh.Trimesh(mesh.vertices, mesh.triangles, process=False)
        mesh = Mesh(np.array(trimesh.sample.sample_surface(skin, 80_000, seed=0)[0]), NO_TRIANGLES)
    elif change != "none":
        triangles, which = mesh.triangles.copy(), slice(0, None, 1 + (change == "mixed winding"))
        triangles[which] = triangles[which, ::-1].copy()
        mesh = Mesh(mesh.vertices, triangles)
    fit = fit_scan(mesh, model, neutral=True)
    placed = fit.head_from_scan @ truth
    assert np.trace(placed.rotation) > 2.98 and np.linalg.norm(placed.translation) < 0.006
    assert fit.error < 0.0004 and fit.unit is None and not fit.actions.any()


def test_a_face_painted_on_a_ball_is_refused(model, monkeypatch):
    ball = trimesh.creation.icosphere(4, radius=0.09)
    vertices = np.array(ball.vertices) + np.array([0, -0.03, -0.07])
    view = Viewpoint(256)
    photo = view.picture(read_mesh(BUILTIN_AVATAR), UNMOVED).image
    uv = (view.places(vertices)[:, :2] / 256 * [1, -1] + [0, 1])[ball.faces]
    monkeypatch.setattr(finder.ScanFinder, "guesses", lambda *_: iter([UNMOVED]))
    with pytest.raises(UserError, match="in ball does not fit a human head"):
        fit_scan(Mesh(vertices, np.array(ball.faces), uv, photo), model, "ball")


@pytest.mark.parametrize("count", [1, 500])
def test_a_mere_point_is_refused(model, count):
    with pytest.raises(UserError, match="No face"):
        fit_scan(Mesh(np.ones((count, 3)), NO_TRIANGLES), model)


def test_bad_frames_fail_alone(model, tmp_path, quick_search):
    box = trimesh.creation.box()
    head = Mesh(model.head.mean, model.head.triangles)
    paths = written(tmp_path, [head, head, Mesh(np.array(box.vertices), np.array(box.faces))])
    paths[0].write_bytes(b"ply")
    result = register_scans(paths, model, quiet, fps=50)
    assert [state.fit is not None for state in result.states] == [False, True, False]
    assert "0.ply" in result.failures[0] and "No face" in result.failures[2]
    assert [surface.frame for surface in result.surfaces()] == [1]
    assert np.isnan(result.errors).tolist() == [True, False, True]
    assert result.states[2].time == 0.04
    with pytest.raises(UserError, match=r"0\.ply"):
        register_scans(paths[:1], model, quiet)


@pytest.mark.parametrize("eyes", [(36, 42), (42, 36)])
def test_a_bnd_file_stands_in_for_the_detector(model, face, ict, tmp_path, monkeypatch, eyes):
    (scan,) = scans.sequence(0, [1], unit=0.001)
    marks = scan.scan_from_truth.apply(scan.truth[scans.ict()["landmarks68"]])
    rings = [marks[first + np.array([0, 1, 1, 2, 3, 4, 4, 5])] for first in eyes]
    points = np.concatenate([*rings, marks[:32], marks[48:], marks[:15]])
    (tmp_path / "0.BND").write_text("".join(f"7\t\t{x}\t\t{y}\t\t{z}\n" for x, y, z in points))
    monkeypatch.setattr(finder.ScanFinder, "_landmarks", lambda *_: None)
    result, poses = register_and_place(written(tmp_path, [scan.mesh]), model, quiet)
    (vertices,) = scans.in_scan_coordinates(result, poses)
    assert max(scans.distances(scan, vertices, result.triangles, face)) < 0.001
    assert result.states[0].fit.actions[scans.JAW] > 0.6


def test_smoothing_calms_noise_but_keeps_a_sudden_change_in_its_frame():
    count, noise = len(FITTED), 0.08
    truth = np.where(np.arange(40) < 20, 0.15, 0.85)[:, None]
    seen = (truth + np.random.default_rng(0).normal(0, noise, (40, count))).clip(0, 1)
    frames = [
        ActionEnergy(
            index / 25,
            ScanParameters(UNMOVED, actions),
            Quadratic(np.eye(count) / noise**2, actions / noise**2),
            np.zeros((7, count)),
        )
        for index, actions in enumerate(seen)
    ]
    smoothed = np.array([estimate.actions for estimate in smooth(frames)])
    assert np.std(smoothed - truth) < 0.7 * np.std(seen - truth)
    assert np.mean(smoothed[20] - smoothed[19]) > 0.45


def test_the_bounded_minimum_agrees_with_scipy():
    rng = np.random.default_rng(0)
    design, wanted = rng.normal(size=(40, 20)), rng.normal(0, 3, 40)
    low, high = np.zeros(20), np.full(20, 0.5)
    found = Quadratic(design.T @ design, design.T @ wanted).minimum(low, high, low)
    assert np.allclose(found, lsq_linear(design, wanted, (low, high), method="bvls").x)
