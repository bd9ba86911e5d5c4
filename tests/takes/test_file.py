"""The MCAP file: whole, cut off, damaged and repacked."""

import json

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from mcap_protobuf.decoder import DecoderFactory
from msgspec.structs import replace
from support.fuzz import seeded
from support.messages import make_fit, make_landmarks, make_state

from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError
from facewire.live.inputs import open_job_source, with_source_settings
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.takes.encoding import decode_frame, encode_frame
from facewire.takes.format import Header, Marker
from facewire.takes.pictures import Encoder
from facewire.takes.reader import Take
from facewire.takes.sound import SoundBlock, continuous
from facewire.takes.writer import TakeWriter
from facewire.wire.codec import encode
from facewire.wire.messages import FaceState, Landmarks, OtherFace, Packet, Steering

FIRST, COUNT, SIZE = 100, 12, (33, 21)
GREY = cv2.resize(np.random.default_rng(0).integers(0, 255, (4, 4), np.uint8), (32, 32))


def picture(frame):
    return np.full((SIZE[1], SIZE[0], 3), (10 * (frame - FIRST), 200, 60), np.uint8)


def write(path, *, video=True, attachments=None, alone=False, **header):
    """Returns the file's size after each frame."""
    header = Header(source="caméra 0", fps=30, video=video, **header)
    writer, encoder, sizes = TakeWriter(path, header, attachments or {}), Encoder(30), []
    for frame in range(FIRST, FIRST + COUNT):
        landmarks = make_landmarks(frame, np.full((478, 3), frame, np.float32))
        (view,) = landmarks.views
        view = replace(view, width=SIZE[0], height=SIZE[1], crop=replace(view.crop, grey=GREY))
        writer.write(make_state(frame, make_fit({"jawOpen": (frame - FIRST) / COUNT})))
        writer.write(replace(landmarks, views=(view,), alone=alone))
        data = encoder.encode(picture(frame))
        writer.write(Packet(frame=frame, captured=1e9, camera=0, data=data))
        if video:
            writer.write_sound(SoundBlock(frame / 30, np.full((4, 2), frame, np.int16)), landmarks)
        if frame == FIRST + 3:
            writer.mark(Marker(frame, frame / 30, "клап"), 1e9)
        writer.flush()
        sizes.append(path.stat().st_size)
    writer.finish()
    return sizes


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("take") / "whole.mcap"
    return path, write(path, attachments={"profile.toml": b"version = 1"})


@pytest.mark.parametrize("window", [1 << 30, 20_000])
def test_everything_comes_back_counted_from_the_takes_own_start(whole, monkeypatch, window):
    monkeypatch.setattr("facewire.takes.reader._REORDER_BYTES", window)
    take = Take(whole[0])
    assert (take.header.source, take.contents.frames) == ("caméra 0", COUNT)
    assert take.contents.markers == (Marker(3, pytest.approx(0.1), "клап"),)
    states = list(take.states())
    assert [state.time for state in states] == pytest.approx(np.arange(COUNT) / 30)
    assert [s.fit.actions.sum() for s in states] == pytest.approx(np.arange(COUNT) / COUNT)
    footage = list(take.footage(pictures=True))
    assert [landmarks.frame for landmarks, *_ in footage] == list(range(COUNT))
    for frame, (landmarks, _, (image,)) in enumerate(footage, FIRST):
        (view,) = landmarks.views
        assert (view.points == frame).all()
        assert cv2.absdiff(view.crop.grey, GREY).max() <= 4
        assert cv2.absdiff(image, picture(frame)).max() <= 5


def test_mcaps_own_reader_finds_the_captures_timestamps(whole):
    with whole[0].open("rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages("/face"))
    assert [message.log_time for *_, message in messages] == [10**18] * COUNT


def test_every_channel_decodes_by_its_own_schema(whole):
    last = {}
    with whole[0].open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages():
            decode = DecoderFactory().decoder_for(channel.message_encoding, schema) or json.loads
            last[channel.topic] = schema.name, decode(message.data)
    assert {topic: name for topic, (name, _) in last.items()} == {
        "/face": "facewire.FaceState",
        "/landmarks": "facewire.Landmarks",
        "/camera/0": "foxglove.CompressedVideo",
        "/crop/0": "foxglove.CompressedImage",
        "/sound": "foxglove.RawAudio",
        "/marker": "facewire.Marker",
    }
    face, seen, video, crop, sound, marker = (
        last[topic][1]
        for topic in ("/face", "/landmarks", "/camera/0", "/crop/0", "/sound", "/marker")
    )
    assert (face.fit.actions.jawOpen, len(seen.views[0].points)) == (11 / 12, 3 * 478)
    assert (video.format, video.data[:4], video.timestamp.seconds) == ("h264", b"\0\0\0\1", 10**9)
    assert cv2.imdecode(np.frombuffer(crop.data, np.uint8), 0).shape == GREY.shape
    assert (sound.format, sound.sample_rate, sound.number_of_channels) == ("pcm-s16", 48_000, 2)
    assert marker["label"] == "клап"


def test_no_field_of_a_frame_is_lost():
    random = np.random.default_rng(0)
    fit = make_fit(
        {"tongueOut": 0.3},
        emotions=random.random(6),
        strength=0.4,
        outline=random.random((3, 2, 2), np.float32),
        identity=random.random(5),
        visible=random.random(4),
        landmarks=random.random((478, 2), np.float32),
        rest=np.eye(3),
    )
    shared = {"frame": 7, "time": 0.1, "captured": 1e9 + 0.1, "unfollowed": 2}
    others = OtherFace(person=4, fit=fit), OtherFace(person=5)
    steering = Steering(head_gain=0.0, head_smoothing=0.2, moods=False, expressions=("照れ",))
    state = FaceState(**shared, fit=fit, person=3, others=others, steering=steering)
    (view,) = make_landmarks(7, random.random((478, 3), np.float32)).views
    crop = replace(view.crop, grey=np.full((1, 1), 128, np.uint8), redness=GREY)
    view = replace(view, crop=crop, detector="landmarker", person=6)
    seen = Landmarks(**shared, views=(view,), alone=True, others=make_landmarks(7).views)
    for message in (state, seen):
        assert encode(decode_frame(encode_frame(message), type(message))) == encode(message)


def test_without_video_it_holds_no_pixel(tmp_path):
    write(tmp_path / "take.mcap", video=False)
    with (tmp_path / "take.mcap").open("rb") as file:
        topics = {c.topic for c in make_reader(file).get_summary().channels.values()}
    assert topics == {"/face", "/landmarks", "/marker"}
    landmarks, _, pictures = next(Take(tmp_path / "take.mcap").footage(pictures=True))
    assert (landmarks.views[0].crop.grey.size, pictures) == (1, (None,))


@pytest.mark.parametrize("tail", [b"", bytes(5000)])
def test_a_file_cut_anywhere_keeps_every_flushed_frame(whole, tmp_path, caplog, tail):
    path, sizes = whole
    for size in range(sizes[0], sizes[-1], 997):
        (tmp_path / "cut.mcap").write_bytes(path.read_bytes()[:size] + tail)
        frames = [state.frame for state in Take(tmp_path / "cut.mcap").states()]
        assert frames == list(range(sum(flushed <= size + 200 for flushed in sizes)))[: len(frames)]
        assert len(frames) >= sum(flushed <= size for flushed in sizes)
    assert "was cut off" in caplog.text


def test_a_damaged_stretch_costs_only_its_own_frames(whole, tmp_path, caplog):
    path, sizes = whole
    data = bytearray(path.read_bytes())
    data[sizes[4] + 2000] ^= 1
    (tmp_path / "bad.mcap").write_bytes(data)
    frames = [state.frame for state in Take(tmp_path / "bad.mcap").states()]
    assert frames == [frame for frame in range(COUNT) if frame != 5]
    assert "is damaged" in caplog.text


def repacked(source, target, compression, *, extra=b"", version="2"):
    with source.open("rb") as old, target.open("wb") as new:
        reader, writer, channels = make_reader(old), Writer(new, compression=compression), {}
        writer.start()
        for each in reader.iter_metadata():
            writer.add_metadata(each.name, each.metadata | {"version": version})
        for _, channel, message in reader.iter_messages(log_time_order=False):
            if channel.topic not in channels:
                channels[channel.topic] = writer.register_channel(channel.topic, "", 0)
            writer.add_message(channels[channel.topic], 0, message.data, 0, message.sequence)
        writer.flush()
        writer.add_message(channels["/face"], 0, extra, 0, FIRST)
        writer.finish()
    return target


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4])
def test_a_take_that_other_tools_have_packed_opens(whole, tmp_path, compression):
    assert len(list(Take(repacked(whole[0], tmp_path / "p.mcap", compression)).states())) == COUNT


def test_a_chunk_that_unpacks_beyond_reason_is_left_out(whole, tmp_path, caplog):
    path = repacked(whole[0], tmp_path / "p.mcap", CompressionType.ZSTD, extra=bytes(30 << 20))
    assert len(list(Take(path).states())) == COUNT
    assert "is damaged" in caplog.text


def test_other_files_and_later_versions_are_named(whole, tmp_path):
    with pytest.raises(UserError, match=r"take format '3'.*Upgrade"):
        Take(repacked(whole[0], tmp_path / "new.mcap", CompressionType.NONE, version="3"))
    with (tmp_path / "robot.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.finish()
    with pytest.raises(UserError, match="not a facewire take"):
        Take(tmp_path / "robot.mcap")
    (tmp_path / "text.mcap").write_text("hello")
    with pytest.raises(UserError, match="not an MCAP file"):
        Take(tmp_path / "text.mcap")


@pytest.mark.parametrize("alone", [False, True])
def test_separate_photos_do_not_become_a_film(tmp_path, alone):
    write(path := tmp_path / "take.mcap", alone=alone)
    with open_job_source(CaptureJob(source=str(path))) as source:
        assert (source.alone, source.stills) == (alone, False)


def test_a_take_is_refused_where_it_cannot_serve(tmp_path):
    write(path := tmp_path / "take.mcap", cameras=2)
    with pytest.raises(UserError, match="is a take"):
        open_source(str(path))
    with (
        open_job_source(CaptureJob(source=str(path))) as source,
        pytest.raises(UserError, match="--fov"),
    ):
        with_source_settings(EngineJob(fov_deg=60), source)


def test_attachments_cannot_leave_their_folder(tmp_path):
    names = ("../out", "rig/../../out", "/tmp/out", "rig/0/calibration", "profile.toml")
    write(tmp_path / "take.mcap", attachments=dict.fromkeys(names, b"x"))
    (folder := tmp_path / "inner" / "files").mkdir(parents=True)
    rig, profile = Take(tmp_path / "take.mcap").unpack(folder)
    assert {p for p in (tmp_path / "inner").rglob("*") if p.is_file()} == {*rig, profile}
    assert (rig, profile) == ((folder / "rig/0/calibration",), folder / "profile.toml")


@pytest.fixture(scope="module")
def unchecked(whole):
    """Without chunks, whose checksums would hide a change from the code behind them."""
    path = whole[0].with_name("plain.mcap")
    with pytest.MonkeyPatch.context() as patch:
        loose = lambda file, **_: Writer(file, use_chunking=False)  # noqa: E731
        patch.setattr("facewire.takes.writer.Writer", loose)
        write(path)
    return path


@seeded()
@given(st.lists(st.tuples(st.integers(0, 9000), st.binary(min_size=1, max_size=8)), max_size=5))
def test_any_change_gives_frames_in_order_or_a_message(unchecked, changes):
    data = bytearray(unchecked.read_bytes())
    for place, new in changes:
        data[place : place + len(new)] = new
    (path := unchecked.with_name("changed.mcap")).write_bytes(data)
    try:
        take = Take(path)
        frames = [landmarks.frame for landmarks, *_ in take.footage(pictures=True)]
        frames_of_states = [state.frame for state in take.states()]
        list(continuous(take.sound(), 0, 1))
    except UserError as error:
        assert str(path) in str(error)
    else:
        for numbers in (frames, frames_of_states):
            assert numbers == sorted(set(numbers))
            assert all(0 <= number < COUNT << 16 for number in numbers)
