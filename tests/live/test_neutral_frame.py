"""`--neutral-at`, on the demo clip, which grins at 4.5 s."""

import numpy as np
import pytest
from support.commands import facewire
from support.needs import FIXTURES, need_detector
from support.truth import columns_of

from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.neutral_frame import find_neutral_frame
from facewire.live.performance import read_performance
from facewire.offline.register.video.register import register_video

GRIN = 135
SMILE = "mouthSmileLeft"


@pytest.fixture(autouse=True)
def _needs_a_detector():
    need_detector()


@pytest.mark.parametrize("command", ["track", "export"])
def test_the_named_face_reads_as_rest(tmp_path, command):
    options = ("--seconds", "4.7", "--neutral-at", "4.5", "--out", tmp_path / "out.csv")
    assert facewire(command, DEMO_CLIP, *options, folder=tmp_path)[0] == 0
    smile = columns_of(tmp_path / "out.csv", [SMILE])
    assert len(smile) > GRIN
    assert smile[GRIN] < 0.1


def test_register_takes_it_too():
    job = CaptureJob(source=str(DEMO_CLIP), seconds=4.7)
    found = register_video(job, EngineJob(neutral_at_s=4.5), lambda *_: None)
    assert found.states[GRIN].fit.actions.max() < 0.15


def test_a_take_is_fitted_again():
    take = CaptureJob(source=str(FIXTURES / "take-1.mcap"))
    states = read_performance(take, EngineJob(neutral_at_s=0.1)).states
    played = read_performance(take, EngineJob()).states
    assert len(states) == len(played)
    assert not np.array_equal(states[3].fit.position, played[3].fit.position)


def test_a_time_past_the_end_is_refused_with_the_length():
    with pytest.raises(UserError, match=r"--neutral-at 60 is past the end of .*, at 8\.97 s"):
        find_neutral_frame(CaptureJob(source=str(DEMO_CLIP)), 60)


def test_a_time_without_a_face_is_refused(shared):
    clip = shared / "real" / "videos" / "pyfeat_noface_face.mov"
    with pytest.raises(UserError, match="shows no face at 0 s"):
        find_neutral_frame(CaptureJob(source=str(clip)), 0)
