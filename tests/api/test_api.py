import ast
import math
import pkgutil
import subprocess
import sys
from itertools import islice
from pathlib import Path

import av
import numpy as np
import pytest
from support.control import Script
from support.messages import write_take
from support.truth import truth_of

import facewire
from facewire.core.files import DEMO_CLIP


@pytest.fixture(scope="module")
def faces():
    return list(facewire.track(DEMO_CLIP, seconds=1.4))


@pytest.fixture(scope="module")
def images():
    with av.open(str(DEMO_CLIP)) as video:
        return [frame.to_ndarray(format="rgb24") for frame in islice(video.decode(video=0), 18)]


def test_importing_the_package_loads_nothing_else():
    code = "import sys, facewire; print([m for m in sys.modules if m.startswith(('fac', 'numpy'))])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "['facewire']\n"


def test_every_public_name_is_typed_documented_and_no_submodule():
    tree = ast.parse(Path(facewire.__file__).read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    typed = {alias.asname: line.module for line in block.body for alias in line.names}
    assert typed == facewire._PUBLIC
    folders = {"calibration", "capture", "engine", "offline", "render"}
    assert not typed.keys() & {*folders, *(m.name for m in pkgutil.iter_modules(facewire.__path__))}
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    for name in typed:
        assert getattr(facewire, name) and name in manual
    assert not hasattr(facewire, "trak")


def test_track_gives_every_frame(faces):
    assert [face.frame for face in faces] == list(range(42))
    assert [face.time for face in faces] == pytest.approx(np.arange(42) / 30)
    assert all(face and face.confidence > 0.5 for face in faces)
    assert tuple(faces[0].actions) == facewire.ACTIONS and faces[0].emotion is None
    assert faces[17].actions["eyeBlinkLeft"] > 0.9
    assert math.degrees(faces[39].pose.yaw) == pytest.approx(22, abs=3)
    assert faces[30].gaze.yaw > 0.15 and 0.3 < faces[0].pose.position[2] < 0.8


def test_the_mesh_has_the_persons_shape_and_the_frames_expression(faces, model):
    rest, blink = faces[17].mesh(neutral=True), faces[17].mesh()
    assert 1e-4 < np.abs(rest.vertices - model.head.mean).mean() < 0.01
    lid = np.linalg.norm(rest.vertices - (0.035, 0.006, 0.004), axis=1) < 0.004
    assert -0.015 < (blink.vertices - rest.vertices)[lid, 1].min() < -0.005
    assert blink.triangles.max() < len(blink.vertices)


@pytest.mark.parametrize("order", ["rgb", "bgra"])
def test_a_tracker_agrees_with_track_even_if_the_buffer_is_reused(faces, images, order):
    buffer = np.zeros((480, 640, len(order)), np.uint8)
    with facewire.Tracker() as tracker:
        for image, expected in zip(images, faces, strict=False):
            buffer[..., :3] = image if order == "rgb" else image[..., ::-1]
            face = tracker.update(buffer, time=expected.time, bgr=order != "rgb")
            buffer[:] = 0
            assert face.actions == pytest.approx(expected.actions, abs=1e-4)


def test_a_tracker_with_grey_blank_and_wrong_images(images):
    with facewire.Tracker() as tracker:
        assert tracker.update(images[0][::2, ::2, 1], photo=True)
        nobody = tracker.update(np.zeros_like(images[0]))
        for wrong in (None, images[0] / 255, images[0].transpose(2, 0, 1), images[0][:0]):
            with pytest.raises(facewire.UserError, match="uint8"):
                tracker.update(wrong)
    assert not nobody and nobody.confidence == nobody.actions["jawOpen"] == 0
    assert math.isnan(nobody.pose.yaw) and math.isnan(nobody.gaze.pitch)
    with pytest.raises(facewire.UserError, match="no face"):
        nobody.mesh()
    with pytest.raises(facewire.UserError, match="closed"):
        tracker.update(images[0])


def test_two_views_of_your_own(shared):
    clip, pair = shared / "truth/a", []
    for side in ("left", "right"):
        with av.open(str(clip / f"{side}.mp4")) as video:
            pair.append(next(video.decode(video=0)).to_ndarray(format="rgb24"))
    with facewire.Tracker(rig=clip / "rig.yml", stereo=True) as tracker:
        face = tracker.update(*pair, time=0)
    assert face.pose.position == pytest.approx(truth_of(clip, "xyz")[0], abs=0.01)


def test_mistakes_are_named(tmp_path, images):
    with pytest.raises(facewire.UserError, match=r"absent\.mp4"):
        next(facewire.track(tmp_path / "absent.mp4"))
    with pytest.raises(facewire.UserError, match="calibration"):
        facewire.track("left.mp4", "right.mp4")
    with pytest.raises(TypeError, match="Tracker"):
        facewire.track(images[0])
    with pytest.raises(facewire.UserError, match="Did you mean smile"):
        facewire.Gestures().tune("smiles", hold=1)


def test_gestures_are_tuned_taught_and_saved(tmp_path):
    script = Script().add(0.5)
    for _ in range(3):
        script.add(0.5).add(0.5, mouthSmileLeft=0.6)
    faces = list(facewire.track(write_take(tmp_path / "take.csv", script.states)))
    teacher = facewire.Gestures()
    with pytest.raises(facewire.UserError, match="No movement"):
        teacher.teach("smirk", faces[:25])
    assert teacher.teach("smirk", faces) == ["smile"]
    teacher.save(tmp_path / "ana.toml")
    gestures = facewire.Gestures(tmp_path / "ana.toml")
    gestures.tune("Smile", on=0.8)
    events = [(event.name, event.kind) for face in faces for event in gestures.update(face)]
    assert events == ([("smirk", "start"), ("smirk", "end")] * 3)[:-1]
    assert gestures.active == {"smirk"} and gestures.values["smile"] == pytest.approx(0.6)
    assert [event.kind for event in gestures.release()] == ["end"] and not gestures.active
