"""The command, run in this process."""

import errno
from threading import Event

import numpy as np
import pytest
from support.commands import read_video
from support.messages import make_fit, make_state
from support.needs import need_detector
from support.truth import rows_of

from facewire.assets.meshes.read import read_mesh
from facewire.cli.main import app
from facewire.core.actions import ACTION_INDEX
from facewire.core.errors import StoppedError, UserError
from facewire.core.files import BUILTIN_MODEL, DEMO_CLIP
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.mesh import Mesh
from facewire.core.outputs import Output
from facewire.core.tables import write_rows
from facewire.live.performance import Performance
from facewire.offline.export import sequence
from facewire.offline.export.export import load_writer, write_export
from facewire.offline.export.formats import FORMATS
from facewire.offline.export.writer import ExportJob
from facewire.offline.output_folder import OutputFolder
from facewire.takes.format import Header, Marker, fingerprint
from facewire.takes.track_table import COLUMNS, csv_row
from facewire.takes.writer import TakeWriter

JAW = ACTION_INDEX["jawOpen"]
TURN = rotation_from_angles(0.3, 0.1, 0)
FITS = [None, make_fit(), make_fit({"jawOpen": 1}, (0.1, 0, 0.6), TURN), None]
STATES = [make_state(i, fit, time=[0, 0.04, 0.5, 0.54][i]) for i, fit in enumerate(FITS)]
TAKE = "テイク one.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rows(tmp_path / TAKE, [COLUMNS, *map(csv_row, STATES)])
    return tmp_path


def export(*arguments, take=TAKE):
    app(["export", str(take), "--out", *arguments], standalone_mode=False)


def performance(**fields):
    usual = {"markers": (), "neutral": None, "to_scale": False}
    return Performance(name="take", fps=25.0, states=STATES, **(usual | fields))


def test_the_format_comes_from_the_option_or_the_suffix(folder, capsys):
    export("plain.CSV")
    assert "Wrote plain.CSV: 4 frames (2 with a face)." in capsys.readouterr().err
    assert (folder / "plain.CSV").read_bytes() == (folder / TAKE).read_bytes()
    export("phone.csv", "--format", "Live Link Face")
    assert [row["BlendShapeCount"] for row in rows_of(folder / "phone.csv")] == [
        "0",
        "61",
        "61",
        "0",
    ]
    export("units.txt", "-f", "OpenFace", take="phone.csv")
    assert rows_of(folder / "units.txt")[2]["AU26_r"] == "5.00"
    export("mirror.csv", "--mirror", "--seconds", "0.52")
    last = rows_of(folder / "mirror.csv")[-1]
    assert (last["x"], last["yaw"], last["pitch"]) == ("-0.10000", "-17.189", "5.730")


@pytest.mark.parametrize("entry", [f for f in FORMATS if f.name != "wav"], ids=lambda f: f.name)
def test_every_format_in_the_table_is_written_under_its_last_alias(folder, entry):
    out = folder / f"out{entry.suffixes[-1]}"
    small = ["--size", "32x32"] if "size" in entry.options else []
    export(out.name, "--format", (entry.name, *entry.aliases)[-1], *small)
    if entry.folder:
        assert len(list((folder / "out").glob(f"frame_*{out.suffix}"))) == len(STATES)
    else:
        assert out.stat().st_size > 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["out.fbx"], r"End it in \.csv, \.glb, .* or \.wav, or give --format: csv, livelink"),
        (["out.gltf"], "Name it out.glb"),
        (["out.csv", "-f", "livelnk"], "Did you mean livelink"),
        (["out.csv", "-f", "glb"], "End it in .glb"),
        (["out", "-f", "video"], "End it in .mp4"),
        (["out.mp4", "-f", "mov"], "End it in .mov"),
        (["out.csv", "--avatar", "a.glb"], "--avatar is for glb, vrma and video, not for csv"),
        (["out.glb", "--avatar", "me"], "facewire run TAKE --avatar me"),
        (["out.glb", "--mapping", "none.toml"], "none.toml"),
        (["out.glb", "--background", "green"], "--background is for video, not for glb"),
        (["out.mp4", "--background", "transparent"], "holds no transparency"),
        (["out.wav"], "has no sound"),
        (["out.vrma", "--avatar", "none.vrm"], "none.vrm"),
        (["out.csv", "--reduce", "0.02"], "--reduce is for glb and vrma"),
        (["out.glb", "--reduce", "nan"], "--reduce must be from"),
        (["out.csv", "--fps", "0"], "--fps must be from"),
        (["out.csv", "--start", "-1"], "0 or more seconds"),
        (["out.csv", "--start", "9"], "ends at 0.58 s"),
        (["out.csv", "--start", "0.5", "--end", "0.1"], "must come after"),
        (["out.csv", "--start", "0.1", "--end", "0.2"], "no frame from"),
        (["out.csv", "--end", "cut"], "no marker called 'cut'"),
        (["out.csv", "--end", "1", "--seconds", "1"], "both say where to stop"),
        (["out.glb", "--posed"], "--posed is for"),
        (["out.glb", "--avatar", "none.glb"], "none.glb"),
        (["out.glb", "--avatar", "out.glb"], "would overwrite"),
        (["out.mp4", "--size", "65x65"], "must be even"),
        (["none/out.npz"], "a folder that exists"),
        ([TAKE, "-f", "livelink"], "would overwrite"),
        ([".", "-f", "obj"], "a folder to themselves"),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing(folder, arguments, cause):
    with pytest.raises(UserError, match=cause):
        export(*arguments)
    assert [path.name for path in folder.iterdir()] == [TAKE]


def test_seconds_count_from_the_first_row(folder):
    (folder / "late.csv").write_text("time,jawOpen\n5,1\n5.5,0\n6.5,0")
    export("out.csv", "--seconds", "1", take="late.csv")
    assert [row["time"] for row in rows_of(folder / "out.csv")] == ["5.000000", "5.500000"]


def test_a_take_without_a_face_is_refused(folder):
    write_rows(folder / "empty.csv", [COLUMNS, csv_row(STATES[0])])
    with pytest.raises(UserError, match=r"no face in empty\.csv"):
        export("out.glb", take="empty.csv")


def test_npz_holds_everything_without_pickle(folder, model):
    neutral = Mesh(model.head.mean, model.head.triangles)
    take = performance(markers=(Marker(frame=2, time=0.5, label="あ"),), neutral=neutral)
    write_export(load_writer(ExportJob(out=Output(path=folder / "arrays"), format="npz")), take)
    with np.load(folder / "arrays", allow_pickle=False) as file:
        arrays = dict(file)
    assert (arrays["format"], arrays["version"], arrays["fps"]) == ("facewire performance", 1, 25)
    assert arrays["tracked"].tolist() == [False, True, True, False]
    jaw = arrays["actions"][:, arrays["action_names"].tolist().index("jawOpen")]
    np.testing.assert_array_equal(jaw, [np.nan, 0, 1, np.nan])
    np.testing.assert_allclose(arrays["rotation"][2], TURN, atol=1e-6)
    assert (arrays["marker_labels"], arrays["marker_times"]) == (["あ"], [0.5])
    np.testing.assert_allclose(arrays["neutral"], neutral.vertices, atol=1e-6)


@pytest.mark.parametrize("kind", ["obj", "ply"])
def test_a_sequence_is_the_persons_face_in_every_frame(folder, model, kind):
    head = model.head
    own = head.mean + 2 * head.identity[0]
    take = performance(neutral=Mesh(own, head.triangles))
    write_export(load_writer(ExportJob(out=OutputFolder(path=folder / "face"), format=kind)), take)
    rows = rows_of(folder / "face" / "frames.csv")
    assert [row["tracked"] for row in rows] == ["0", "1", "1", "0"]
    for row, jaw in zip(rows, (0, 0, 1, 1), strict=True):
        mesh = read_mesh(folder / "face" / row["mesh"])
        np.testing.assert_allclose(mesh.vertices, own + jaw * head.actions[JAW], atol=1e-6)
        np.testing.assert_array_equal(mesh.triangles, head.triangles)


def test_posed_meshes_stand_upright_before_the_camera(folder, model):
    export("face.ply", "--posed")
    in_head = model.head.mean + model.head.actions[JAW]
    expected = in_head @ (FACING @ TURN).T + (0.1, 0, -0.6)
    mesh = read_mesh(folder / "face" / "frame_000002.ply")
    np.testing.assert_allclose(mesh.vertices, expected, atol=1e-5)


def test_a_sequence_replaces_only_an_earlier_one(folder):
    export("face.ply")
    export("face", "-f", "ply", "--seconds", "0.1")
    names = ["frame_000000.ply", "frame_000001.ply", "frames.csv"]
    assert sorted(path.name for path in (folder / "face").glob("[!.]*")) == names
    with pytest.raises(UserError, match=r"frames\.csv is an input"):
        export("face.ply", take="face/frames.csv")
    (folder / "face" / "notes.txt").touch()
    export("face.obj")
    assert {path.suffix for path in (folder / "face").glob("[!.]*")} == {".obj", ".csv", ".txt"}


def test_a_full_disk_keeps_the_earlier_sequence(folder, monkeypatch):
    export("face.ply")
    before = sorted(folder.rglob("*"))

    def fail(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sequence, "write_mesh", fail)
    with pytest.raises(UserError, match="Cannot write face: No space left"):
        export("face.obj")
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize("kind", ["csv", "glb", "ply", "video"])
def test_an_export_that_is_stopped_leaves_nothing(folder, kind):
    stop = Event()
    stop.set()
    with pytest.raises(StoppedError):
        out = (OutputFolder if kind == "ply" else Output)(path=folder / "out.mp4")
        job = ExportJob(out=out, format=kind, size=(32, 32))
        write_export(load_writer(job), performance(), stop)
    assert [path.name for path in folder.iterdir()] == [TAKE]


def test_a_recording_gives_its_states_markers_and_shape(folder, model):
    identity = np.zeros(len(model.head.identity))
    identity[0] = 2
    header = Header(source="camera", fps=25, model_sha256=fingerprint(BUILTIN_MODEL))
    writer = TakeWriter(folder / "take.mcap", header, {})
    for frame in range(4):
        fit = make_fit({"jawOpen": frame / 4}, identity=identity)
        writer.write(make_state(frame, fit, time=frame / 25, captured=1e9 + frame / 25))
        writer.mark(Marker(frame, frame / 25, str(frame)), 1e9 + frame / 25)
    writer.finish()
    export("out.npz", "--seconds", "0.1", take="take.mcap")
    with np.load(folder / "out.npz") as arrays:
        assert arrays["actions"][:, JAW].tolist() == [0, 0.25, 0.5]
        assert arrays["marker_labels"].tolist() == ["0", "1", "2"]
        own = model.head.mean + 2 * model.head.identity[0]
        np.testing.assert_allclose(arrays["neutral"], own, atol=1e-6)


def test_a_video_keeps_the_takes_own_times(folder):
    export("out.mp4", "--size", "128x96")
    times, frames = read_video(folder / "out.mp4")
    assert times == pytest.approx([state.time for state in STATES], abs=1e-3)
    assert frames[0].shape == (96, 128, 3)
    still, moved = (np.abs(frames[i].astype(int) - frames[0]).mean() for i in (1, 2))
    assert moved > 2 * still + 1


def test_a_video_takes_a_background(folder):
    export("out.webm", "--size", "128x96", "--background", "#00b140")
    assert read_video(folder / "out.webm")[1][0][2, 2] == pytest.approx([0, 0xB1, 0x40], abs=6)


def test_a_video_is_tracked_first(folder):
    need_detector()
    export("out.npz", "--seconds", "0.3", take=DEMO_CLIP)
    with np.load(folder / "out.npz") as arrays:
        assert arrays["tracked"].sum() > 3 and arrays["neutral"].shape[1] == 3
