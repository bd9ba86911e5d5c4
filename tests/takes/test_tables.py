"""CSV takes, read and written."""

import csv
import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.fuzz import seeded
from support.messages import make_fit, make_state

from facewire.bridges.face import Centring
from facewire.bridges.livelink import livelink_packets
from facewire.bridges.target import parse_target
from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation, rotation_from_angles
from facewire.core.tables import write_rows
from facewire.offline.export.live_link import live_link_rows
from facewire.offline.export.openface import openface_rows
from facewire.takes.tables import read_table_take
from facewire.takes.track_table import COLUMNS, csv_row

JAW = ACTION_INDEX["jawOpen"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("takes") / "take.csv"

    def read(table):
        if isinstance(table, str):
            path.write_text(table, encoding="utf-8")
        else:
            write_rows(path, table)
        return read_table_take(path)

    return read


def random_states(seed, count, fps=30.0, captured=1e9):
    random = np.random.default_rng(seed)

    def fit():
        emotions = random.random(6)
        return make_fit(
            dict(zip(ACTIONS, random.random(52), strict=True)),
            random.uniform(-1, 1, 3),
            rotation_from_angles(*random.uniform(-1.2, 1.2, 3)),
            emotions=emotions,
            strength=float(np.linalg.norm(emotions)),
        )

    fits = [fit() if frame == 0 or random.random() < 0.8 else None for frame in range(count)]
    return [make_state(i, fit, time=i / fps, captured=captured) for i, fit in enumerate(fits)]


@pytest.mark.parametrize(
    ("name", "rows", "fps"), [("MySlate_3_iPhone", 328, 60), ("alex_rom_3", 4030, 30)]
)
def test_an_iphone_take_is_written_as_the_phone_wrote_it(shared, name, rows, fps):
    path = shared / "real" / "takes" / f"{name}.csv"
    header, *original = csv.reader(path.read_text().splitlines())
    states, found_fps = read_table_take(path)
    assert len(states) == rows and found_fps == pytest.approx(fps, abs=0.1)
    assert states[0].time == 0
    assert states[9].fit.actions[JAW] == float(original[9][header.index("JawOpen")])

    written_header, *written = live_link_rows(states, found_fps, states[0].captured)
    assert list(written_header) == header
    assert [list(row[:2]) for row in written] == [row[:2] for row in original]
    ours, theirs = (np.array([row[2:] for row in table], float) for table in (written, original))
    np.testing.assert_allclose(ours[:, :52], theirs[:, :52].clip(0, 1), atol=1e-9)
    # The eyes' angles are made from the shapes. Together, they look where the phone's did.
    assert np.abs((ours - theirs)[:, 55:].reshape(-1, 2, 3).mean(axis=1)).mean(axis=0).max() < 0.025


@seeded(60)
@given(
    seed=st.integers(0, 99),
    count=st.integers(1, 70),
    fps=st.sampled_from([1, 5, 12.5, 23.976, 25, 29.97, 30, 50, 60, 120]),
    start=st.sampled_from([1e9, 3600.25, 86_399.5]),
)
def test_live_link_round_trips(read, seed, count, fps, start):
    states = random_states(seed, count, fps, start)
    again, _ = read(live_link_rows(states, fps, start % 1e9))
    assert again[0].captured == pytest.approx(start % 1e9)
    for before, after in zip(states, again, strict=True):
        assert after.time == pytest.approx(before.time, abs=2e-5)
        assert (after.fit is None) == (before.fit is None)
        if before.fit:
            np.testing.assert_allclose(after.fit.actions, before.fit.actions, atol=1e-9)
            np.testing.assert_allclose(after.fit.rotation, before.fit.rotation, atol=1e-9)


def test_live_link_has_the_signs_of_the_bridge():
    (state,) = random_states(3, 1)
    state.fit.position[:] = 0, 0, 0.6  # the bridge measures turns from the line of sight
    header, row = live_link_rows([state], 30)
    (packet,) = livelink_packets(parse_target("livelink://127.0.0.1"), Centring().step(state, 30))
    sent = np.frombuffer(packet[-4 * 61 :], ">f4").copy()
    sent[[15, 16]] = sent[[16, 15]]  # the mouth's pair keeps its places, under the other names
    assert (header[2 + 15], header[2 + 21]) == ("JawRight", "MouthRight")
    np.testing.assert_allclose(np.array(row[2:], float), sent, atol=1e-6)


def test_the_table_of_track_round_trips_to_the_digit(read):
    rows = [csv_row(state) for state in random_states(0, 50, 25.0)]
    states, fps = read([COLUMNS, *rows])
    assert fps == 25 and [csv_row(state) for state in states] == rows


@pytest.mark.parametrize("rate", [24, 25, 30, 50, 60])
def test_a_timecode_at_another_rate_is_recognised(read, rate):
    rows = [(f"01:00:{i // rate:02d}:{i % rate:02d}", "0.5") for i in range(3 * rate)]
    states, fps = read([("timecode", "jaw_open"), *rows])
    assert fps == rate and states[-1].time == pytest.approx(3 - 1 / rate)


def test_a_table_typed_by_a_user_is_a_take(read):
    states, fps = read(
        "My take\n\nTime;Yaw;eyeBlink_L;JAWOPEN\n0;10;1;0,25\n0,1;;;\n0,2;0;0;1,01\n"
    )
    assert fps == 10 and states[1].fit is None
    assert angles_from_rotation(states[0].fit.rotation)[0] == pytest.approx(math.radians(10))
    assert states[0].fit.actions[[ACTION_INDEX["eyeBlinkLeft"], JAW]].tolist() == [1, 0.25]
    assert states[2].fit.actions[JAW] == 1


@pytest.mark.parametrize(
    ("header", "action"),
    [
        ("Timecode,MouthPucker,MouthRight,MouthLeft", "mouthRight"),  # the app's own
        ("Timecode,JawOpen,MouthRight,MouthLeft", "mouthRight"),
        ("Timecode,MouthPucker,MouthLeft,MouthRight", "mouthRight"),  # by place, as on the wire
        ("Timecode,MouthPucker,JawOpen,MouthRight", "mouthLeft"),
        ("time,mouthPucker,mouthRight,mouthLeft", "mouthLeft"),
    ],
)
def test_a_phone_names_the_sides_of_the_mouth_the_other_way_round(read, header, action):
    ((state,), _) = read(f"{header}\n{'00:00:00:00' if header[0] == 'T' else 0},0,0,0.7")
    assert ACTIONS[state.fit.actions.argmax()] == action


def test_a_real_slide_of_the_mouth_goes_to_the_performers_right(shared):
    states, _ = read_table_take(shared / "cases/iphone_mouth_slide.csv")
    assert states[71].fit.actions[ACTION_INDEX["mouthRight"]] == pytest.approx(0.71, abs=0.005)


def _without_time(rows):
    return [[row[0], *row[2:]] for row in rows]


_LAYOUTS = {
    "track": lambda states: [COLUMNS, *map(csv_row, states)],
    "frames only": lambda states: _without_time([COLUMNS, *map(csv_row, states)]),
    "phone at midnight": lambda states: list(live_link_rows(states, 30, states[0].captured)),
}


@pytest.mark.parametrize("layout", _LAYOUTS)
@pytest.mark.parametrize(
    "shuffle",
    [
        lambda rows: rows[::-1],
        lambda rows: sorted(rows, key=lambda row: row[30]),
        lambda rows: rows[40:] + rows[:40],
        lambda rows: [rows[1], rows[0], *rows[2:]],
    ],
)
def test_rows_that_a_spreadsheet_sorted_go_back_into_order(read, layout, shuffle):
    header, *rows = _LAYOUTS[layout](random_states(1, 90, captured=86_399.0))
    (wanted, fps), (got, got_fps) = read([header, *rows]), read([header, *shuffle(rows)])
    assert list(map(csv_row, got)) == list(map(csv_row, wanted))
    assert got_fps == fps == 30


def test_joined_takes_are_not_shuffled_into_one_another(read):
    first, second = ([csv_row(s) for s in random_states(seed, 40)] for seed in (0, 1))
    states, _ = read([COLUMNS, *first, *second])
    assert [csv_row(state)[2:] for state in states] == [row[2:] for row in first + second]
    assert [state.time for state in states] == pytest.approx(np.arange(80) / 30, abs=1e-4)
    with pytest.raises(UserError, match="share a time"):
        read([COLUMNS, *sorted(first + second, key=lambda row: row[30])])


def test_a_takes_title_may_be_in_any_code_page(tmp_path):
    (tmp_path / "take.csv").write_bytes("田中\ntime,jawOpen\n0,0.5\n".encode("shift_jis"))
    assert read_table_take(tmp_path / "take.csv")[0][0].fit.actions[JAW] == 0.5


def test_a_column_that_was_cleared_is_zero(read):
    states, _ = read("time,jawOpen,mouthClose\n0,1,\n1,0.5,")
    assert [state.fit.actions.sum() for state in states] == [1, 0.5]


@pytest.mark.parametrize("kept", [5, 15, 17, 18, 300])
def test_a_take_that_was_cut_off_loses_only_its_last_row(read, kept):
    rows = [",".join(row) for row in live_link_rows([random_states(0, 1)[0]] * 3, 30)]
    states, _ = read("\n".join([*rows[:-1], rows[-1][:kept]]))
    assert [state.fit is not None for state in states] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,jawOpen\n", "no rows"),
        ("frame,time,confidence,strength\n0,0,1,1", "no column for an action"),
        ("time,jawOpen\n0,55\n1,0", "line 2: 'jawOpen' is 55"),
        ("time,jawOpen\n0,nan\n1,0", "line 2: 'jawOpen' is 'nan'"),
        ("time,jawOpen,mouthClose\n0,1,\n1,0,0", "line 2: 'mouthClose' is ''"),
        ("Timecode,JawOpen,HeadYaw\n00:00:00:00,0,25", "radians"),
        ("Timecode,JawOpen\n0.5513,0\n0.5514,0", "keep that column as text"),
    ],
)
def test_a_bad_take_names_the_line_and_the_cause(read, text, cause):
    with pytest.raises(UserError, match=cause):
        read(text)


_NAMES = ["Timecode", "time", "tracked", "BlendShapeCount", "jawOpen", "HeadYaw", "yaw", "z", ""]
_CELLS = ["", "0", "1", "0.5", "-1", "1e-320", "inf", "00:00:01:59.5", "99:59:59:999", '"', "x"]


@seeded(60)
@given(
    st.lists(st.sampled_from(_NAMES), max_size=4, unique=True),
    st.lists(st.lists(st.sampled_from(_CELLS), max_size=4), max_size=4),
)
def test_any_table_gives_sound_states_or_is_refused(read, header, rows):
    with suppress(UserError):
        states, fps = read("\n".join(map(",".join, [header, *rows])))
        assert 0 < fps <= 1000 and np.isfinite([state.time for state in states]).all()
        assert all(s.fit.actions.min() >= 0 and s.fit.actions.max() <= 1 for s in states if s.fit)


def openface(*fits):
    header, *rows = openface_rows([make_state(frame, fit) for frame, fit in enumerate(fits)])
    return [dict(zip(header, map(float, row), strict=True)) for row in rows]


def test_openface_has_the_columns_of_the_real_program(shared):
    line = (shared / "real" / "takes" / "OpenFace_Test.csv").read_text().partition("\n")[0]
    real = [name.strip() for name in line.split(",")]
    wanted = [name for name in real if name.partition("_")[0] not in {*"xyXYZp"}]
    newer = ("face_id", "gaze_angle_x", "gaze_angle_y")
    assert [name for name in openface(None)[0] if name not in newer] == wanted


def test_openface_pose_has_its_axes_and_units():
    turns = [(0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.3), (0.5, -0.4, 0.3)]
    fits = [make_fit(None, (0.01, -0.02, 0.6), rotation_from_angles(*turn)) for turn in turns]
    rows = openface(*fits)
    angles = [[row[f"pose_R{axis}"] for axis in "xyz"] for row in rows]
    # Its Ry turns to the own right, and its Rz clockwise, which lowers the own left ear.
    assert angles[:3] == [[0, -0.3, 0], [0.3, 0, 0], [0, 0, -0.3]]
    nose = Rotation.from_euler("XYZ", angles[3]).apply([0, 0, -1])
    np.testing.assert_allclose(nose, fits[3].rotation[:, 2], atol=2e-3)
    assert [rows[0][f"pose_T{axis}"] for axis in "xyz"] == [10, -20, 600]


def test_openface_gaze_follows_the_eyes_and_the_head():
    ahead, one_eye, down, turned = openface(
        make_fit(),
        make_fit({"eyeLookOutLeft": 0.5}),
        make_fit({"eyeLookDown": 0.5}),
        make_fit(rotation=rotation_from_angles(0.3, 0, 0)),
    )
    assert [ahead[f"gaze_0_{axis}"] for axis in "xyz"] == [0, 0, -1]
    assert one_eye["gaze_0_x"] == 0 and one_eye["gaze_1_x"] == pytest.approx(0.3, abs=0.01)
    assert down["gaze_angle_y"] == pytest.approx(math.radians(16), abs=1e-3)
    assert turned["gaze_angle_x"] == 0.3


def test_openface_units_and_frames_without_a_face():
    smile, lost = openface(make_fit({"mouthSmile": 0.6, "browDown": 0.1}), None)
    assert [smile[n] for n in ("frame", "AU12_r", "AU12_c", "AU04_r", "AU04_c")] == [
        1,
        3,
        1,
        0.5,
        0,
    ]
    assert {name: value for name, value in lost.items() if value} == {
        "frame": 2,
        "timestamp": 0.033,
    }
