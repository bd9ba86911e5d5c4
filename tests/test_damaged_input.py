"""However a rig, a profile, a picture or a message is damaged, it gives a value or a cause."""

import json
import re
import struct
import zlib

import msgspec
import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support.clips import QUADRANTS, quadrants_of, write_clip
from support.fuzz import seeded
from support.messages import make_fit, make_landmarks, make_preview, make_state
from support.needs import FIXTURES

from facewire.calibration.formats.read import read_rig
from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError
from facewire.engine.profile.file import load_profile
from facewire.wire.checks import BadMessageError
from facewire.wire.codec import decode, encode
from facewire.wire.messages import End, Packet, Send, Start, Tune

WORDS = st.sampled_from(
    [
        *("", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 5000, "true", "null", "1,5", "x"),
        *("[", "]", "[]", "{}", "[[1]]", '"', ":", "\n", "\0", "&a", "*a", "<a>", "é", "\ud7ff"),
    ]
)
CHANGES = st.lists(st.tuples(st.integers(0, 10_000), WORDS), min_size=1, max_size=3)

K = [500, 0, 160, 0, 500, 120, 0, 0, 1]
EYE = np.eye(3).tolist()
LENS = {"intrinsics": [500, 500, 160, 120], "resolution": [320, 240], "camera_model": "pinhole"}
LENS |= {"distortion_model": "radtan", "distortion_coeffs": [0.1, 0, 0, 0]}
PLACED = {"T_cn_cnm1": [[1, 0, 0, -0.1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]}
RIGS = {
    "ours": (FIXTURES / "rig-1.yml").read_text(),
    "json": json.dumps({"K1": K, "K2": K, "D1": [0] * 5, "D2": [0] * 5, "R": EYE, "T": [1, 0, 0]}),
    "xml": f"<a><camera_matrix><data>{' '.join(map(str, K))}</data></camera_matrix>"
    "<distortion_coefficients>0 0 0 0 0</distortion_coefficients></a>",
    "ros": yaml.safe_dump(
        {
            "image_width": 320,
            "image_height": 240,
            "camera_matrix": {"rows": 3, "cols": 3, "data": K},
            "distortion_model": "plumb_bob",
            "distortion_coefficients": {"rows": 1, "cols": 5, "data": [0] * 5},
            "rectification_matrix": {"data": EYE},
            "projection_matrix": {"data": [500, 0, 160, -50, 0, 500, 120, 0, 0, 0, 1, 0]},
        }
    ),
    "kalibr": yaml.safe_dump({"cam0": LENS, "cam1": json.loads(json.dumps(LENS | PLACED))}),
    "colmap": "# Camera list\n1 OPENCV 320 240 500 500 160 120 0.1 0 0 0\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def changed(text, changes, path):
    words = re.findall(r"[\w.+-]+|\s+|.", text)
    for place, word in changes:
        words[place % len(words)] = word
    path.write_text("".join(words), encoding="utf-8")
    return path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", RIGS)
@seeded(60)
@given(CHANGES)
def test_a_rig(folder, kind, changes):
    assert read_rig([changed(RIGS[kind], [], folder / "whole")], [(320, 240)]).cameras
    path = changed(RIGS[kind], changes, folder / "rig")
    try:
        rig = read_rig([path], [(320, 240)] * (2 if kind in ("ours", "json", "kalibr") else 1))
    except UserError as error:
        assert str(path) in str(error)
    else:
        assert all(np.isfinite(camera.matrix).all() for camera in rig.cameras)
        assert all(np.isfinite(pose.translation).all() for pose in rig.cameras_from_rig)


@pytest.mark.filterwarnings("error")
@seeded(30)
@given(CHANGES)
def test_a_profile(folder, changes):
    text = (FIXTURES / "profile-1.toml").read_text(encoding="utf-8")
    # Most of its words are the face's numbers, and the rest matter more.
    near = [(place % 900, word) for place, word in changes[1:]]
    path = changed(text, [*changes[:1], *near], folder / "ana.toml")
    try:
        assert np.isfinite(load_profile(path).tuning).all()
    except UserError as error:
        assert str(path) in str(error)


MESSAGES = [
    make_landmarks(1, np.ones((478, 3), np.float32)),
    make_state(3, make_fit(identity=np.zeros(80))),
    make_preview(5),
    Packet(frame=1, captured=1, camera=0, data=b"x"),
    Tune(action="jawOpen", gain=1, dead_zone=0, smoothing=1),
    Send(urls=("vmc://",)),
    Start(tuning=np.zeros((52, 3)), sending=()),
    End(frames=7),
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=4) | st.binary(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
) | st.integers(-(2**63), 2**64 - 1)


def places(node):
    for key in range(len(node)) if isinstance(node, list) else node:
        yield node, key
        if isinstance(node[key], list | dict):
            yield from places(node[key])


@pytest.mark.filterwarnings("error")
@seeded(300)
@given(st.sampled_from(MESSAGES), st.integers(0, 99), VALUES)
def test_a_message(message, place, value):
    fields = msgspec.msgpack.decode(encode(message))
    node, key = (everywhere := list(places(fields)))[place % len(everywhere)]
    node[key] = value
    try:
        accepted = decode(msgspec.msgpack.encode(fields))
    except BadMessageError as error:
        assert str(error).isprintable()
    else:
        assert encode(decode(encode(accepted))) == encode(accepted)


def huge_png(path, side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    path.write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(999))))
    return path


def test_pictures_beyond_anything_real_are_refused_from_their_header(tmp_path):
    with pytest.raises(UserError, match="178 megapixels"):
        open_source(str(huge_png(tmp_path / "huge.png", 60_000)))
    (video := tmp_path / "huge.y4m").write_bytes(
        b"YUV4MPEG2 W12000 H12000 F30:1\nFRAME\n" + bytes(99)
    )
    with (
        pytest.raises(UserError, match=r"67 megapixels|no frame"),
        open_source(str(video)) as source,
    ):
        next(source.frames())


def test_a_4k_video_in_a_folder_with_any_name_is_read(tmp_path):
    (tmp_path / "съёмка 1").mkdir()
    large = QUADRANTS.repeat(45, axis=0).repeat(60, axis=1)
    path = write_clip(tmp_path / "съёмка 1/4K.mp4", [large], options={"preset": "ultrafast"})
    with open_source(str(path)) as source:
        (frame,) = source.frames()
    assert frame.size == (3840, 2160)
    assert quadrants_of(frame.image) == pytest.approx(quadrants_of(QUADRANTS), abs=6)
