"""Trimming, resampling, clean-up, timecode and markers."""

import wave

import av
import numpy as np
import pytest
from support.messages import make_fit, make_state
from support.truth import rows_of

from facewire.cli.main import app
from facewire.core.actions import ACTION_INDEX
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation, rotation_from_angles
from facewire.live.performance import Performance
from facewire.offline.export.editing.edit import edited
from facewire.offline.export.editing.request import Edit, exact_rate, parse_place
from facewire.takes.format import Header, Marker
from facewire.takes.sound import SAMPLE_RATE, SoundBlock
from facewire.takes.tables import read_whole_table
from facewire.takes.writer import TakeWriter

JAW, BLINK = ACTION_INDEX["jawOpen"], ACTION_INDEX["eyeBlinkLeft"]
NOON_UTC = 20_000 * 86_400 + 12 * 3600
MARKS = {15: ["1"], 30: ["Go", '=a, "b"'], 45: ["клап"], 60: ["Go"]}


@pytest.fixture
def export(tmp_path):
    """Exports a live take of 3 s that began at 13:30 local time. Its jaw is its clock."""
    header = Header(source="camera", fps=30, live=True, epoch=NOON_UTC - 10, utc_offset_s=5400)
    writer = TakeWriter(tmp_path / "take.mcap", header, {})
    for frame in range(90):
        time = frame / 30 + 0.004 * (frame % 3)
        fit = make_fit({"jawOpen": time / 4}, rotation=rotation_from_angles(time / 4, 0, 0))
        writer.write(
            state := make_state(300 + frame, fit, time=10 + time, captured=NOON_UTC + time)
        )
        for label in MARKS.get(frame, ()):
            writer.mark(Marker(state.frame, state.time, label), state.captured)
        writer.write_sound(SoundBlock(10 + frame / 30, np.full((1600, 1), frame, np.int16)), state)
    writer.finish()

    def run(name, *options, take="take.mcap"):
        arguments = ["export", str(tmp_path / take), "--out", str(tmp_path / name), *options]
        app(arguments, standalone_mode=False)
        return tmp_path / name

    return run


def column(path, name):
    return [float(row[name]) for row in rows_of(path)]


def test_a_part_is_resampled_to_even_rows(export):
    out = export("cut.csv", "--start", "1", "--end", "2", "--fps", "24")
    times = np.arange(24) / 24
    assert column(out, "frame") == list(range(24))
    assert column(out, "time") == pytest.approx(times, abs=5e-7)
    assert column(out, "jawOpen") == pytest.approx((1 + times) / 4, abs=1e-4)
    assert column(out, "yaw") == pytest.approx(np.degrees((1 + times) / 4), abs=1e-3)
    rows = rows_of(out)
    assert [row["timecode"] for row in rows] == [f"13:30:01:{n:02}" for n in range(24)]
    marked = {row["frame"]: row["marker"] for row in rows if row["marker"]}
    assert marked == {"0": 'Go | =a, "b"', "12": "клап"}


@pytest.mark.parametrize(
    ("options", "first", "count"),
    [
        (["--start", "go", "--end", "Go"], 30, 30),
        (["--start", "marker:1", "--end", "0:01,5"], 15, 30),
        (["--start", "клап", "--seconds", "0.5"], 45, 15),
        (["--start", "2.5", "--end", "99"], 75, 15),
    ],
)
def test_a_part_is_named_by_markers_or_times(export, options, first, count):
    out = export("cut.csv", *options)
    assert (len(rows_of(out)), column(out, "time")[0]) == (count, 0)
    assert column(out, "jawOpen")[0] == pytest.approx(first / 120, abs=1e-4)
    with wave.open(str(export("cut.wav", *options))) as file:
        samples = np.frombuffer(file.readframes(10**6), "<i2")
    assert samples[800] == first and len(samples) == pytest.approx(1600 * count, abs=400)


def test_a_wrong_marker_is_answered_with_the_right_ones(export):
    with pytest.raises(UserError, match="one of 'marker:1', 'Go', "):
        export("cut.csv", "--start", "Action")
    assert [parse_place("", text) for text in ("1:02:03.5", " 2s", "take 2")] == [
        3723.5,
        2,
        "take 2",
    ]
    assert [exact_rate(fps) for fps in (23.976, 29.97, 24)] == [24000 / 1001, 30000 / 1001, 24]


def test_the_time_of_day_reaches_every_format_that_has_it(export):
    phone = export("phone.csv", "-f", "livelink", "--start", "2")
    assert rows_of(phone)[0]["Timecode"] == "13:30:02:00.000"
    again = export("again.csv", "--start", "0.5", "--fps", "30", take="phone.csv")
    assert rows_of(again)[0]["timecode"] == "13:30:02:15"
    with av.open(str(export("a.wav", "--start", "2"))) as file:
        assert int(file.metadata["time_reference"]) == (13.5 * 3600 + 2) * SAMPLE_RATE
    options = "--start=2.5", "--fps=24", "--size=32x32", "--background=transparent"
    with av.open(str(export("a.mov", *options))) as file:
        assert file.streams.video[0].metadata["timecode"] == "13:30:02:12"
    assert b'"timecode":"13:30:02:00"' in export("a.vrma", "--start", "2").read_bytes()


def test_an_exported_table_is_a_take_with_its_markers_and_timecode(export):
    whole = export("whole.csv")
    take = read_whole_table(whole)
    assert [(m.frame, m.label) for m in take.markers] == [(f, a) for f in MARKS for a in MARKS[f]]
    assert take.time_of_day == 13.5 * 3600
    assert export("again.csv", take="whole.csv").read_bytes() == whole.read_bytes()
    formula = export("formula.csv", "--start", "1", "--end", "1.1")
    formula.write_text(formula.read_text("utf-8").replace("Go | ", "'"), "utf-8")
    assert rows_of(export("kept.csv", take="formula.csv"))[0]["marker"] == '\'=a, "b"'


def performance(fits, fps=30):
    states = [make_state(frame, fit, time=frame / fps) for frame, fit in enumerate(fits)]
    return Performance(name="t", fps=fps, states=states, markers=(), neutral=None, to_scale=False)


def curve(take, action):
    return np.array([state.fit.actions[action] if state.fit else np.nan for state in take.states])


@pytest.mark.parametrize("fps", [8, 24, 50, 144])
def test_resampling_keeps_every_blink_and_every_closing_of_the_lips(fps):
    shut = np.arange(600) % 23 == 11  # for one frame, at every phase of the new ones
    fits = [make_fit({"eyeBlinkLeft": float(s), "jawOpen": 0.5 * (not s)}) for s in shut]
    take = edited(performance(fits, 60), Edit(fps=fps))
    assert len(take.states) == 10 * fps
    for closed in (curve(take, BLINK) == 1, curve(take, JAW) == 0):
        assert np.flatnonzero(closed) / fps == pytest.approx(
            np.flatnonzero(shut) / 60, abs=0.51 / fps
        )


def test_only_short_gaps_between_faces_are_filled():
    seen = [make_fit({"jawOpen": weight}) for weight in (0, 0.8, 0)]
    take = performance([None, seen[0], *[None] * 3, seen[1], *[None] * 4, seen[2], None])
    filled, gap = edited(take, Edit(longest_gap_s=0.1)), [np.nan]
    np.testing.assert_allclose(curve(filled, JAW), [*gap, 0, 0.2, 0.4, 0.6, 0.8, *gap * 4, 0, *gap])
    assert filled.states[2].fit.confidence == 0
    assert np.isnan(curve(edited(take, Edit(fps=15)), JAW)).tolist() == [1, 1, 1, 1, 1, 0]


def test_a_spike_goes_while_blinks_steps_and_speech_stay():
    jaw = np.r_[[0.1] * 4, 0.7, [0.1] * 4, [0.6] * 4, 0.5, 0.3, 0.05, 0.3, 0.5, [0.6] * 3]
    fits = [
        make_fit(
            {"jawOpen": weight, "eyeBlinkLeft": float(frame == 4)},
            position=(0.05 * (frame == 7), 0, 0.5),
            rotation=rotation_from_angles(0.01 * frame + 0.3 * (frame == 10), 0, 0),
        )
        for frame, weight in enumerate(jaw)
    ]
    take = edited(performance(fits), Edit(despike=True))
    assert curve(take, JAW) == pytest.approx(np.where(jaw == 0.7, 0.1, jaw))
    assert curve(take, BLINK)[4] == 1 and take.states[7].fit.position[0] == 0
    assert angles_from_rotation(take.states[10].fit.rotation)[0] == pytest.approx(0.1)
    assert curve(edited(performance(fits, 10), Edit(despike=True)), JAW) == pytest.approx(jaw)
