"""tests/fixtures/model-*.npz are a few vertices of the built-in head, with every optional part.

They stand for the files that users have made in each format, so they are never written again.
"""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.needs import FIXTURES
from support.tracking import actions_of, replay, views_of

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL, DEMO_CLIP
from facewire.engine.model import archive as archive_module
from facewire.engine.model.face_model import KINDS
from facewire.engine.model.file import load_model, save_model
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.train.spaces import space_of

FIXTURE = FIXTURES / "model-2.npz"
with np.load(FIXTURE) as stored:
    ARRAYS = dict(stored)
CHOSEN = "responses.face_mesh.points.chosen"
QUICK = seeded(40)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("stored") / "faulty.npz"


def opens_or_is_refused(path):
    try:
        model = load_model(path)
    except UserError as error:
        assert "faulty.npz" in str(error) and str(error).count("\n") < 2
    else:
        space = space_of(model)
        assert (
            space.face(np.zeros(len(space.controls))).shape
            == FaceTracker(model).neutral_mesh()[0].shape
        )


@pytest.mark.parametrize("version", [1, 2])
def test_a_model_of_every_format_opens_whole(tmp_path, version):
    with np.load(path := FIXTURES / f"model-{version}.npz") as file:
        replaced = (".actions.", ".layout.", ".error_from_") if version == 1 else ()
        kept = {name: file[name] for name in file if not any(part in name for part in replaced)}
    model = load_model(path)
    assert model.trained.notes[1] == "Größe: 五"
    assert model.trained.dynamic.texture.axes.shape == (3, 6, 8, 3)
    save_model(model, tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as again:
        assert again.keys() >= kept.keys()
        for name in kept.keys() - {"version"}:
            np.testing.assert_array_equal(again[name], kept[name], name)


def test_a_model_of_format_1_tracks_with_the_present_networks(model, tmp_path):
    with np.load(BUILTIN_MODEL) as new, np.load(FIXTURES / "model-1.npz") as old:
        networks = {name: old[name] for name in old if ".actions." in name or "clues" in name}
        later = (".actions.", "error_from", "visibility.")
        rest = {n: new[n] for n in new if not any(part in n for part in later)}
    np.savez(tmp_path / "old.npz", **rest | networks | {"version": np.array(1)})
    views = views_of(DEMO_CLIP)[:40]
    migrated, present = (
        actions_of(replay(FaceTracker(each), views))
        for each in (load_model(tmp_path / "old.npz"), model)
    )
    np.testing.assert_array_equal(migrated, present)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_fits_the_faces_that_its_controls_make(kind):
    model = load_model(FIXTURE)
    space = space_of(replace(model, trained=replace(model.trained, kind=kind)))
    values = np.zeros((2, len(space.controls)))
    values[1, 0] = space.controls[0].high / 2
    faces = np.array([space.face(row) for row in values])
    assert np.abs(space.fit(faces) - faces).max() < 0.1 * np.abs(faces[1] - faces[0]).max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"trained.kind": np.array("neural")}, "kind, 'neural', is unknown"),
        ({"trained.notes": np.zeros(2)}, "notes is not text"),
        ({"trained.tensor3.core": None}, "lacks 'trained.tensor3.core'"),
        ({"trained.dynamic.uv": None}, "lacks 'trained.dynamic.uv'"),
        ({"trained.landmarks": ARRAYS["trained.landmarks"] + 999}, "points outside"),
        ({"head.identity": 0 * ARRAYS["head.identity"]}, "no length"),
        ({"head.identity": np.ones((2001, *ARRAYS["head.mean"].shape))}, "larger than 2,000"),
        (
            {"responses.face_mesh.actions.parts.upper.network.weights.0": np.ones((9, 3))},
            "fit their inputs",
        ),
        ({"responses.face_mesh.layout.template": np.zeros((478, 3))}, "not the size of a face"),
        ({CHOSEN: 0 * ARRAYS[CHOSEN]}, "names a landmark twice"),
    ],
)
def test_a_faulty_part_is_named(path, change, message):
    np.savez(path, **{name: a for name, a in (ARRAYS | change).items() if a is not None})
    with pytest.raises(UserError, match=message):
        load_model(path)


def test_a_file_that_unpacks_too_far_is_refused_unread(path, monkeypatch):
    monkeypatch.setattr(archive_module, "MAX_BYTES", 1 << 20)
    monkeypatch.setattr(archive_module, "_read", None)
    np.savez_compressed(path, padding=np.zeros(2 << 20, np.uint8), **ARRAYS)
    assert path.stat().st_size < 1 << 19
    with pytest.raises(UserError, match="unpacks to more than"):
        load_model(path)


def test_an_array_that_claims_a_terabyte_is_refused(path):
    header = io.BytesIO()
    claim = {"descr": "<f4", "fortran_order": False, "shape": (1 << 38,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("head.mean.npy", header.getvalue())
    with pytest.raises(UserError, match="not as long as it claims"):
        load_model(path)


@QUICK
@given(st.lists(st.tuples(st.integers(-7000, 1500), st.binary(min_size=1, max_size=4)), max_size=4))
def test_damaged_bytes_never_crash_the_reader(path, edits):
    data = bytearray(FIXTURE.read_bytes())
    for place, new in edits:
        data[place : place + len(new)] = new
    path.write_bytes(data)
    opens_or_is_refused(path)


@QUICK
@given(
    st.sampled_from(sorted(ARRAYS)),
    st.none() | st.lists(st.integers(0, 4), max_size=4),
    st.sampled_from(["f2", "f8", ">f4", "i8", "u1", "?", "c8", "U3", "S2", "M8[s]"]),
    st.sampled_from([0, 1, 100]),
)
def test_any_array_in_place_of_another_never_crashes_the_reader(path, name, shape, kind, value):
    wrong = np.full(ARRAYS[name].shape if shape is None else shape, value).astype(kind)
    np.savez(path, **ARRAYS | {name: wrong})
    opens_or_is_refused(path)
