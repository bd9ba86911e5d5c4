from collections import Counter

import numpy as np
import pytest
from support.database import save_mesh
from support.registered import opening_jaw, write

from facewire.assets.meshes.read import read_mesh
from facewire.assets.meshes.write import write_mesh
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.offline.datasets import geometry_reader
from facewire.offline.datasets.database import DatabaseSource, list_entries, load_database
from facewire.offline.datasets.geometry_reader import GeometryReader


def load(path, model):
    return load_database(DatabaseSource(path=path), list_entries(path), model)


def test_each_mesh_is_read_once(model, tmp_path, monkeypatch):
    for name, action in {"ana_neutral": 0, "ana_happy": 1, "ana_sad": 0.5}.items():
        face = model.head.mean + action * model.head.actions[24]
        save_mesh(tmp_path / f"{name}.ply", face, model.head.triangles)
    reads = Counter()
    monkeypatch.setattr(geometry_reader, "read_mesh", lambda p: reads.update([p]) or read_mesh(p))
    assert len(load(tmp_path, model).faces) == 3 and list(reads.values()) == [1, 1, 1]


def test_start_and_end_pick_the_frames_of_a_registered_folder(model, tmp_path):
    registration = opening_jaw([0, 0.2, 0.4, 0.6, 0.8])
    write(tmp_path / "jaw", registration)
    between = [state.time + 0.001 for state in registration.states]
    header = "file,person,expression,start,end\n"
    (path := tmp_path / "parts.csv").write_text(
        f"{header}jaw,ana,ajar,,{between[1]}\njaw,ana,gape,{between[1]},{between[4]}"
    )
    assert [len(trial.rows) for trial in load(path, model).trials] == [2, 3]
    path.write_text(f"{header}jaw,ana,ajar,50,")
    with pytest.raises(UserError, match="no face from 50"):
        load(path, model)


@pytest.mark.parametrize("suffix", [".obj", ".wrl"])
def test_the_quick_reader_agrees_with_the_full_one(model, tmp_path, suffix):
    read, vertices, triangles = GeometryReader(), model.head.mean[:50], np.arange(48).reshape(-1, 3)
    meshes = []
    for index, faces in enumerate([triangles, triangles, triangles[:, ::-1]]):
        path = tmp_path / f"{index}{suffix}"
        if suffix == ".obj":
            write_mesh(path, Mesh(vertices + index, faces))
        else:
            save_mesh(path, vertices + index, faces)
        meshes.append(read(path))
        np.testing.assert_array_equal(meshes[-1].vertices, read_mesh(path).vertices)
        np.testing.assert_array_equal(meshes[-1].triangles, faces)
    assert meshes[1].triangles is meshes[0].triangles
