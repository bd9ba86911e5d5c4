from pathlib import Path

import numpy as np
import PIL.Image
import pytest

from facewire.core.errors import UserError
from facewire.offline.register.inputs import find_recordings
from facewire.offline.register.stills import are_frames


def shots_of(recording):
    shots = zip(*filter(None, (recording.files, recording.partners)), strict=True)
    return ["+".join(path.name for path in shot) for shot in shots]


@pytest.fixture
def find(tmp_path, monkeypatch):
    """Makes the files, then gives whether they are many, and each one's name, kind and files."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")

    def find(files, inputs=None, treat="auto", rig=False):
        for path in map(Path, files.split()):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            if path.suffix == ".png":
                PIL.Image.fromarray(np.zeros((8, 8, 3), np.uint8)).save(path)
        found = find_recordings((inputs or files).split(), Path("in/out"), treat, rig)
        listed = [
            f"{each.name} {each.kind} {','.join(shots_of(each))}" for each in found.recordings
        ]
        return listed if found.batch else listed[0]

    return find


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        ("a.MCAP", {}, "a take a.MCAP"),
        ("a.odd", {}, "a video a.odd"),
        ("a.jpg", {}, "a photos a.jpg"),
        ("b.jpg a.jpg", {}, "here photos b.jpg,a.jpg"),
        ("a.jpg b.jpg", {"rig": True}, "here photos a.jpg+b.jpg"),
        ("t_b.mp4 t_a.mp4", {"rig": True}, "t stereo t_b.mp4,t_a.mp4"),
        ("a.mp4 b.mp4", {"treat": "separate"}, ["a video a.mp4", "b video b.mp4"]),
        ("a.mcap b.mcap", {"rig": True}, ["a take a.mcap", "b take b.mcap"]),
        ("s10.ply s2.PLY", {}, "s scans s2.PLY,s10.ply"),
        ("s1.ply s2.ply", {"treat": "separate"}, ["s1 scans s1.ply", "s2 scans s2.ply"]),
        ("lee.obj Lee.glb", {}, ["Lee-glb scans Lee.glb", "lee-obj scans lee.obj"]),
        ("rest.obj grin.obj", {"treat": "sequence"}, "here scans rest.obj,grin.obj"),
        ("s1.obj s2.obj t.obj", {"inputs": "s*.obj"}, "s scans s1.obj,s2.obj"),
    ],
)
def test_files(find, files, options, expected):
    assert find(files, **options) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("1.wrl 0.wrl 0.jpg 1.jpg tex/0.jpg ._0.wrl", "in scans 0.wrl,1.wrl"),
        ("head.obj colour.jpg", "in scans head.obj"),
        ("x.jpg y.jpg", "in photos x.jpg,y.jpg"),
        ("left.mp4 right.mp4 rig.yml", "in stereo left.mp4,right.mp4"),
        ("cam0/0.png cam1/0.png rig.yml", "in photos 0.png+0.png"),
        ("l1.png r1.png l2.png r2.png l3.png rig.yml", "in photos l1.png+r1.png,l2.png+r2.png"),
        ("left.mp4 right.mp4", ["left video left.mp4", "right video right.mp4"]),
        ("a.mp4 notes.txt out/neutral.obj old/register.json old/neutral.obj", ["a video a.mp4"]),
        ("F1/Sad/0.wrl F1/Sad/1.wrl", ["F1/Sad scans 0.wrl,1.wrl"]),
        ("p1_1.ply p1_2.ply p2_1.ply", ["p1 scans p1_1.ply,p1_2.ply", "p2_1 scans p2_1.ply"]),
        (
            "F0001_AN01WH_F3D.wrl F0001_AN02WH_F3D.wrl",
            [f"F0001_AN0{n}WH_F3D scans F0001_AN0{n}WH_F3D.wrl" for n in (1, 2)],
        ),
        (
            "index.csv.mp4 meshes.mp4",
            ["index.csv_ video index.csv.mp4", "meshes_ video meshes.mp4"],
        ),
    ],
)
def test_folders(find, files, expected):
    assert find(" ".join(f"in/{name}" for name in files.split()), "in") == expected


def test_numbered_images_that_look_alike_are_a_film(find):
    files = " ".join(f"in/f{number}.png" for number in range(9))
    assert find(files, "in").startswith("in images f0.png,f1.png")
    assert find(files + " ").startswith("f images")
    assert find(files, "in", "photos").startswith("in photos")


def test_pairs_of_stills_are_photos_and_many_alike_are_a_stereo_film(find):
    def files(count):
        return " ".join(f"{side}/{n}.png" for side in ("left", "right") for n in range(count))

    assert find(files(5), "left right", rig=True).startswith("left photos 0.png+0.png,1.png+1.png")
    assert " photos 0.png+0.png" in find(files(5), rig=True)
    assert " stereo " in find(files(5), "left right", "sequence", rig=True)
    assert " stereo " in find(files(9), "left right", rig=True)
    assert " photos 0.png+0.png" in find(files(9), "left right", "photos", rig=True)


@pytest.mark.parametrize(
    ("places", "film"), [(range(9), True), ([4, 0, 7, 2, 8, 1, 6, 3, 5], False)]
)
def test_poses_before_one_backdrop_are_no_film(tmp_path, places, film):
    for number, place in enumerate(places):
        picture = np.full((96, 96), 90, np.uint8)
        picture[36:60, 30 + place : 50 + place] = 200
        PIL.Image.fromarray(picture).save(tmp_path / f"{number}.png")
    assert are_frames(list(tmp_path.iterdir())) == film


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ("a.mp4 b.mp4", {}, "--rig, or add --as separate"),
        ("a.mp4", {"treat": "stereo"}, "takes two"),
        ("a.mp4 b.jpg", {"treat": "photos"}, "takes photos"),
        ("a.mp4", {"inputs": "b.mp4"}, "no such file"),
        ("a.mp4", {"inputs": "0"}, "Record first"),
        ("in/notes.txt", {"inputs": "in"}, "holds no takes"),
        ("in/out/a.obj", {"inputs": "in/out"}, "is the input folder"),
    ],
)
def test_mistakes(find, files, options, message):
    with pytest.raises(UserError, match=message):
        find(files, **options)
