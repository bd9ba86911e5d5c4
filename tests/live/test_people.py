"""Several people through the three processes, a take, the bridges and a table."""

import json

import numpy as np
import pytest
from support.commands import facewire as command
from support.commands import read_video
from support.messages import make_fit, make_state

import facewire
from facewire.core.errors import UserError
from facewire.core.tables import write_rows
from facewire.takes.tables import read_table_take
from facewire.takes.track_table import COLUMNS, csv_rows
from facewire.wire.codec import decode, encode
from facewire.wire.messages import FaceState, OtherFace


def test_a_run_draws_sends_and_records_everyone(shared, tmp_path):
    words = "--people=2", "--seconds=1.6", "--headless", "--video=both.mp4", "--record=both.mcap"
    status, output = command(
        "run", shared / "cases/two_people.mp4", *words, "--send=json://", folder=tmp_path
    )
    assert status == 0, output
    lines = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    assert [(line["frame"], line["person"]) for line in lines] == [
        (f, p) for f in range(48) for p in (0, 1)
    ]
    assert min(line["mouth_visible"] for line in lines) > 0.5

    refitted = list(facewire.track(tmp_path / "both.mcap", people=2))
    sent = [[line[name] for name in facewire.ACTIONS] for line in lines]
    assert (
        np.abs([list(face.actions.values()) for face in refitted] - np.array(sent)).mean() < 0.005
    )
    first = list(facewire.track(tmp_path / "both.mcap"))
    assert [(face.person, face.unfollowed) for face in first] == [(0, 1)] * 48

    frames = np.array(read_video(tmp_path / "both.mp4")[1], float)
    halves = frames[:, :, :320], frames[:, :, 320:]
    assert min(half[0].std(axis=(0, 1)).max() for half in halves) > 25
    calm, lively = (np.abs(half[44] - half[0]).mean() for half in halves)
    assert lively > 1.3 * calm


def crowd(frames):
    """Person 0 is replaced by person 2 in frame 2, and person 1 is missing in frame 1."""
    return [
        FaceState(
            frame=frame,
            time=frame / 30,
            captured=0,
            fit=make_fit({"jawOpen": 0.5}, visible=np.array([1, 1, 0.25, 1])),
            person=2 * (frame > 1),
            others=(OtherFace(person=1, fit=None if frame == 1 else make_fit({"mouthLeft": 1})),),
        )
        for frame in range(frames)
    ]


@pytest.mark.parametrize(
    "order", [lambda rows: rows, lambda rows: sorted(rows, key=lambda r: r[-1])]
)
def test_a_table_of_several_people_reads_back_even_when_sorted_by_person(tmp_path, order):
    rows = [row for state in crowd(4) for row in csv_rows(decode(encode(state)))]
    write_rows(tmp_path / "crowd.csv", [COLUMNS, *order(rows)])
    states, fps = read_table_take(tmp_path / "crowd.csv")
    assert [row for state in states for row in csv_rows(state)] == rows and fps == 30


def test_people_are_told_apart_when_their_column_comes_first(tmp_path):
    rows = [row for state in crowd(4) for row in csv_rows(decode(encode(state)))]
    write_rows(tmp_path / "crowd.csv", [row[::-1] for row in [COLUMNS, *rows]])
    states, _ = read_table_take(tmp_path / "crowd.csv")
    assert [row for state in states for row in csv_rows(state)] == rows


def test_a_table_that_has_lost_some_peoples_rows_is_refused(tmp_path):
    rows = [row for state in crowd(4) for row in csv_rows(state)]
    write_rows(tmp_path / "crowd.csv", [COLUMNS, *rows[:3], *rows[4:]])
    with pytest.raises(UserError, match="more people in some frames"):
        read_table_take(tmp_path / "crowd.csv")


def test_one_persons_message_has_no_others():
    assert decode(encode(make_state(0, make_fit()))).others == ()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"people": 9}, "from 1 to 8"),
        ({"people": 2, "profile": "ana"}, "one person's"),
        ({"people": 2, "second": 1}, "stereo"),
    ],
)
def test_what_cannot_go_with_several_people_is_refused(settings, message):
    with pytest.raises(UserError, match=message):
        facewire.track(0, **settings)
