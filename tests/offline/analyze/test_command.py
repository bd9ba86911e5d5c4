"""Manifests, names, stored files and the output folder."""

import csv
import io
import json
import re
import runpy
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.analysis import bump, save_expression, save_take
from support.commands import facewire as command
from support.fuzz import seeded
from support.truth import rows_of

import facewire
from facewire.core.actions import action_weights
from facewire.core.errors import UserError
from facewire.offline.analyze.inputs import find_items
from facewire.offline.analyze.path_labels import label_from_path
from facewire.offline.analyze.stored import load_basis, load_recogniser

CLASSES = {"pout": {"mouthPucker": 0.9}, "<b>grin": {"mouthSmile": 0.8}, "=gape": {"jawOpen": 0.7}}
QUICK = seeded(40)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people, a spreadsheet's manifest, two bad rows, and the command's results."""
    folder = tmp_path_factory.mktemp("study")
    lines = ["My study;;", "", "File;Subject;Emotion"]
    for person in ("Ana", "Bo", "Émile"):
        for name, weights in CLASSES.items():
            save_expression(folder / "my takes" / f"{len(lines)}.csv", weights, len(lines))
            lines.append(f"my takes\\{len(lines)}.csv;{person};{name}")
    (folder / "broken.mp4").write_text("no video")
    lines += ["broken.mp4;Bo;pout", "gone.mcap;Bo;pout"]
    (folder / "labels.csv").write_text("\r\n".join(lines), "utf-16", newline="")
    status, said = command("analyze", "labels.csv", "--out", "out", "--plots", 1, folder=folder)
    return folder, status, said


def test_the_command_goes_on_past_bad_files_and_reports(study):
    folder, status, said = study
    assert status == 2 and "2 of 11" in said and "Recognised 100.0% of 9" in said
    summary = rows_of(folder / "out" / "summary.csv")
    assert [bool(row["error"]) for row in summary] == [False] * 9 + [True] * 2
    assert summary[8]["person"] == "émile" and summary[8]["given"] == "'=gape"
    assert rows_of(folder / "out" / "confusion.csv")[2]["pout"] == "3"
    page = (folder / "out" / "report.html").read_text("utf-8")
    assert "what a person feels" in page and "<b>" not in page and "gone.mcap" in page
    assert set(re.findall('src="(.{10})', page)) == {"data:image"}
    assert page.count("image/png") == 4 and page.count("at rest</figcaption>") == 1


def test_a_saved_recogniser_and_basis_apply_to_new_recordings(study, tmp_path):
    out, times = study[0] / "out", np.arange(90) / 30
    actions = np.outer(bump(times, 0.2, 0.5, 0.8, 1.2), action_weights({"mouthPucker": 0.5}))
    actions += np.outer(bump(times, 1.6, 2, 2.4, 2.8), action_weights({"jawOpen": 1}))
    new = save_take(tmp_path / "new.csv", times, actions)
    analysis = facewire.analyze(
        [new, study[0] / "my takes" / "3.csv"],
        recogniser=out / "recogniser.json",
        basis=out / "modes.npz",
    )
    rows, before = analysis.table("expressions"), rows_of(out / "expressions.csv")[0]
    assert [row["recognised"] for row in rows] == ["pout", "=gape", "pout"]
    assert rows[2]["mode_3"] == pytest.approx(float(before["mode_3"]), abs=1e-3)

    (tmp_path / "parts.csv").write_text(
        "file;person;label;start;end\nnew.csv;x;pout;0;1,4\nnew.csv;x;pout;1,4;\n"
    )
    assert facewire.analyze(tmp_path, recogniser=out / "recogniser.json").accuracy == 0.5


def test_only_its_own_files_are_ever_replaced(study, tmp_path):
    trained = facewire.analyze(study[0] / "labels.csv")
    plain, out = facewire.analyze(study[0] / "my takes" / "3.csv"), tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    (out / "events.csv").write_text("mine")
    with pytest.raises(UserError, match="in the way"):
        plain.save(out)
    assert {path.name: path.read_text() for path in out.iterdir()} == dict.fromkeys(
        ("notes.txt", "events.csv"), "mine"
    )
    (out / "events.csv").unlink()
    trained.save(out, plots=0)
    plain.save(out, plots=0)
    names = {path.name for path in out.iterdir()}
    assert {"notes.txt", "recogniser.json"} <= names and "confusion.csv" not in names
    (out / "summary.csv").write_text("edited")
    with pytest.raises(UserError, match="changed"):
        plain.save(out)
    assert (out / "summary.csv").read_text() == "edited"


def test_results_inside_the_input_folder_are_no_inputs(study):
    items, manifests = find_items([str(study[0])], has_rig=False)
    assert len(items) == 11 and [path.name for path in manifests] == ["labels.csv"]


def test_the_example_runs(study, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["example", str(study[0] / "my takes" / "4.csv")])
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "analyze_recordings.py"))
    assert "lip corner puller" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("path", "wanted"),
    [
        ("x/Anna_Happy_2.mp4", ("anna", "happiness")),
        ("anna/sad.mcap", ("anna", "sadness")),
        ("Fear/bo.mov", ("bo", "fear")),
        ("Actor_12/01-01-05-01-02-01-12.mp4", ("actor_12", "anger")),
        ("x/s01_angry_take2.mp4", ("s01", "anger")),
        ("12/03.mp4", None),
        ("holiday/beach.mp4", None),
    ],
)
def test_a_path_may_give_the_person_and_the_class(path, wanted):
    label = label_from_path(Path(path), is_folder=False)
    assert (label and (label.person, label.expression)) == wanted


def test_repeats_in_a_folder_of_a_class_are_one_person(tmp_path):
    for name in ("ana/sad/1.mp4", "ana/sad/2.mp4", "bo/sad/1.mp4"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    items = find_items([str(tmp_path)], has_rig=False)[0]
    assert [item.person for item in items] == ["ana", "ana", "bo"]


def test_data_sets_are_listed_by_their_own_names(tmp_path):
    names = [f"F001/Angry/{n}.wrl" for n in (9, 10, 11)] + ["F001/Angry/9.jpg"]
    names += [f"Joe/12/12_{n}.ply" for n in (1, 2)] + [
        f"T/lips_up/lips_up.0{n}.ply" for n in (1, 2)
    ]
    names += ["F0001/F0001_HA01WH_F3D.wrl", "F0001/F0001_HA01WH_RAW.wrl"]
    names += ["rig/left.mp4", "rig/right.mp4", "rig/rig.yml"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    items = find_items([str(tmp_path)], has_rig=False)[0]
    found = {(i.kind, i.person, *(g.expression for g in i.annotations)): i.paths for i in items}
    assert [path.stem for path in found["meshes", "f001", "anger"]] == ["9", "10", "11"]
    assert len(items) == 5 and len(found["stereo", ""]) == 2
    assert {("joe", "12"), ("t", "lips_up"), ("f0001", "happiness")} < {key[1:] for key in found}
    (tmp_path / "Emotion/S005/001").mkdir(parents=True)
    (tmp_path / "Emotion/S005/001/S005_001_11_emotion.txt").write_text("   3.0000000e+00\n")
    assert label_from_path(tmp_path / "images/S005/001", is_folder=True).expression == "disgust"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,emotion\na.csv,sad", "no column called person"),
        ("file,person,emotion\na.csv,,sad", "line 2, has no person"),
        ("file,person,emotion\na.csv,x,suprise", "Did you mean surprise"),
        ("file,person,emotion\na.csv,x,sad\n./a.csv,x,fear", "line 3, labels"),
        ("file,person,emotion,start,end\na.csv,x,sad,2,1", "ends at 1"),
        ("file,person,emotion,start\na.csv,x,sad,50", "no face from 50"),
        ("one,two\n1,2", "neither a take"),
    ],
)
def test_a_mistake_in_a_manifest_is_named(tmp_path, text, cause):
    save_expression(tmp_path / "a.csv", {"jawOpen": 1})
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        facewire.analyze(tmp_path / "labels.csv")


def test_a_newer_recogniser_and_a_pickle_are_refused(study, tmp_path):
    stored = json.loads((study[0] / "out" / "recogniser.json").read_text("utf-8"))
    (tmp_path / "new.json").write_text(json.dumps(stored | {"version": 2}))
    with pytest.raises(UserError, match="Upgrade"):
        load_recogniser(tmp_path / "new.json")
    np.savez(tmp_path / "modes.npz", format=np.array([{}]))
    with pytest.raises(UserError, match="Cannot read"):
        load_basis(tmp_path / "modes.npz")


_VALUES = st.recursive(
    st.none() | st.floats(allow_nan=False) | st.integers() | st.text(max_size=3),
    st.lists,
    max_leaves=8,
)


@QUICK
@given(st.sampled_from(["format", "version", "classes", "centres", "projection"]), _VALUES)
def test_a_damaged_recogniser_is_refused_or_works(study, key, value):
    stored = json.loads((study[0] / "out" / "recogniser.json").read_text("utf-8"))
    (path := study[0] / "damaged.json").write_text(json.dumps(stored | {key: value}))
    with suppress(UserError):
        recogniser = load_recogniser(path)
        assert np.isfinite(recogniser.recognise(np.ones((1, len(recogniser.projection))))[1]).all()


@QUICK
@given(
    st.sampled_from(["format", "version", "names", "shapes", "masses", "frequencies", "spreads"]),
    st.lists(st.integers(0, 4), max_size=3),
    st.sampled_from([0.0, -1.0, np.nan, 1e30, 1, "x"]),
)
def test_damaged_modes_are_refused_or_work(study, key, shape, value):
    arrays = {"format": "facewire-modes", "version": 1, "names": ["a"], "masses": np.full(4, 0.25)}
    arrays |= {"shapes": np.ones((1, 4, 3)) / 3**0.5, "frequencies": [0.0], "spreads": [0.001]}
    np.savez(path := study[0] / "damaged.npz", **arrays | {key: np.full(shape, value)})
    with suppress(UserError):
        field = np.r_[np.zeros((3, 3)), [[np.nan] * 3]]
        assert np.isfinite(facewire.ModalBasis.load(path).fill(field)).all()


@QUICK
@given(
    st.lists(
        st.lists(
            st.sampled_from(["a.csv", "", "sad", "1,5", "\0", ".", "m.csv", "~x", "1"])
            | st.text(max_size=4),
            max_size=6,
        ),
        max_size=4,
    ),
    st.booleans(),
)
def test_any_manifest_gives_recordings_or_a_message(tmp_path_factory, rows, by_frame):
    folder = tmp_path_factory.getbasetemp() / "manifests" / "inner"
    save_expression(folder / "a.csv", {})
    header = ["file", "person", "label", "start", "frame" if by_frame else "end"]
    rows = [
        [cell.replace("/", "").replace("\\", "").replace("~", "~-") for cell in r] for r in rows
    ]
    csv.writer(text := io.StringIO(), escapechar="\\").writerows([header, *rows])
    (folder / "m.csv").write_text(text.getvalue(), "utf-8")
    with suppress(UserError):
        items = find_items([str(folder / "m.csv")], has_rig=False)[0]
        assert all(item.paths or item.problem for item in items)
