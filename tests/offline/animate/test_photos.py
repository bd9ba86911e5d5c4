"""Real photos are changed, and the detector is asked what it then sees."""

import runpy
import sys
from pathlib import Path

import av
import numpy as np
import PIL.Image
import pytest
from support.commands import facewire as command
from support.commands import read_video
from support.control import Script
from support.gltf_checks import AnimatedGlb, validator_errors
from support.messages import write_take
from support.portraits import changed, landmarks_mm, lip_distance_mm, lips_of
from support.truth import truth_of

import facewire
from facewire.offline.animate.learn import fit_pairs, summarise
from facewire.offline.animate.metadata import SOURCE_TYPE
from facewire.offline.animate.pairs import find_pairs
from facewire.offline.animate.photo.detection import box_around, find_face
from facewire.offline.animate.pixels import Photo, write_photo
from facewire.offline.animate.prototype_file import write_prototypes
from facewire.offline.emotions import BUILT_IN

# Upper and lower landmarks, and the lips' corners.
LIPS, LEFT_EYE, RIGHT_EYE, CORNERS = (13, 14), (386, 374), (159, 145), (61, 291)


def gap(points, pair):
    return np.linalg.norm(points[pair[0]] - points[pair[1]])


def saved(path, pixels):
    write_photo(path, Photo(pixels))
    return path


@pytest.fixture(scope="module")
def samples(resources, shared):
    folder = shared / "real/photos"
    pairs = [pair for pair in find_pairs(folder) if pair.neutral.parent == folder]
    return fit_pairs(resources, pairs, lambda _: None)


def test_made_smiles_and_neutral_faces_come_closer_to_the_real_ones(
    resources, portrait, samples, tmp_path
):
    plain = 0
    for sample in samples[::2]:  # benchmarks/animate.py has them all
        others = [other for other in samples if other is not sample]
        write_prototypes(
            tmp_path / "p.json", {"happiness": summarise(others, "mode")}, "mode", resources
        )
        neutral, smiling = (portrait(p.stem) for p in (sample.pair.neutral, sample.pair.expressive))
        rest, smile = lips_of(resources, neutral), lips_of(resources, smiling)
        if (before := lip_distance_mm(rest, smile)) < 2:  # a full smile is further from theirs
            continue
        plain += 1
        made = changed(resources, neutral, emotions={"happy": 1}, prototypes=tmp_path / "p.json")
        assert lip_distance_mm(lips_of(resources, made), smile) < before, sample.pair.person
        relaxed = changed(resources, smiling, neutral=True)
        assert lip_distance_mm(lips_of(resources, relaxed), rest) < before, sample.pair.person
    assert plain == 4


def test_each_emotion_changes_the_face_in_its_own_way_and_nothing_else(resources, portrait):
    photo = portrait("003_neutral")
    outside = np.ones(photo.shape[:2], bool)
    outside[box_around(find_face(resources, photo, "", None, ""), photo.shape)] = False
    faces = [landmarks_mm(resources, photo)]
    for name in BUILT_IN:
        made = changed(resources, photo, emotions={name: 1})
        assert outside.any() and (made == photo)[outside].all()
        faces.append(landmarks_mm(resources, made))
        assert all(np.abs(faces[-1] - other).max() > 1.5 for other in faces[:-1]), name
    assert len(faces) == 8


def test_a_stronger_smile_is_wider_and_shows_teeth(resources, portrait):
    photo = portrait("042_neutral")
    made = [photo, *(changed(resources, photo, emotions={"happiness": s}) for s in (0.4, 1))]
    widths = [gap(landmarks_mm(resources, picture), CORNERS) for picture in made]
    assert np.diff(widths).min() > 1.5
    upper, lower = find_face(resources, made[-1], "", None, "")[list(LIPS), :2]
    x, y = np.rint(0.65 * upper + 0.35 * lower).astype(int)
    assert made[-1][y, x - 5 : x + 6].mean() > photo[y, x - 5 : x + 6].mean() + 40


def test_a_left_wink_shuts_the_persons_own_left_eye(resources, portrait):
    photo = portrait("004_neutral")
    before = landmarks_mm(resources, photo)
    after = landmarks_mm(resources, changed(resources, photo, actions={"eyeBlinkLeft": 1}))
    assert gap(after, LEFT_EYE) < 0.6 * gap(before, LEFT_EYE)
    assert gap(after, RIGHT_EYE) > 0.75 * gap(before, RIGHT_EYE)


def test_an_expression_or_looks_move_from_one_face_to_another(resources, portrait, tmp_path):
    photo, other = portrait("003_neutral"), portrait("042_neutral")
    own = landmarks_mm(resources, photo)
    smile = changed(resources, photo, like=saved(tmp_path / "smile.png", portrait("062_smiling")))
    assert gap(landmarks_mm(resources, smile), CORNERS) > gap(own, CORNERS) + 3
    alike = changed(resources, photo, looks=saved(tmp_path / "other.png", other))
    theirs = landmarks_mm(resources, other)
    assert (
        np.abs(landmarks_mm(resources, alike) - theirs).mean() < 0.8 * np.abs(own - theirs).mean()
    )


def test_no_face_and_a_cut_one_are_refused_and_one_of_two_is_chosen(portrait):
    one, smile = portrait("003_neutral"), {"emotions": {"happiness": 1}}
    two = np.hstack([one, portrait("004_neutral")])
    for picture, settings, words in [
        (np.full_like(one, 120), {}, "No face was found"),
        (two, {}, "shows 2 faces. Choose one with --face N"),
        (two, {"face": 3}, "there is no face 3"),
        (one[:400], {}, "cuts through the face|No face"),
        (one.astype(float), {}, "uint8 or uint16"),
    ]:
        with pytest.raises(facewire.UserError, match=words):
            facewire.change_expression(picture, **smile, **settings)
    left, right = np.hsplit(facewire.change_expression(two, face=2, **smile) != two, 2)
    assert right.any() and not left.any()


def test_a_face_that_is_turned_far_aside_is_refused(shared):
    turned = int(np.abs(truth_of(shared / "truth/a", ["yaw"])).argmax())
    with av.open(str(shared / "truth/a/left.mp4")) as video:
        frame = next(f for at, f in enumerate(video.decode(video=0)) if at == turned)
    with pytest.raises(facewire.UserError, match="turned aside"):
        facewire.change_expression(frame.to_ndarray(format="rgb24"), emotions={"anger": 1})


def test_an_array_keeps_its_depth_and_its_channels(portrait):
    photo = portrait("003_neutral")
    alpha = np.dstack([photo, np.full(photo.shape[:2], 250, np.uint8)])
    for picture in (photo[..., 1].astype(np.uint16) * 257, alpha):
        made = facewire.change_expression(picture, actions={"jawOpen": 0.4})
        assert (made.shape, made.dtype) == (picture.shape, picture.dtype)
        assert 0 < np.mean(made != picture) < 0.3
    assert (made[..., 3] == 250).all()


def test_a_take_plays_on_a_photo_as_a_video_and_as_a_glb(resources, portrait, tmp_path):
    photo = saved(tmp_path / "Zoë 1.png", portrait("003_neutral"))
    take = write_take(tmp_path / "take.csv", Script(fps=10).add(0.3).add(0.3, jawOpen=0.6).states)
    times, frames = read_video(facewire.animate(photo, tmp_path / "out.mp4", take=take))
    assert times == pytest.approx(np.arange(6) / 10, abs=0.002)
    shut, parted = (gap(landmarks_mm(resources, frames[at]), LIPS) for at in (1, 5))
    assert shut < 2 and parted > 8
    glb = facewire.animate(photo, tmp_path / "out.glb", take=take)
    assert [AnimatedGlb(glb).weights("jawOpen", at)[0] for at in (0.1, 0.5)] == pytest.approx(
        [0, 0.6], abs=0.01
    )
    assert all(SOURCE_TYPE.encode() in out.read_bytes() for out in tmp_path.glob("out.*"))
    assert validator_errors(glb) == [set()]


def test_the_command_learns_a_prototype_and_applies_it(resources, portrait, tmp_path):
    (tmp_path / "in").mkdir()
    for name, person in {"ana": "003", "bo": "004"}.items():
        saved(tmp_path / "in" / f"{name}_neutral.jpg", portrait(f"{person}_neutral"))
        saved(tmp_path / "in" / f"{name}_grin.jpg", portrait(f"{person}_smiling"))
    saved(tmp_path / "in" / "ana_empty.jpg", np.zeros((99, 99, 3), np.uint8))
    status, said = command("animate", "in", "--learn", "median", "-o", "p.json", folder=tmp_path)
    assert status == 0 and "grin from 2 pairs." in said and "ana_empty.jpg" in said
    photo = saved(tmp_path / "cy.png", portrait("021_neutral"))
    arguments = ["--prototypes", "p.json", "-e", "Grin=80%", "-o", "out.png"]
    status, said = command("animate", photo, *arguments, folder=tmp_path)
    assert status == 0 and "marked as synthetic" in said
    before, after = (np.array(PIL.Image.open(path)) for path in (photo, tmp_path / "out.png"))
    assert (
        gap(landmarks_mm(resources, after), CORNERS)
        > gap(landmarks_mm(resources, before), CORNERS) + 3
    )


def test_the_example_runs(portrait, tmp_path, monkeypatch):
    photo = saved(tmp_path / "ana.jpg", portrait("003_neutral")[::2, ::2].copy())
    monkeypatch.setattr(sys, "argv", ["make_smile.py", str(photo)])
    runpy.run_path(str(Path(__file__).parents[3] / "examples/make_smile.py"))
    assert len(read_video(tmp_path / "ana_smile.mp4")[0]) == 30
    assert SOURCE_TYPE.encode() in (tmp_path / "ana_smile.jpg").read_bytes()
