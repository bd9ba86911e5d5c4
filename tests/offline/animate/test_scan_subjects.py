"""Scans of known shape are neutralised, given expressions and set in motion."""

import numpy as np
import pytest
from support.commands import read_video
from support.gltf_checks import AnimatedGlb, validator_errors
from support.registered import opening_jaw, write
from support.scans import expressed, ict, person

import facewire
from facewire.assets.meshes.read import read_mesh
from facewire.assets.meshes.write import write_mesh
from facewire.core.actions import action_weights
from facewire.core.mesh import Mesh

OPEN = action_weights({"jawOpen": 0.5, "mouthSmile": 0.5})


@pytest.fixture(scope="module")
def faces(shared, tmp_path_factory):
    """By name, a file in millimetres and its vertices."""
    folder, rng = tmp_path_factory.mktemp("scans"), np.random.default_rng(3)
    ana, bo = person(rng), person(rng)
    shapes = {"ana": ana, "ana_open": expressed(ana, OPEN), "bo_open": expressed(bo, OPEN)}
    for name, vertices in shapes.items():
        write_mesh(folder / f"{name}.ply", Mesh(1000 * vertices, ict()["triangles"]))
    return {name: (folder / f"{name}.ply", 1000 * vertices) for name, vertices in shapes.items()}


def apart(one, other):
    return np.sqrt(np.square(one - other).sum(axis=1).mean())


def test_a_scan_is_neutralised_in_its_own_vertices_and_unit(faces, tmp_path):
    (path, before), (_, rest) = faces["ana_open"], faces["ana"]
    out = facewire.animate(path, tmp_path / "out.ply", neutral=True)
    assert apart(read_mesh(out).vertices, rest) < 0.6 * apart(before, rest)
    assert b"Synthetic" in out.read_bytes()[:400]


def test_another_persons_expression_is_transferred(faces, tmp_path):
    (path, before), (_, wanted) = faces["ana"], faces["ana_open"]
    out = facewire.animate(path, tmp_path / "out.obj", like=faces["bo_open"][0])
    assert apart(read_mesh(out).vertices, wanted) < 0.6 * apart(before, wanted)


def test_a_still_scan_eases_into_an_emotion(faces, tmp_path):
    settings = {"emotions": {"surprise": 1}, "seconds": 0.5, "fps": 10, "size": 128}
    _, frames = read_video(facewire.animate(faces["ana"][0], tmp_path / "out.mp4", **settings))
    changes = [np.abs(frame.astype(int) - frames[0]).mean() for frame in frames]
    assert len(frames) == 5 and 0 < changes[1] < changes[2] < changes[4]


def test_a_library_lends_its_sequences_own_timing(faces, tmp_path):
    write(tmp_path / "library/ana_happy", opening_jaw([0, 0.1, 0.2]), "ana_happy")
    write(tmp_path / "library/ana_surprise", opening_jaw([0, 0.2, 0.8, 0.4]), "ana_surprise")
    scan, library = faces["ana"][0], tmp_path / "library"
    out = facewire.animate(scan, tmp_path / "out.glb", emotions={"surprise": 1}, library=library)
    played = [AnimatedGlb(out).weights("shape1", time)[0] for time in (0, 0.1, 0.2, 0.3)]
    assert played == pytest.approx([0, 0.25, 1, 0.5], abs=0.02)
    with pytest.raises(facewire.UserError, match=r"No sequence in .* shows fear"):
        facewire.animate(scan, out, emotions={"fear": 1}, library=library)
    assert validator_errors(out) == [set()]
