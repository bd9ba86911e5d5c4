import threading
import wave
from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import QUADRANTS, quadrants_of, write_clip

from facewire.capture.sources.decoder import Timeline
from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError


def read(path):
    with open_source(str(path)) as source:
        return list(source.frames())


def test_a_file_gives_every_frame_in_order(tmp_path, caplog):
    greys = [np.full((48, 64, 3), 8 * index, np.uint8) for index in range(30)]
    path = write_clip(tmp_path / "клип 1.mp4", greys)
    with open_source(str(path)) as source:
        assert (source.frame_count, source.fps, source.live, source.stills) == (
            30,
            25,
            False,
            False,
        )
        frames = list(source.frames())
    assert [frame.index for frame in frames] == list(range(30))
    assert [frame.image.mean() for frame in frames] == pytest.approx(8 * np.arange(30), abs=3)
    assert [frame.time for frame in frames] == pytest.approx(np.arange(30) / 25)
    assert frames[0].captured is None and not caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [("a.mp4", "libx264", "yuv420p"), ("a.mkv", "ffv1", "yuv420p"), ("a.gif", "gif", "rgb8")],
)
def test_uneven_timestamps_are_kept(tmp_path, caplog, name, codec, pixels):
    stamps = np.array([2000, 2040, 2080, 2500, 2520, 3600])
    path = write_clip(tmp_path / name, [QUADRANTS] * 6, codec=codec, pixels=pixels, ms=stamps)
    assert [frame.time for frame in read(path)] == pytest.approx((stamps - 2000) / 1000, abs=1e-3)
    assert not caplog.text


def test_a_bare_stream_plays_at_the_rate_in_its_headers(tmp_path):
    path = write_clip(tmp_path / "camera.h264", [QUADRANTS] * 6, fps=60)
    assert [frame.time for frame in read(path)] == pytest.approx(np.arange(6) / 60, abs=1e-3)


@pytest.mark.parametrize("name", ["raw.h264", "reordered.avi", "late_start.ts"])
def test_containers_with_poor_timestamps_still_give_even_ones(tmp_path, caplog, name):
    moving = [np.roll(QUADRANTS, shift, axis=1) for shift in range(12)]
    times = [frame.time for frame in read(write_clip(tmp_path / name, moving))]
    assert times == pytest.approx(np.arange(12) / 25, abs=1e-3)
    assert not caplog.text


def test_the_timeline_bridges_gaps_repeats_and_restarts():
    timeline = Timeline(0.1)
    times = [timeline.place(stamp) for stamp in (None, 7.0, None, 7.2, 7.2, 7.3, 1.0, 1.3)]
    assert times == pytest.approx([0, 0.1, 0.2, 0.3, 0.3, 0.4, 0.5, 0.8], abs=1e-3)
    assert min(np.diff(times)) > 0


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_the_display_matrix_is_applied(tmp_path, turns, mirrored):
    path = write_clip(tmp_path / "a.mp4", [QUADRANTS] * 2)
    expected, matrix = np.rot90(QUADRANTS, -turns), np.eye(2, dtype=int)
    for _ in range(turns):
        matrix = matrix @ [[0, 1], [-1, 0]]  # what a phone held upright writes: turn clockwise
    if mirrored:
        expected, matrix = expected[:, ::-1], matrix @ [[-1, 0], [0, 1]]
    data = bytearray(path.read_bytes())
    start = data.index(b"tkhd") + 44
    data[start : start + 20] = (np.insert(matrix.ravel(), 2, 0) << 16).astype(">i4").tobytes()
    path.write_bytes(data)
    image = read(path)[1].image
    assert image.shape == expected.shape and image.flags.c_contiguous
    assert quadrants_of(image) == pytest.approx(quadrants_of(expected), abs=6)


@pytest.mark.parametrize(("aspect", "shape"), [("3/2", (48, 96, 3)), ("1/2", (96, 64, 3))])
def test_pixels_are_made_square(tmp_path, aspect, shape):
    path = write_clip(tmp_path / "a.mp4", [QUADRANTS], sample_aspect_ratio=Fraction(aspect))
    assert read(path)[0].image.shape == shape


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize(("tag", "red", "blue"), [(1, 0.2126, 0.0722), (6, 0.299, 0.114)])
@pytest.mark.parametrize("codec", ["ffv1", "libx264"])
def test_colour_range_and_matrix_are_honoured(tmp_path, codec, tag, red, blue, full_range):
    r, g, b = 220, 60, 30
    luma = red * r + (1 - red - blue) * g + blue * b
    chroma = np.array([(b - luma) / (2 - 2 * blue), (r - luma) / (2 - 2 * red)])
    if not full_range:
        luma, chroma = 16 + luma * 219 / 255, chroma * 224 / 255
    planes = np.repeat(np.rint([luma, *(128 + chroma)]), [64 * 48, 32 * 24, 32 * 24])
    frame = av.VideoFrame.from_ndarray(planes.astype(np.uint8).reshape(72, 64), format="yuv420p")
    tags = {"colorspace": tag, "color_range": 2 if full_range else 1}
    frame.colorspace, frame.color_range = tags.values()
    path = write_clip(tmp_path / "a.mkv", [frame], codec=codec, **tags)
    assert read(path)[0].image[24, 32] == pytest.approx((r, g, b), abs=4)


@pytest.mark.parametrize(
    "pixels", ["yuv420p", "yuv420p10le", "yuv444p", "bgra", "gray", "gray16le"]
)
def test_pixel_formats_and_odd_sizes(tmp_path, pixels):
    picture = QUADRANTS[:47, :61].copy()
    if pixels.startswith("gray"):
        picture[:] = picture[..., :1]
    image = read(write_clip(tmp_path / "a.mkv", [picture], codec="ffv1", pixels=pixels))[0].image
    assert image.shape == (47, 61, 3) and image.dtype == np.uint8 and image.flags.c_contiguous
    assert quadrants_of(image) == pytest.approx(quadrants_of(picture), abs=6)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_truncated_file_gives_what_it_has_and_warns(tmp_path, caplog, name):
    noise = np.random.default_rng(0).integers(0, 256, (50, 48, 64, 3), np.uint8)
    path = write_clip(tmp_path / name, noise)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert 15 < len(read(path)) < 35
    assert f"{name} is cut short" in caplog.text


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "is empty"),
        ("a.mp4", bytes(range(256)) * 20, "not a video"),
        ("a.txt", b"Some notes about a video.\n" * 200, "no video"),
        ("a.dng", b"II*\0", "raw file"),
        ("a.off", b"OFF", "is a mesh"),
        ("a.fbx", b"Kaydara", "3D format"),
    ],
    ids=["empty", "garbage", "text", "raw", "mesh", "other mesh"],
)
def test_files_that_are_no_video_are_named(tmp_path, capfd, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=f"{name}.*{cause}"):
        read(tmp_path / name)
    assert capfd.readouterr().err == ""


def test_a_sound_file_is_named_as_such(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(1600))
    with pytest.raises(UserError, match="only sound"):
        read(tmp_path / "a.wav")


def test_a_file_with_a_header_and_no_frames_is_an_error(tmp_path):
    path = write_clip(tmp_path / "a.mp4", [QUADRANTS] * 5)
    data = path.read_bytes()
    path.write_bytes(data[: data.index(b"mdat") + 20])
    with pytest.raises(UserError, match="no frame can be decoded"):
        read(path)


def test_closing_early_ends_the_frames_and_the_thread(tmp_path, caplog):
    before = set(threading.enumerate())
    source = open_source(str(write_clip(tmp_path / "a.mp4", [QUADRANTS] * 50)))
    (reader,) = set(threading.enumerate()) - before
    frames = source.frames()
    next(frames)
    source.close()
    source.close()
    reader.join(10)
    assert list(frames) == [] and not reader.is_alive() and not caplog.text
