"""Files in each version of each format, which every release must open. Never change them.

The profile and the model are checked in tests/profile and tests/training.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.needs import FIXTURES

from facewire.calibration.formats.read import read_rig
from facewire.core import provenance
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation
from facewire.core.outputs import claim
from facewire.live.inputs import open_job_source, with_source_settings
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.performance import read_performance
from facewire.takes.reader import Take

TAKE = CaptureJob(source=str(FIXTURES / "take-1.mcap"))


def test_the_rig_opens_whole():
    rig = read_rig([FIXTURES / "rig-1.yml"], [(320, 240)] * 2)
    first, second = rig.cameras
    assert first.matrix == pytest.approx(np.array([[300, 0, 159.5], [0, 301, 121], [0, 0, 1]]))
    assert first.distortion == pytest.approx([-0.1, 0.05, 0, 0.002, 0])
    assert (first.fisheye, second.fisheye, second.matrix[0, 0]) == (False, True, 310)
    assert rig.cameras_from_rig[1].translation == pytest.approx([-0.14, 0.002, 0.03])


def test_the_take_plays_as_it_was_recorded():
    played = read_performance(TAKE, EngineJob())
    assert [state.time for state in played.states] == pytest.approx(np.arange(5) / 30)
    last = played.states[-1].fit
    assert last.identity is not None and last.visible.tolist() == [1] * 4
    assert last.position == pytest.approx([-0.04485, -0.01789, 0.48035], abs=1e-5)
    angles = np.degrees(angles_from_rotation(last.rotation))
    assert angles == pytest.approx([-16.692, -2.048, 2.009], abs=1e-3)
    assert [marker.label for marker in played.markers] == ["clap"]


def test_the_take_still_holds_its_pictures_rig_and_profile_and_can_be_fitted():
    with open_job_source(TAKE, pictures=True) as source:
        job = with_source_settings(EngineJob(), source)
        assert job.rig[0].read_bytes() == (FIXTURES / "rig-1.yml").read_bytes()
        assert Path(job.profile).read_bytes() == (FIXTURES / "profile-1.toml").read_bytes()
        for frame in source.frames():
            assert frame.images[0].shape == (240, 320, 3)
            assert frame.message.views[0].crop.grey.std() > 10
        fitted = read_performance(TAKE, job).states[-1].fit
    assert fitted.position == pytest.approx([-0.045, -0.018, 0.48], abs=0.03)


def test_the_take_of_version_2_opens_whole():
    take = Take(FIXTURES / "take-2.mcap")
    played, old = (
        read_performance(CaptureJob(source=str(path)), EngineJob())
        for path in (take.path, TAKE.take)
    )
    for new, wanted in zip(played.states, old.states[:2], strict=True):
        for name in ("position", "rotation", "actions", "emotions", "identity", "outline"):
            assert getattr(new.fit, name) == pytest.approx(getattr(wanted.fit, name), abs=1e-4)
    assert [(marker.frame, marker.label) for marker in played.markers] == [(1, "clap")]
    assert played.time_of_day == 13.5 * 3600
    (sound,) = played.sound()
    assert sound.time == pytest.approx(0.01, abs=1e-6)
    assert sound.samples.tolist() == [[n, -n] for n in range(100)]
    *_, (landmarks, _, (picture,)) = take.footage(pictures=True)
    assert picture.shape == (240, 320, 3) and landmarks.views[0].crop.grey.std() > 10
    assert landmarks.views[0].points.shape == (478, 3)


def test_a_record_of_a_derived_file_still_vouches_for_it(tmp_path):
    (path := tmp_path / "a.csv").write_text("abc")
    provenance.remember(path, ())
    shutil.copy(FIXTURES / "derived-1.json", provenance._record_path(path))
    claim(path, [shutil.copy(path, tmp_path / "gone.mp4")])
    with pytest.raises(UserError, match=r"gone\.mp4, which is gone"):
        claim(path, ())
