"""Each kind of input, from the file to the tables."""

import re

import numpy as np
import PIL.Image
import pytest
from support.analysis import bump, match_events, save_sequences, save_take
from support.commands import facewire as command
from support.database import People, save_mesh
from support.needs import need_detector
from support.registered import opening_jaw, write
from support.tracking import actions_of, replay, views_of
from support.truth import truth_of

import facewire
from facewire.core.actions import EMOTIONS, action_weights
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.expressions.events import find_closures, find_winks
from facewire.takes.format import Header, Marker
from facewire.takes.writer import TakeWriter


def test_a_take_gives_emotions_events_blinks_and_symmetry(tmp_path):
    times = np.arange(360) / 30
    smile = action_weights({"mouthSmileLeft": 0.9, "mouthSmileRight": 0.6, "cheekSquint": 0.3})
    gasp = action_weights({"browInnerUp": 0.8, "browOuterUp": 0.9, "eyeWide": 0.8, "jawOpen": 0.5})
    actions = np.outer(bump(times, 1, 1.5, 3, 3.5), smile) + np.outer(
        bump(times, 5, 6, 6.5, 7), gasp
    )
    for start in (0.5, 4, 8):
        actions += np.outer(bump(times - start, 0, 0.06, 0.1, 0.2), action_weights({"eyeBlink": 1}))
    actions[300:] = np.nan
    analysis = facewire.analyze(save_take(tmp_path / "take.csv", times, actions))

    (summary,), frames = analysis.table(), analysis.table("frames")
    assert (summary["blinks"], summary["blinks_per_minute"], summary["tracked"]) == (3, 18, 300)
    assert summary["to_scale"] == 0 and summary["rms_mm"] is None
    assert [frames[at]["label"] for at in (0, 60, 185, 330)] == [
        "neutral",
        "happiness",
        "surprise",
        None,
    ]
    assert frames[60]["AU12"] == pytest.approx(3.75) and frames[60]["movement"] > 1
    (puller,) = (row for row in analysis.table("events") if row["unit"] == "AU12")
    assert [puller[k] for k in ("onset", "apex", "offset")] == pytest.approx(
        [1, 2.25, 3.5], abs=0.1
    )
    balances = {row["action"]: row["balance"] for row in analysis.table("symmetry")}
    assert balances["mouthSmile"] == pytest.approx(0.2) and balances["eyeWide"] == 0
    assert [row["label"] for row in analysis.table("expressions")] == ["happiness", "surprise"]


@pytest.mark.parametrize(
    ("weights", "label", "doubt"),
    [
        ({"mouthSmile": 0.7}, "happiness", None),
        ({"mouthSmile": 0.7, "browDown": 0.3}, "uncertain", "weeping"),
        ({"mouthSmile": 0.38}, "uncertain", "faintly"),
        ({"mouthSmile": 0.6, "browInnerUp": 0.8, "browOuterUp": 0.8}, "uncertain", "almost alike"),
    ],
)
def test_weak_evidence_is_said_in_place_of_a_label(tmp_path, weights, label, doubt):
    times = np.arange(60) / 30
    actions = np.outer(bump(times, 0.2, 0.6, 1.2, 1.6), action_weights(weights))
    (row,) = facewire.analyze(save_take(tmp_path / "take.csv", times, actions)).table()
    assert row["label"] == label and row["guess"] in EMOTIONS
    assert doubt in row["doubt"] if doubt else row["doubt"] is None


def test_analyze_and_register_say_the_same_and_show_the_faces(shared, tmp_path):
    need_detector()
    clip = shared / "real/videos/intel_brother.mkv"
    assert command("register", clip, "--meshes=none", "--out=r", folder=tmp_path)[0] == 0
    direct, registered = facewire.analyze(clip), facewire.analyze(tmp_path / "r")
    ours, theirs = (
        np.array([[row[key] for key in (*EMOTIONS, "AU04", "AU12")] for row in rows], float)
        for rows in (direct.table("frames"), registered.table("frames"))
    )
    assert np.allclose(ours, theirs, atol=0.005, equal_nan=True)
    direct.save(tmp_path / "a")
    captions = [
        re.findall(r"<figcaption>([\d.]+ s, frame [^<]*)", page.read_text("utf-8"))
        for page in (tmp_path / "a/report.html", tmp_path / "r/report.html")
    ]
    assert captions[0] == captions[1] and captions[0][0].endswith("at rest")
    assert "".join(captions[0]).count("\nAU") == len(direct.table("events")) > 0


def test_a_stereo_take_has_millimetres_and_its_markers(tmp_path):
    writer = TakeWriter(tmp_path / "pair.mcap", Header(source="x", fps=10, cameras=2), {})
    for state in opening_jaw([0, 0.5, 1, 0.5, 0]).states:
        writer.write(state)
    writer.mark(Marker(2, 0.2, "=wide"), 0.0)
    writer.finish()
    analysis = facewire.analyze(tmp_path)
    frame = analysis.table("frames")[2]
    assert frame["marker"] == "=wide" and frame["chin_mm"] > 15 > 1 > frame["inner_brow_left_mm"]


def test_a_registered_sequence_gives_the_displacements_that_were_measured(tmp_path):
    slips = np.zeros((6, 3))
    slips[3, 0] = 0.004  # which no action describes
    write(tmp_path / "jaw", opening_jaw([0, 0.6, None, 0, 0, 0], slips=slips))
    frames = facewire.analyze(tmp_path).table("frames")
    assert [frame["tracked"] for frame in frames] == [1, 1, 0, 1, 1, 1]
    assert frames[3]["rms_mm"] == frames[3]["chin_mm"] == pytest.approx(4, abs=0.01)
    assert frames[1]["AU26"] == 3


def test_six_emotions_are_recognised_in_meshes_of_unseen_people(tmp_path):
    people = People(small=True)
    folder = save_sequences(tmp_path / "set", people, range(6))
    (folder / "F001" / "Sad" / "6.ply").write_text("damaged")
    # One starts at its apex, and one is a raw scan.
    faces = people[7].sequence("surprise", 12)[0][5:]
    for frame, face in enumerate(faces):
        save_mesh(folder / "late" / f"{frame}.ply", face, people.triangles)
        save_mesh(folder / "raw" / f"{frame}.ply", face, people.triangles[frame:])
    analysis = facewire.analyze(folder)
    rows = {row["recording"]: row for row in analysis.table()}
    assert analysis.accuracy >= 0.95
    assert [row["given class"] for row in analysis.table("confusion")] == sorted(EMOTIONS)
    assert "1 of its meshes" in rows["F001/Sad"]["note"] and "register" in analysis.failures["raw"]
    assert rows["late"]["recognised"] == rows["late"]["label"] == "surprise"
    chin = 1000 * np.linalg.norm((faces[0] - faces[-1])[people.landmarks68[8]])
    assert rows["late"]["chin_mm"] == pytest.approx(chin, rel=0.2)
    first = {row["class"]: row for row in analysis.table("signatures") if row["mode"] == 1}
    assert (
        first["anger"]["name"] == "anger"
        and first["anger"]["mean"] > 2 * first["anger"]["spread"] > 0
    )


def test_under_fifty_numbers_restore_unseen_people_and_fill_their_holes(tmp_path):
    people = People(small=True)
    fields = np.array(
        [
            [np.diff(p.sequence(e, 3)[0], axis=0)[0] for e in EMOTIONS]
            for p in map(people.__getitem__, range(45))
        ]
    )
    neutral, unseen = facewire.Mesh(people.mean, people.triangles), fields[40:]
    facewire.ModalBasis.learn(neutral, fields[:40]).save(tmp_path / "modes.npz")
    basis = facewire.ModalBasis.load(tmp_path / "modes.npz")

    def rms(errors):
        return np.sqrt(np.square(errors).sum(axis=-1).mean())

    signatures = basis.compress(unseen)
    assert signatures.shape == (5, 6, 48) and basis.names[-1] == "natural 4"
    assert rms(basis.restore(signatures) - unseen) < 0.0005
    hole = np.linalg.norm(people.mean - people.mean[people.landmarks68[54]], axis=1) < 0.02
    errors = basis.fill(np.where(hole[:, None], np.nan, unseen)) - unseen
    assert rms(errors[:, :, hole]) < 0.2 * rms(unseen[:, :, hole]) and not errors[:, :, ~hole].any()
    with pytest.raises(facewire.UserError, match="shape"):
        basis.compress(unseen[..., 1:, :])
    with pytest.raises(facewire.UserError, match="metres"):
        facewire.ModalBasis.learn(facewire.Mesh(1000 * people.mean, people.triangles))


def test_smiling_and_neutral_photos_are_told_apart_one_at_a_time(shared, tmp_path):
    need_detector()
    photos = sorted((shared / "real" / "photos").glob("*.jpg"))
    for index, path in enumerate(photos):  # so that no name gives a label away
        PIL.Image.open(path).reduce(2).save(tmp_path / f"{index}.jpg", quality=92)
    rows = facewire.analyze(tmp_path / "*.jpg").table()
    wanted = ["happiness" if "smiling" in path.name else "neutral" for path in photos]
    assert np.equal([row["label"] for row in rows], wanted).sum() >= 22
    assert facewire.analyze(tmp_path / "7.jpg").table()[0]["strength"] == rows[7]["strength"]


def test_a_photo_with_no_face_or_two_gets_a_message(shared, tmp_path):
    need_detector()
    pair = [PIL.Image.open(shared / "real" / "photos" / f"{n}_neutral.jpg") for n in ("003", "004")]
    PIL.Image.fromarray(np.hstack([one.reduce(4) for one in pair])).save(tmp_path / "two.png")
    PIL.Image.new("RGB", (200, 200), "grey").save(tmp_path / "wall.png")
    two, wall = facewire.analyze(tmp_path).table()
    assert "2 faces" in two["note"] and "No face" in wall["error"]


def test_events_and_blinks_agree_with_the_truth(shared, model):
    need_detector()
    clip = shared / "truth" / "b"
    states = replay(FaceTracker(model), views_of(clip / "left.mp4"))
    truth = truth_of(clip)
    times, actions = np.array([state.time for state in states]), actions_of(states)
    true, found, extra, errors = match_events(times, truth, actions)
    assert found > 0.85 * true and extra < 0.6 * true and np.median(np.abs(errors)) <= 2
    assert (
        sum(map(len, find_closures(times, actions))) == 5 and len(find_winks(times, actions)) == 3
    )
