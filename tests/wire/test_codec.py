import msgspec
import numpy as np
import pytest
from support.messages import make_fit, make_landmarks, make_preview, make_state

from facewire.wire.checks import BadMessageError
from facewire.wire.codec import MAX_MESSAGE_BYTES, decode, encode
from facewire.wire.messages import End, SetNeutral, Start

POINTS = np.random.default_rng(0).uniform(0, 480, (478, 3)).astype(np.float32)
FACE = make_state(3, make_fit({"jawOpen": 0.5}))
MESSAGES = [
    make_landmarks(1, POINTS),
    make_landmarks(2),
    FACE,
    make_state(4),
    make_state(5, make_fit(outline=np.zeros((0, 2, 2)))),
    make_preview(5, (1, 2, 3)),
    SetNeutral(),
    Start(name="Kamera ü", live=False, fps=25.0, frames=7),
    End(frames=7, complete=False),
]


def plain(value):
    if isinstance(value, msgspec.Struct):
        return type(value), [plain(field) for field in msgspec.structs.astuple(value)]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tolist()
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def altered(message, path, value):
    fields = node = msgspec.msgpack.decode(encode(message))
    *parents, last = path
    for key in parents:
        node = node[key]
    node[last] = value
    return msgspec.msgpack.encode(fields)


def array(values, dtype="<f8"):
    values = np.asarray(values, dtype)
    return {"dtype": dtype, "shape": values.shape, "data": values.tobytes()}


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_message_survives_the_round_trip(message):
    assert plain(decode(encode(message))) == plain(message)


def test_the_layout_is_the_documented_one():
    fields = msgspec.msgpack.decode(encode(FACE))
    assert (fields["type"], fields["version"], fields["frame"]) == ("face", 1, 3)
    position = {"dtype": "<f8", "shape": [3], "data": np.array([0, 0, 0.5], "<f8").tobytes()}
    assert fields["fit"]["position"] == position


def test_strided_and_big_endian_arrays_and_numpy_numbers_keep_their_values():
    points = np.asfortranarray(POINTS.astype(">f4"))
    view = decode(encode(make_landmarks(np.int64(1), points))).views[0]
    assert (view.points == POINTS).all()
    assert not view.points.flags.writeable


def test_a_field_from_a_later_release_is_ignored():
    assert decode(altered(FACE, ["colour"], "green")).frame == 3


@pytest.mark.parametrize(
    ("message", "path", "value", "reason"),
    [
        (FACE, ["version"], 2, "version 2"),
        (FACE, ["type"], "other", "malformed"),
        (FACE, ["frame"], -1, "frame"),
        (FACE, ["time"], float("nan"), "time"),
        (FACE, ["captured"], float("inf"), "captured"),
        (FACE, ["fit", "position"], array([0, np.nan, 1]), "position"),
        (FACE, ["fit", "position"], array([0, 1]), "position"),
        (FACE, ["fit", "position"], array([0, 1, 2], "|u1"), "position"),
        (FACE, ["fit", "position"], [0.0, 0.0, 1.0], "malformed"),
        (FACE, ["fit", "position", "dtype"], "O", "dtype"),
        (FACE, ["fit", "position", "shape"], [-1], "shape"),
        (FACE, ["fit", "position", "data"], b"123", "do not fill"),
        (FACE, ["fit", "actions"], array([2] * 52), "actions"),
        (FACE, ["fit", "rotation"], array(np.eye(3) * 2), "rotation"),
        (FACE, ["fit", "rotation"], array(-np.eye(3)), "rotation"),
        (FACE, ["fit", "outline"], array(np.zeros((5000, 2, 2))), "outline"),
        (MESSAGES[0], ["views"], [], "views"),
        (MESSAGES[0], ["views", 0, "width"], 0, "width"),
        (MESSAGES[0], ["views", 0, "points"], array(POINTS[:68]), "points"),
        (make_preview(0), ["image"], array(np.zeros((4, 4)), "|u1"), "image"),
        (make_preview(0), ["image"], array(np.zeros((0, 4, 3)), "|u1"), "image"),
        (Start(), ["fps"], 0.0, "fps"),
    ],
)
def test_a_bad_field_is_refused_by_name(message, path, value, reason):
    with pytest.raises(BadMessageError, match=reason):
        decode(altered(message, path, value))


def test_a_message_must_state_its_version():
    with pytest.raises(BadMessageError, match="version"):
        decode(msgspec.msgpack.encode({"type": "end", "frames": 1}))


def test_an_oversized_message_is_neither_sent_nor_accepted():
    with pytest.raises(BadMessageError, match="limit"):
        decode(altered(FACE, ["padding"], bytes(MAX_MESSAGE_BYTES)))
    with pytest.raises(ValueError, match="more than"):
        encode(Start(name="x" * MAX_MESSAGE_BYTES))


def test_deep_nesting_is_refused():
    with pytest.raises(BadMessageError):
        decode(b"\x81\xa1x" + b"\x91" * 100_000 + b"\xc0")


@pytest.mark.filterwarnings("error")
def test_damaged_bytes_raise_nothing_else():
    random = np.random.default_rng(1)
    refused = 0
    for message in MESSAGES:
        whole = encode(message)
        for _ in range(300):
            data = bytearray(whole[: random.choice([len(whole), random.integers(1, len(whole))])])
            data[random.integers(min(len(data), 400))] = random.integers(256)
            try:
                decode(bytes(data))
            except BadMessageError:
                refused += 1
    assert refused > 1000
