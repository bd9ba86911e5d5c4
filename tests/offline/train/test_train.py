"""From files to a model that tracks."""

import shutil
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
from support.commands import facewire
from support.database import People, save_bu3dfe, save_bu4dfe, save_mesh
from support.needs import need_detector
from support.tracking import actions_of, replay, views_of

from facewire.assets.meshes.read import read_mesh
from facewire.core.actions import ACTIONS, EMOTIONS, action_weights
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.engine.model.face_model import KINDS
from facewire.engine.model.file import load_model, save_model
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.builder.expressions import personal_emotions
from facewire.offline.datasets.database import DatabaseSource, list_entries, load_database
from facewire.offline.datasets.procrustes import aligned
from facewire.offline.output_folder import OutputFolder
from facewire.offline.register.folder import About, write_registered
from facewire.offline.register.result import Registration
from facewire.offline.train.data_tensor import by_emotion
from facewire.offline.train.evaluate import evaluate_database
from facewire.offline.train.report import report
from facewire.offline.train.spaces import space_of
from facewire.offline.train.train import train_model
from facewire.wire.messages import FaceState

PEOPLE = 6


def load(path, model, **options):
    return load_database(
        DatabaseSource(path=path, **options), list_entries(path), model, textures=True
    )


def apart(face, truth):
    face = aligned(face.reshape(-1, 3), truth, np.ones(len(truth)))
    return np.linalg.norm(face - truth, axis=1).mean()


@pytest.fixture(scope="module")
def people():
    need_detector()
    return People(small=True)


@pytest.fixture(scope="module")
def folder(people, tmp_path_factory):
    folder = save_bu3dfe(tmp_path_factory.mktemp("<b>ü"), people, PEOPLE, colours=True, posed=True)
    (folder / "M0001" / "M0001_FE03WH_F3D.ply").unlink()
    return folder


@pytest.fixture(scope="module")
def database(folder, model):
    return load(folder, model)


@pytest.fixture(scope="module")
def tensor4(database, model):
    return train_model(database, "tensor4", model, 40)


def test_the_planted_apathy_point_is_recovered_and_the_gap_reported(people, tensor4):
    planted = people.apathy_point(PEOPLE)
    neutral = np.mean([people[index].neutral for index in range(PEOPLE)], axis=0)
    assert apart(tensor4.tensor.apathy, planted) < apart(neutral, planted) / 3
    assert np.abs(tensor4.head.mean - planted).max() < 0.015  # so it is in the head frame
    assert "1 of 150 cells were missing, and were completed." in tensor4.trained.notes


def test_the_actions_and_landmarks_are_transferred_to_another_topology(people, tensor4):
    for name in ("jawOpen", "mouthSmileLeft", "eyeBlinkRight", "browInnerUp"):
        ours, theirs = (a[ACTIONS.index(name)] for a in (tensor4.head.actions, people.actions))
        assert np.vdot(ours, theirs) > 0.6 * np.linalg.norm(ours) * np.linalg.norm(theirs), name
    vertex_of = dict(zip(tensor4.trained.landmark_numbers, tensor4.trained.landmarks, strict=True))
    for ours, ibug in ((33, 36), (263, 45), (61, 48), (291, 54)):  # the eyes' and lips' corners
        found, true = people.mean[[vertex_of[ours], people.landmarks68[ibug]]]
        assert np.linalg.norm(found - true) < 0.012


def test_a_trained_tensor_names_the_emotions(tensor4):
    reader = EmotionReader(tensor_in_weights(tensor4.head, tensor4.tensor))
    for index, weights in enumerate(personal_emotions(np.random.default_rng(0))):
        emotions = reader.read(weights)
        assert emotions.argmax() == index and emotions.max() > 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_saved_fits_its_data_and_tracks(kind, database, model, tmp_path):
    trained = train_model(database, kind, model, 24)
    views = views_of(DEMO_CLIP)[:40]
    own = {views[0].detector: trained.responses[views[0].detector]}
    save_model(replace(trained, responses=own), tmp_path / "model.npz")
    trained = load_model(tmp_path / "model.npz")
    assert trained.trained.kind == kind
    faces = database.faces[[16, 3, 15, 24]]  # the first person: neutral, and three strong ones
    error = np.linalg.norm(space_of(trained).fit(faces) - faces, axis=2).mean()
    assert error < 0.4 * np.linalg.norm(faces - faces[0], axis=2).mean()

    ours, usual = FaceTracker(trained), FaceTracker(model)
    states, expected = replay(ours, views), replay(usual, views)
    np.testing.assert_allclose(actions_of(states), actions_of(expected), atol=0.05)
    np.testing.assert_allclose(states[-1].fit.rotation, expected[-1].fit.rotation, atol=0.05)
    assert not np.allclose(states[-1].fit.position, expected[-1].fit.position, atol=1e-5)
    vertices, triangles = ours.neutral_mesh()
    np.testing.assert_array_equal(triangles, database.triangles)
    assert 0.0002 < np.abs(vertices - trained.head.mean).mean() < 0.01


def test_the_report_has_every_experiment_and_keeps_names_as_text(
    database, model, tensor4, tmp_path
):
    report(evaluate_database(database, model, {"<i>.npz": tensor4}, 1)).save(
        tmp_path / "report.html"
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("<img") == 4 and "<b>" not in page and "<i>" not in page
    for word in ("Specificity", "<td>apathy", "<td>neutral", "<td>msub+", "affine", "&lt;i&gt;"):
        assert word in page
    assert "<td>nan" not in page


def test_sequences_give_strengths_and_absent_emotions_are_borrowed(people, model, tmp_path):
    save_bu4dfe(tmp_path, people, 2, frames=12, emotions=EMOTIONS[3:])
    database = load(tmp_path, model)
    data = by_emotion(database)
    sizes = np.linalg.norm(data.block(["surprise"])[0, :, 0] - data.neutrals()[0], axis=1)
    np.testing.assert_allclose(sizes / sizes[-1], [0.25, 0.5, 0.75, 1], atol=0.03)
    trained = train_model(database, "tensor4", model)
    assert "Nobody shows anger, disgust, fear" in trained.trained.notes[-1]
    assert apart(trained.tensor.apathy, people.apathy_point(2)) < 0.0003


def test_the_commands_train_on_registered_takes_and_draw_the_model(model, tmp_path):
    head, uv = model.head, (model.head.mean[:, :2] * 3 + 0.5)[model.head.triangles]
    states = [FaceState(frame=n, time=n / 30, captured=0.0, fit=None) for n in range(4)]
    parts = {"states": states, "errors": np.zeros(4), "surfaces": list, "to_scale": True}
    result = Registration(neutral=head.mean, triangles=head.triangles, **parts)
    smile = np.tensordot(action_weights({"mouthSmile": 0.3}), head.actions, 1)
    with write_registered(
        OutputFolder(path=tmp_path / "me" / "take 1"), About(name="one"), result, uv
    ) as writer:
        for frame in range(4):
            writer.add(frame, head.mean + frame * smile, np.full((8, 8, 3), 60 * frame, np.uint8))

    status, output = facewire(
        "model", "train", "me", "--kind", "Dynamic", "--out", "me.npz", folder=tmp_path
    )
    assert status == 0, output
    dynamic = load_model(tmp_path / "me.npz").trained.dynamic
    assert abs(np.vdot(dynamic.shape.axes[0], smile)) > 0.99 * np.linalg.norm(smile)
    assert len(dynamic.texture.axes) == 1 and dynamic.uv.shape == uv.shape

    status, output = facewire("model", "show", "me.npz", "--out", "sheet.png", folder=tmp_path)
    assert status == 0, output
    low, high = np.split(np.asarray(PIL.Image.open(tmp_path / "sheet.png"), float), 4)[2:]
    assert abs(low.mean() - high.mean()) > 30  # the texture's mode runs from dark to light


def test_raw_scans_are_registered_first(people, model, tmp_path):
    rng, person = np.random.default_rng(0), people[0]
    faces = {"anna_neutral": person.neutral, "anna_surprised": person.expressions()[3, 5]}
    for name, face in faces.items():
        order = rng.permutation(len(face))
        save_mesh(tmp_path / f"{name}.ply", 100 * face[order], order.argsort()[people.triangles])
    trained = train_model(load(tmp_path, model), "tensor4", model)
    np.testing.assert_array_equal(trained.head.triangles, model.head.triangles)
    assert "The scans were registered to the built-in head." in trained.trained.notes
    assert trained.tensor.as_actions[ACTIONS.index("jawOpen"), 0, 5] > 0.2


@pytest.mark.parametrize(
    ("scale", "cut", "message"), [(0.001, 0, "another unit"), (1, 5, "different topology")]
)
def test_an_odd_mesh_is_named(folder, model, tmp_path, scale, cut, message):
    odd = shutil.copytree(folder / "F0001", tmp_path / "F0001") / "F0001_AN01WH_F3D.ply"
    mesh = read_mesh(odd)
    save_mesh(odd, scale * mesh.vertices, mesh.triangles[cut:])
    with pytest.raises(UserError, match=f"^[^ ]*{odd.name} .*{message}"):
        load(tmp_path, model)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("train", ".", "--kind", "tensor", "--out", "m.npz"), "Did you mean tensor"),
        (("train", ".", "--out", "anna_sad.obj"), "End it in .npz"),
        (("show",), "Add --out SHEET.png"),
    ],
)
def test_a_mistake_is_explained_before_any_work(tmp_path, arguments, message):
    (tmp_path / "anna_sad.obj").write_text("mine")
    status, output = facewire("model", *arguments, folder=tmp_path)
    assert status == 2 and message in output
    assert (tmp_path / "anna_sad.obj").read_text() == "mine"
