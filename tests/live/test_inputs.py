"""From a job's sources to landmarks with two views."""

import itertools

import numpy as np
import pytest
from support.clips import write_clip
from support.stereo import write_late

from facewire.capture.sources.open import open_source
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.live.inputs import open_capture, open_job_source
from facewire.live.jobs import CaptureJob
from facewire.wire.checks import check


def captured(job, count):
    with open_capture(job) as (source, followers):
        frames = itertools.islice(source.frames(), count)
        messages = [followers.step(frame) for frame in frames]
    for message in messages:
        check(message)
    return messages


def test_two_files_give_a_message_for_each_frame_of_the_first(tmp_path):
    kept = write_late(DEMO_CLIP, tmp_path / "late.mp4", frames=20)
    messages = captured(CaptureJob(source=str(DEMO_CLIP), second=str(tmp_path / "late.mp4")), 21)
    assert [message.frame for message in messages] == list(range(21))
    assert all(message.views[0].points is not None for message in messages)
    assert [m.frame - 1 for m in messages if m.views[1].points is not None] == kept
    assert len({(view.width, view.height) for m in messages for view in m.views}) == 1


def test_each_half_of_a_side_by_side_file_has_its_own_follower(tmp_path):
    with open_source(str(DEMO_CLIP)) as clip:
        image = next(clip.frames()).image
    path = write_clip(tmp_path / "both.mp4", [np.hstack([image, np.roll(image, -40, 1)])] * 3)
    first, second = captured(CaptureJob(source=str(path), side_by_side=True), 3)[-1].views
    assert first.width == second.width == image.shape[1]
    assert (first.points - second.points).mean(axis=0)[:2] == pytest.approx([40, 0], abs=1.5)


@pytest.mark.parametrize("names", [("0", "0"), ("left.mp4", "./left.mp4")])
def test_one_source_given_twice_is_refused(names):
    with pytest.raises(UserError, match="--side-by-side"):
        open_job_source(CaptureJob(source=names[0], second=names[1]))
