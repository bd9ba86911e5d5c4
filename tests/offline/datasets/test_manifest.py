import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.database import listed, touch
from support.fuzz import seeded

from facewire.core.errors import UserError
from facewire.offline.analyze.inputs import find_items
from facewire.offline.datasets.database import list_entries


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return touch(tmp_path_factory.mktemp("ü b"), "s/a.obj", "s/b.obj", "s/c.obj", "s/d.obj")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_is_read_as_a_spreadsheet_saves_it(folder, encoding):
    rows = ["My scans;;;;", "", "Subject;PATH;Emotion;Intensity;Frame", "Änna;s\\a.obj;Happy;0,5;"]
    rows += [";;;;", "änna ;s/b.obj;happy;0;", "Bo;s/c.obj;SAD;;10", "Bo;s/d.obj;sad;;9"]
    (folder / "list.csv").write_bytes("\r\n".join(rows).encode(encoding))
    assert listed(folder / "list.csv") == [
        ("änna", "happiness", 0.5, ["a"]),
        ("änna", "neutral", None, ["b"]),
        ("bo", "sadness", None, ["d", "c"]),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("s/x.obj,anna,sad,1", "there is no 's/x.obj'"),
        ("s/a.obj,anna,sad,1", "a.obj differently from line 2"),
        ("s/b.obj,anna,suprise,1", "Did you mean surprise"),
        ("s/b.obj,,sad,1", "has no person"),
        ("s/b.obj,anna,sad,high", "Give a number"),
    ],
)
def test_a_faulty_row_is_named(folder, row, message):
    (folder / "list.csv").write_text(f"file,person,expression,strength\ns/a.obj,anna,fear,1\n{row}")
    with pytest.raises(UserError, match=f"list.csv, line 3.*{message}"):
        list_entries(folder / "list.csv")


def test_training_and_analysis_read_one_manifest_alike(folder, caplog):
    (path := folder / "both.csv").write_text(
        "file,person,expression,strength,frame,start,end\n"
        "s/a.obj,ana,happy,0,,-,-\ns/b.obj,,?,,,,\ns/c.obj,bo,sad,2,1,,\ns/d.obj,bo,sad,0,0,,"
    )
    assert listed(path) == [("ana", "neutral", None, ["a"]), ("bo", "sadness", None, ["d", "c"])]
    assert "line 3, has no expression" in caplog.text
    assert [
        (item.person, [each.expression for each in item.annotations], len(item.paths))
        for item in find_items([str(path)], has_rig=False)[0]
    ] == [("ana", ["neutral"], 1), ("", [], 1), ("bo", ["sadness"], 2)]


def test_analysis_goes_on_past_a_missing_mesh_and_a_strength_in_words(folder):
    (path := folder / "lax.csv").write_text(
        "file,person,expression,intensity,frame\ns/x.obj,ana,neutral,,1\ns/a.obj,ana,sad,strong,"
    )
    missing, found = find_items([str(path)], has_rig=False)[0]
    assert "line 2: there is no" in missing.problem and missing.kind != "meshes"
    assert found.annotations[0].expression == "sadness" and not found.problem


def test_training_refuses_times_for_meshes(folder):
    (folder / "timed.csv").write_text("file,person,expression,start\ns,ana,sad,1.5")
    with pytest.raises(UserError, match=r"line 2, has a start.*no times"):
        list_entries(folder / "timed.csv")


CELLS = st.sampled_from(["s/a.obj", "s/b.obj", "s", "sad", "1", "1,5", "1e99", "", '"', "x" * 999])


@seeded(60)
@given(st.lists(st.lists(CELLS | st.text("a1+~\0;é", max_size=4), max_size=6), max_size=4))
def test_no_manifest_crashes_the_reader(folder, rows):
    lines = ["file;person;expression;strength;frame", *map(";".join, rows)]
    (folder / "any.csv").write_text("\n".join(lines), "utf-8")
    try:
        assert all(one.paths[0].exists() for one in list_entries(folder / "any.csv"))
    except UserError as error:
        assert "any.csv" in str(error)
