import subprocess
import sys

import numpy as np
import PIL.Image
import pytest
from support.clips import QUADRANTS, quadrants_of

from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError

ORIENTATION = 0x0112


def read(spec, **wishes):
    with open_source(str(spec), **wishes) as source:
        return list(source.frames())


def save_grey(path, level, size=(8, 6)):
    path.parent.mkdir(exist_ok=True)
    PIL.Image.new("L", size, level).save(path)


def levels(frames):
    return [round(frame.image.mean()) for frame in frames]


@pytest.mark.parametrize("suffix", [".JPG", ".png", ".webp", ".tif"])
@pytest.mark.parametrize(
    ("tag", "stored"),
    [
        (1, QUADRANTS),
        (2, QUADRANTS[:, ::-1]),
        (6, np.rot90(QUADRANTS)),
        (8, np.rot90(QUADRANTS, 3)),
    ],
    ids=["upright", "mirrored", "left", "right"],
)
def test_a_photo_is_turned_upright(tmp_path, suffix, tag, stored):
    path, exif = tmp_path / f"写真 [1]{suffix}", PIL.Image.Exif()
    exif[ORIENTATION] = tag
    PIL.Image.fromarray(stored).save(path, exif=exif)
    with open_source(str(path)) as source:
        (frame,) = source.frames()
        assert source.stills and source.frame_count == 1 and not source.live
    assert frame.image.shape == QUADRANTS.shape and frame.image.flags.c_contiguous
    assert quadrants_of(frame.image) == pytest.approx(quadrants_of(QUADRANTS), abs=8)


@pytest.mark.parametrize(
    ("mode", "stored", "shown"),
    [
        ("L", 90, (90, 90, 90)),
        ("I;16", 90 * 257, (90, 90, 90)),
        ("I;16", 3000, (187, 187, 187)),
        ("F", 0.2, (51, 51, 51)),
        ("RGBA", (10, 20, 30, 255), (10, 20, 30)),
        ("RGBA", (10, 20, 30, 0), (128, 128, 128)),
        ("CMYK", (0, 255, 255, 0), (255, 0, 0)),
    ],
)
def test_every_kind_of_pixel_becomes_rgb(tmp_path, mode, stored, shown):
    PIL.Image.new(mode, (5, 3), stored).save(tmp_path / "a.tiff")
    image = read(tmp_path / "a.tiff")[0].image
    assert image.shape == (3, 5, 3) and image.dtype == np.uint8 and tuple(image[1, 1]) == shown


def test_a_folder_plays_its_images_in_natural_order(tmp_path):
    for level, name in enumerate(["f.png", "f1.png", "F2.PNG", "f010.bmp", "f11.png"]):
        save_grey(tmp_path / name, level, size=(8 + level, 6))
    save_grey(tmp_path / "._f1.png", 99)
    save_grey(tmp_path / "folder.png" / "f3.png", 99)
    (tmp_path / "notes.txt").write_text("not an image")
    frames = read(tmp_path, fps=10)
    assert levels(frames) == [0, 1, 2, 3, 4]
    assert [frame.time for frame in frames] == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])
    assert [frame.image.shape[1] for frame in frames] == [8, 9, 10, 11, 12]


def test_a_pattern_picks_images(tmp_path):
    for name, level in {"left10.png": 2, "left9.png": 1, "right1.png": 3}.items():
        save_grey(tmp_path / name, level)
    assert levels(read(tmp_path / "left*")) == [1, 2]
    with pytest.raises(UserError, match="No file matches"):
        read(tmp_path / "middle*")


def test_damaged_images_keep_their_frame_numbers(tmp_path, caplog):
    for number in range(4):
        save_grey(tmp_path / f"{number}.png", 50)
    for name in "0.png", "2.png":
        (tmp_path / name).write_bytes(b"\x89PNG torn")
    frames = read(tmp_path)
    assert [frame.index for frame in frames] == [0, 1, 2, 3] and levels(frames) == [0, 50, 0, 50]
    assert "0.png is damaged" in caplog.text and "2.png is damaged" in caplog.text


def test_mistakes_are_named(tmp_path):
    with pytest.raises(UserError, match="holds no images"):
        read(tmp_path)
    with pytest.raises(UserError, match=r"gone\.mp4: there is no such file"):
        read("gone.mp4")
    for name in "a.jpg", "b.jpg":
        (tmp_path / name).write_bytes(b"no picture")
    with pytest.raises(UserError, match=r"a\.jpg is damaged"):
        read(tmp_path / "a.jpg")
    with pytest.raises(UserError, match="None of the images"):
        read(tmp_path)
    with pytest.raises(UserError, match="frame rate"):
        read(tmp_path, fps=0)


def test_opening_a_photo_loads_no_video_or_detector_library(tmp_path):
    save_grey(tmp_path / "a.png", 1)
    script = (
        "import sys; from facewire.capture.sources.open import open_source;"
        "open_source(sys.argv[1]);"
        "sys.exit(bool({'av', 'cv2', 'mediapipe'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], check=True)


def test_a_phones_photos_read_as_their_jpegs_do(shared, tmp_path):
    cases = shared / "cases"
    assert len(read(cases / "mixed_photos")) == 4
    (tmp_path / "DSC1.HIF").write_bytes((cases / "mixed_photos/IMG_0.HEIC").read_bytes())
    assert np.array_equal(
        read(tmp_path / "DSC1.HIF")[0].image, read(cases / "mixed_photos")[0].image
    )
    (avif,), (jpeg,) = read(cases / "smile.avif"), read(cases / "smile.jpg")
    assert np.abs(avif.image.astype(int) - jpeg.image).mean() < 2


@pytest.mark.parametrize(("name", "kind"), [("a.avif", "AVIF"), ("a.gif", "GIF"), ("a", "PNG")])
def test_one_picture_is_a_photo_whatever_opens_it(tmp_path, name, kind):
    PIL.Image.fromarray(QUADRANTS).save(tmp_path / name, kind)
    with open_source(str(tmp_path / name)) as source:
        assert source.alone and len(list(source.frames())) == 1


def test_what_a_folder_holds_besides_images_is_counted(tmp_path, caplog):
    for name in ("1.png", "2.png"):
        save_grey(tmp_path / name, 9)
    for name in ("3.DNG", "4.dng", "notes.txt", ".DS_Store", "Thumbs.db"):
        (tmp_path / name).touch()
    assert len(read(tmp_path)) == 2
    assert caplog.messages == [f"Skipped 3 of the files in {tmp_path}: .dng (2), .txt (1)."]
