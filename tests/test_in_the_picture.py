"""The reference cases of what the picture shows: hidden parts, bad frames and other people."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support.tracking import actions_of, replay, views_of
from typer.testing import CliRunner

import facewire
from facewire.cli.main import app
from facewire.core.actions import ACTION_INDEX, LIDS, named_like
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import FACING, angles_from_rotation
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.register.folder import read_registered


@pytest.fixture(autouse=True)
def cases(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shared / "cases"


@pytest.fixture(scope="module")
def demo(model):
    return actions_of(replay(FaceTracker(model), views_of(DEMO_CLIP)))


def tracked(model, path):
    states = [state for state in replay(FaceTracker(model), views_of(path)) if state.fit]
    return actions_of(states), np.array([state.fit.visible for state in states]), states


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def controlled(path):
    lines = run("control", "mouse", path, "--dry-run", "--fast").splitlines()
    return [line.split(maxsplit=1)[1] for line in lines if line[0].isdigit()]


def test_leaving_the_picture_is_no_blink_and_no_click(model, cases):
    actions, visible, _ = tracked(model, cases / "leaves_picture.mp4")
    assert actions[:, LIDS].max() < 0.3 and visible[100, 0] < 0.5 < visible[100, 1]
    assert not [line for line in controlled(cases / "leaves_picture.mp4") if "click" in line]


def test_a_mouth_below_the_edge_is_hidden_and_at_rest(model, cases):
    actions, visible, _ = tracked(model, cases / "mouth_below_edge.mp4")
    assert visible[:, 3].max() < 0.5 and not actions[:, named_like("mouth", "jaw")].any()
    assert len(actions) > 260


def test_eyes_behind_dark_glasses_are_hidden_and_at_rest(model, cases):
    actions, visible, states = tracked(model, cases / "dark_glasses.mp4")
    assert visible[:, :2].max() < 0.5 < visible[:, 3].min()
    assert not actions[:, named_like("eye")].any() and max(s.fit.confidence for s in states) < 0.7
    assert actions[:, ACTION_INDEX["mouthSmileLeft"]].max() > 0.6


def test_glare_is_no_blink(model, cases, demo):
    assert (tracked(model, cases / "glare.mp4")[0] - demo)[:, LIDS].max() < 0.3


def test_dim_frames_are_ridden_over(cases):
    clicks = [line for line in controlled(cases / "pulsed_infrared.mp4") if "click" in line]
    assert clicks == ["click left", "click right"]
    faces = list(facewire.track(cases / "pulsed_infrared.mp4"))
    smile = np.array([face.actions["mouthSmileLeft"] for face in faces])
    assert all(faces) and smile[132:144].min() > 0.6 and np.abs(np.diff(smile[132:144])).max() < 0.1


def test_a_live_face_wins_over_a_photo_within_a_second(cases):
    views = views_of(cases / "photo_on_wall.mp4")
    assert [view.person for view in views[:60] + views[90:]] == [0] * 60 + [1] * 210
    assert min(view.points[:, 0].mean() for view in views[90:]) > 250


def test_pure_turns_seen_from_above_are_no_nods(model, cases):
    *_, states = tracked(model, cases / "tilted_camera.mp4")
    turns = [FACING @ states[20].fit.rotation.T @ state.fit.rotation for state in states[20:]]
    assert np.degrees(np.abs([angles_from_rotation(turn)[1] for turn in turns])).max() < 2


def test_a_second_person_gets_a_notice_or_rows_of_their_own(cases, caplog, notices):
    faces = list(facewire.track(cases / "two_people.mp4", seconds=3))
    assert {face.person for face in faces} == {0} and faces[-1].unfollowed == 1
    assert "1 other face" in caplog.text and "--people 2" in caplog.text
    run("track", cases / "two_people.mp4", "--people=2", "--seconds=2", "--out", "two.csv")
    rows = rows_of("two.csv")
    assert [(row["frame"], row["person"], row["tracked"]) for row in rows] == [
        (str(frame), person, "1") for frame in range(60) for person in "01"
    ]
    left, right = (
        max(float(row["eyeBlinkRight"]) - float(row["eyeBlinkLeft"]) for row in rows[k::2])
        for k in (0, 1)
    )
    assert float(rows[0]["x"]) < 0 < float(rows[1]["x"]) and left < 0.5 < right
    run("export", "two.csv", "--person=1", "--out", "second.csv")
    assert rows_of("second.csv") == rows[1::2]


def test_people_in_turn_are_analysed_apart_and_the_second_gets_no_mouse(cases):
    rows = facewire.analyze(cases / "person_changes.mp4").table()
    assert [(row["person"], row["tracked"]) for row in rows] == [
        ("person 0", 120),
        ("person 1", 150),
    ]
    lines = controlled(cases / "person_changes.mp4")
    after = lines[lines.index("paused") + 1 :]
    assert "gesture wink_left start" in " ".join(after)
    assert [line for line in after if not line.startswith("gesture")] == []


def test_each_person_is_registered_into_a_folder_of_their_own(cases, tmp_path):
    words = "--people=3", "--seconds=0.4", "--meshes=none", "--texture-size=0", "--workers=1"
    run("register", cases / "two_people.mp4", *words, "--out", "both")
    assert [row["name"] for row in rows_of("both/index.csv")] == ["person-0", "person-1"]
    first, second = (read_registered(tmp_path / "both" / f"person-{k}").states for k in (0, 1))
    assert first[5].fit.position[0] < 0 < second[5].fit.position[0] and second[5].person == 1


def test_a_hand_on_the_mouth_stays_out_of_a_registration_and_an_analysis(shared, tmp_path):
    clip = shared / "real/videos/intel_bird.mkv"
    run("register", clip, "--meshes=none", "--out", "bird")
    registered, report = (
        read_registered(tmp_path / "bird"),
        (tmp_path / "bird/report.html").read_text("utf-8"),
    )
    reference = int(report.split("against frame ")[1].split("<")[0])
    assert not 13 <= reference <= 41 and "Hidden parts" in report
    assert max(state.fit.actions[ACTION_INDEX["mouthPucker"]] for state in registered.states) < 0.3
    neutral = registered.neutral_texture().astype(float)
    assert (
        np.abs(registered.texture(28) - neutral).mean()
        < 1.5 * np.abs(registered.texture(55) - neutral).mean() + 2
    )
    analysis = facewire.analyze(clip)
    frames, (summary,) = analysis.table("frames"), analysis.table()
    assert {(row["label"], row["AU18"], row["tracked"]) for row in frames[18:38]} == {
        ("hidden", None, 1)
    }
    assert 22 <= summary["hidden"] <= 38 and summary["share_neutral"] > 0.8


def test_glasses_beards_and_dark_skin_are_not_hidden(shared):
    faces = list(facewire.track(shared / "real/photos"))
    assert len(faces) == 24
    assert min(min(f.left_eye_visible, f.right_eye_visible, f.mouth_visible) for f in faces) > 0.8
    assert min(face.brows_visible for face in faces[2:]) > 0.8  # the first has a full fringe
