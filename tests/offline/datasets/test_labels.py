import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded

from facewire.core.errors import UserError
from facewire.offline.datasets.database import list_recordings


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder


def listed(path):
    return [
        (one.label.person, one.label.emotion, one.label.strength, [p.stem for p in one.paths])
        for one in list_recordings(path)
    ]


@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["F0001/F0001_AN03WH_F3D.wrl"], ("f0001", "anger", 3)),
        (["m0044_ne00ae_f3d.WRL"], ("m0044", "neutral", None)),
        (["F001/Sad/9.wrl", "F001/Sad/010.wrl"], ("f001", "sadness", None)),
        (["Joe/1+2/1+2_99.ply", "Joe/1+2/1+2_175.ply"], ("joe", None, None)),
        (["Joe/6+12B+25/6+12B+25_1.ply"], ("joe", "happiness", None)),
        (["FaceTalk_1_TA/high_smile/high_smile.000001.ply"], ("facetalk_1_ta", "happiness", None)),
        (["Zoë Ng_Surprised_2.obj"], ("zoë ng", "surprise", 2)),
        (["Anna B._happy.obj"], ("anna b", "happiness", None)),
        (["anna/happy.obj"], ("anna", "happiness", None)),
        (["happy/anna.obj"], ("anna", "happiness", None)),
        (["anna/wink/frame_2.obj", "anna/wink/frame_10.obj"], ("anna", None, None)),
    ],
)
def test_the_data_sets_names_give_the_labels(tmp_path, names, label):
    stems = [name.rpartition("/")[2][:-4] for name in names]
    assert listed(touch(tmp_path, *names)) == [(*label, stems)]


def test_what_lies_beside_a_scan_is_passed_over(tmp_path):
    stem = "F0001_HA01WH"
    touch(tmp_path, f"{stem}_F3D.wrl", f"{stem}_RAW.wrl", f"{stem}_F3D.bmp", f"._{stem}_F3D.wrl")
    assert listed(tmp_path) == [("f0001", "happiness", 1, [f"{stem}_F3D"])]


@pytest.mark.parametrize(
    ("name", "message"),
    [("F0001_XX01WH_F3D.ply", "gives no person"), ("old/F0001_HA01WH_F3D.obj", "same person")],
)
def test_a_name_that_does_not_fit_the_rest_is_named(tmp_path, name, message):
    with pytest.raises(UserError, match=message) as error:
        list_recordings(touch(tmp_path, "F0001_HA01WH_F3D.ply", name))
    assert name.rpartition("/")[2] in str(error.value)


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
        list_recordings(folder / "list.csv")


CELLS = st.sampled_from(["s/a.obj", "s/b.obj", "s", "sad", "1", "1,5", "1e99", "", '"', "x" * 999])


@seeded(60)
@given(st.lists(st.lists(CELLS | st.text("a1+~\0;é", max_size=4), max_size=6), max_size=4))
def test_no_manifest_crashes_the_reader(folder, rows):
    lines = ["file;person;expression;strength;frame", *map(";".join, rows)]
    (folder / "any.csv").write_text("\n".join(lines), "utf-8")
    try:
        assert all(one.paths[0].exists() for one in list_recordings(folder / "any.csv"))
    except UserError as error:
        assert "any.csv" in str(error)
