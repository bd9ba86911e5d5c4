"""The rig checks, on a detected face that known cameras look at."""

import itertools
import sys
from contextlib import closing, nullcontext
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace
from support.tracking import views_of

from facewire.calibration.camera import Camera
from facewire.calibration.formats.read import read_calibration
from facewire.calibration.formats.write import write_rig
from facewire.calibration.monitor.size import KnownFace
from facewire.calibration.monitor.watch import RigWatch
from facewire.calibration.rig import Rig
from facewire.capture.following.follower import FaceFollower
from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.core.geometry import Rigid, rotation_from_vector
from facewire.wire.messages import View

pytestmark = pytest.mark.usefixtures("notices")

CAMERAS = Camera.assumed(640, 480, 60), Camera.assumed(640, 480, 61)
BASELINE = 0.15


def turned(*degrees):
    return Rigid(rotation_from_vector(np.radians(degrees)), np.zeros(3))


PARALLEL = Rigid(np.eye(3), np.array([-BASELINE, 0, 0]))
VERGED = turned(0, 14, 0) @ PARALLEL


@cache
def face():
    """In metres along the camera's axes, 88 mm between the outer eye corners."""
    with open_source(str(DEMO_CLIP)) as source, closing(FaceFollower()) as follower:
        points = follower.step(next(source.frames()).image, 0).points.astype(float)
    return (points - points.mean(axis=0)) * 0.088 / np.linalg.norm(points[33] - points[263])


class Scene:
    def __init__(
        self, folder, pose=VERGED, *, unit=1.0, named=False, baseline_m=None, known=None, bare=False
    ):
        self.pose, self._frames, self._random = pose, itertools.count(), np.random.default_rng(0)
        stored = Rigid(pose.rotation, pose.translation / unit)
        path = folder / "rig.yml"
        write_rig(Rig(CAMERAS, (Rigid.identity(), stored)), path)
        text = path.read_text().replace("unit: m", "unit: m" * named)
        path.write_text(
            text.replace("facewire_rig_version: 1", "" if bare else "facewire_rig_version: 1")
        )
        self.watch = RigWatch([path], baseline_m, known)

    def views(self, *, size=1.0, knock=None, other=None, nod=0.0):
        """`other` moves what the second camera sees. With `nod`, it sees everything 40 ms late."""
        time = next(self._frames) / 30
        poses = Rigid.identity(), (knock or Rigid.identity()) @ self.pose
        views = []
        for side, (camera, pose) in enumerate(zip(CAMERAS, poses, strict=True)):
            points = size * face()
            points = other.apply(points) if side and other else points
            height = nod * np.sin(10 * (time - 0.04 * side))
            seen = pose.apply(points + np.array([0.01, height, 0.6]))
            pixels = camera.project(seen) + self._random.normal(0, 0.6, (len(seen), 2))
            found = np.column_stack([pixels, (seen[:, 2] - 0.6) * 1100]).astype(np.float32)
            views.append(View(width=640, height=480, time=time, points=found))
        return views

    def run(self, frames, *, swapped=False, **how):
        return [self.watch.step(self.views(**how)[:: 1 - 2 * swapped]) for _ in range(frames)]


def counts(rigs):
    return [len(rig.cameras) for rig in rigs]


def baseline_of(rig):
    return np.linalg.norm(rig.cameras_from_rig[1].translation)


@pytest.mark.parametrize("size", [0.62, 1.0, 1.25])
def test_a_rig_in_metres_is_left_alone_for_any_head(tmp_path, caplog, size):
    first, *later = Scene(tmp_path).run(20, size=size)
    assert baseline_of(first) == pytest.approx(BASELINE)
    assert all(rig is first for rig in later)
    assert len(caplog.messages) == (size != 1)


@pytest.mark.parametrize("named", [True, False])
def test_a_turn_from_before_the_start_is_told_by_the_size_of_the_face(tmp_path, caplog, named):
    Scene(tmp_path, named=named).run(20, knock=turned(0, -2, 0))
    (notice,) = caplog.messages
    assert "7" in notice.split(" mm apart")[0][-2:] and "has turned" in notice


@pytest.mark.parametrize(
    ("measured", "degrees", "refused"),
    [(0, 2, True), (0, 0.8, False), (1, 1.2, True), (1, 0.3, False)],
)
def test_a_rig_that_contradicts_a_known_face_is_refused(tmp_path, measured, degrees, refused):
    scene = Scene(tmp_path, known=KnownFace("ana", 0.088, measured))
    with pytest.raises(UserError, match="profile ana 88 mm") if refused else nullcontext():
        assert counts(scene.run(20, knock=turned(0, -degrees, 0))) == [2] * 20


@pytest.mark.parametrize(
    ("unit", "size", "name"),
    [(0.001, 0.7, "millimetres"), (0.01, 1.1, "centimetres"), (0.025, 1.05, "about 25 mm")],
)
def test_other_units_are_recognised_in_the_first_frame(tmp_path, caplog, unit, size, name):
    (rig,) = Scene(tmp_path, unit=unit).run(1, size=size)
    assert baseline_of(rig) == pytest.approx(BASELINE)
    assert name in caplog.text


@pytest.mark.parametrize("unit", [0.25, 0.014, 4.0, 1e-5])
def test_an_unclear_unit_needs_the_baseline(tmp_path, unit):
    with pytest.raises(UserError, match="--baseline"):
        Scene(tmp_path, unit=unit).run(1)
    (rig,) = Scene(tmp_path, unit=unit, baseline_m=0.152).run(1)
    assert baseline_of(rig) == pytest.approx(0.152)


def test_a_wrong_length_in_a_file_that_names_its_unit_is_not_tracked_with(tmp_path, caplog):
    assert counts(Scene(tmp_path, unit=0.4, named=True).run(20)) == [1] * 20
    assert "--baseline" in caplog.text


def test_an_unknown_unit_is_not_handed_out_before_both_cameras_see_the_face(tmp_path):
    scene = Scene(tmp_path, unit=0.001)
    first, second = scene.views()
    assert counts([scene.watch.step([replace(first, points=None), second])]) == [1]
    assert counts(scene.run(1)) == [2]


@pytest.mark.parametrize("pose", [PARALLEL, VERGED])
@pytest.mark.parametrize("unit", [1, 0.001])
def test_swapped_cameras_are_put_right_at_once(tmp_path, caplog, pose, unit):
    rig = Scene(tmp_path, pose, unit=unit).run(1, swapped=True)[0]
    assert rig.cameras[0].matrix == pytest.approx(CAMERAS[1].matrix)
    assert rig.cameras_from_rig[0].translation == pytest.approx(pose.translation)
    assert not rig.cameras_from_rig[1].translation.any()
    assert "swapped" in caplog.text


def test_a_bare_pose_that_fits_swapped_or_inverted_alike_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "CAMERAS", CAMERAS[:1] * 2)
    with pytest.raises(UserError, match=r"swapped, or .* inverted pose"):
        Scene(tmp_path, bare=True).run(1, swapped=True)


@pytest.mark.parametrize("name", "ab")
def test_the_lenses_tell_an_inverted_pose_from_swapped_cameras(shared, tmp_path, caplog, name):
    clip = shared / "truth" / name
    true = read_calibration([clip / "rig.yml"]).rig([(640, 480)] * 2)
    write_rig(Rig(true.cameras, tuple(p.inverse() for p in true.cameras_from_rig)), tmp_path / "r")
    (tmp_path / "r").write_text((tmp_path / "r").read_text().replace("facewire_rig_version: 1", ""))
    views = [views_of(clip / f"{side}.mp4")[0] for side in ("left", "right")]
    for path, way, said in ((tmp_path / "r", 1, "inverted"), (clip / "rig.yml", -1, "swapped")):
        rig = RigWatch([path]).step(views[::way])
        assert said in caplog.messages[-1]
        assert rig.cameras[::way][0].matrix == pytest.approx(true.cameras[0].matrix)
        for got, wanted in zip(rig.cameras_from_rig[::way], true.cameras_from_rig, strict=True):
            assert got.translation == pytest.approx(wanted.translation)


def test_cameras_that_change_places_later_are_followed(tmp_path, caplog):
    scene = Scene(tmp_path)
    scene.run(40)
    rigs = scene.run(30, swapped=True)
    assert counts([rigs[0], rigs[-1]]) == [1, 2]
    assert len(caplog.records) == 1 and "swapped" in caplog.text


@pytest.mark.parametrize(
    ("knock", "words"), [((0.5, 0, 0), r"error is 6."), ((0, 2.5, 0), "sideways")]
)
def test_a_knock_is_named_once_and_forgiven_when_put_back(tmp_path, caplog, knock, words):
    scene = Scene(tmp_path)
    good = scene.run(40)[-1]
    assert counts(scene.run(40, knock=turned(*knock))[20:]) == [1] * 20
    assert len(caplog.records) == 1 and "knocked" in caplog.text and words in caplog.text
    assert scene.run(20)[-1] is good
    assert "agree" in caplog.records[-1].message


def test_another_persons_face_is_never_fused(tmp_path, caplog):
    scene = Scene(tmp_path)
    scene.run(10)
    other = Rigid(turned(0, 0, 12).rotation, np.array([0.02, 0.01, 0]))
    assert counts(scene.run(20, other=other)) == [1] * 20
    assert "different people" in caplog.text


def test_hard_nodding_before_unsynchronised_cameras_is_no_fault(tmp_path, caplog):
    scene = Scene(tmp_path)
    scene.run(5)
    assert counts(scene.run(90, nod=0.04)[1:]).count(1) < 5
    assert not caplog.text


def test_one_view_gets_the_first_camera_at_its_own_size(tmp_path):
    (camera,) = Scene(tmp_path).watch.step([View(width=320, height=240, time=0)]).cameras
    assert camera.matrix == pytest.approx(Camera.assumed(320, 240, 60).matrix)


def test_a_true_rig_raises_no_alarm_even_with_a_late_view(shared, caplog):
    clip = shared / "truth" / "b"  # the one with the larger epipolar error
    left, right = views_of(clip / "left.mp4"), views_of(clip / "right.mp4")
    for late in (0, 1):
        watch = RigWatch([clip / "rig.yml"], None)
        rigs = [
            watch.step([one, replace(other, time=one.time)])
            for one, other in zip(left[late:], right, strict=False)
        ]
        assert set(counts(rigs)) == {2}
    assert not caplog.text
