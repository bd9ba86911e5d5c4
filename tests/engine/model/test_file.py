import numpy as np
import pytest

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL, DATA
from facewire.engine.model.file import load_model, save_model


@pytest.fixture(scope="module")
def arrays():
    with np.load(BUILTIN_MODEL, allow_pickle=False) as archive:
        return dict(archive)


def test_the_model_is_under_15_mb_and_each_avatar_under_3():
    sizes = {path: path.stat().st_size for path in DATA.iterdir()}
    assert sum(size for path, size in sizes.items() if path.suffix != ".glb") < 15e6
    assert max(size for path, size in sizes.items() if path.suffix == ".glb") < 3e6


def test_a_model_is_saved_as_it_was_loaded(model, arrays, tmp_path):
    path = tmp_path / "модель 1.npz"
    save_model(model, path)
    with np.load(path) as saved:
        assert saved.keys() == arrays.keys()
        for name, array in arrays.items():
            np.testing.assert_array_equal(saved[name], array, name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": np.array(3)}, "format 3.*Upgrade"),
        ({"format": np.array("other")}, "not a facewire model"),
        ({"head.mean": None}, "lacks 'head.mean'"),
        ({"tensor.apathy": np.zeros(9)}, r"tensor.apathy has the shape \(9,\)"),
        (
            {"responses.face_mesh.actions.parts.upper.network.biases.0": np.zeros(3)},
            "biases.0 has the shape",
        ),
        ({"tensor.strength_factor": np.array([np.nan])}, "not numbers"),
        ({"head.triangles": np.array([[0, 1, 10**6]])}, "points outside"),
        ({"head.mean": np.array([{}], object)}, "allow_pickle"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(arrays, tmp_path, change, message):
    path = tmp_path / "faulty.npz"
    np.savez(path, **{name: a for name, a in (arrays | change).items() if a is not None})
    with pytest.raises(UserError, match=f"faulty.npz.*{message}"):
        load_model(path)


@pytest.mark.parametrize("kept", [0, 10, 100_000])
def test_a_cut_off_file_is_refused(tmp_path, kept):
    path = tmp_path / "short.npz"
    path.write_bytes(BUILTIN_MODEL.read_bytes()[:kept])
    with pytest.raises(UserError, match=r"short\.npz is damaged"):
        load_model(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"Cannot read .*nowhere\.npz"):
        load_model(tmp_path / "nowhere.npz")
