"""What a failure must not cost. The stages run in this process here."""

import os
from contextlib import ExitStack, closing, nullcontext
from threading import Event
from types import SimpleNamespace

import av
import numpy as np
import pytest
from support.commands import read_video

from facewire.core.errors import UserError
from facewire.core.outputs import Output
from facewire.live.jobs import CaptureJob, EngineJob, RecordJob, RenderJob
from facewire.live.recording import session
from facewire.live.recording.recorder import Recorder
from facewire.live.segments import SegmentWriter, join_segments
from facewire.live.stages import capture
from facewire.live.stages.render import _Render
from facewire.wire.endpoints import Endpoints

SIZE = (64, 48)


def film(output, first, segments, *, crash, live=False, launched=True):
    """Five frames, as one render process writes them."""
    clear = output.path.suffix == ".mov"
    with closing(
        SegmentWriter(output, SIZE, segments.append, transparent=clear, continued=bool(segments))
    ) as video:
        stage = _Render(
            RenderJob(), SimpleNamespace(checkpoint=None, connected=launched), ExitStack()
        )
        stage._video = video
        with pytest.raises(ZeroDivisionError) if crash else nullcontext(), stage.keeping_video():
            for frame in range(first, first + 5):
                video.write(np.zeros((48, 64, 3 + clear), np.uint8), frame / 10, 10, live=live)
            if crash:
                raise ZeroDivisionError
            video.finish()


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("name", "tag"), [("out.mp4", "avc1"), ("out.mov", "ap4h")])
def test_a_renderer_that_raises_loses_no_frame(tmp_path, name, tag, live, monkeypatch):
    output, segments = Output(path=(path := tmp_path / name)), []
    film(output, 0, segments, crash=True, live=live)
    monkeypatch.setattr(os, "getpid", lambda: 1)  # the next process
    film(output, 7, segments, crash=False, live=live)
    # Should the launcher be killed now, no frame of a live source is in a hidden file.
    assert [each.name[0] != "." for each in tmp_path.iterdir()] == [live, live]
    assert join_segments(output, segments) == path
    assert list(tmp_path.iterdir()) == [path]
    assert read_video(path)[0] == pytest.approx(np.r_[0:5, 7:12] / 10)
    with av.open(str(path)) as video:
        assert video.streams.video[0].codec_context.codec_tag == tag
        assert video.duration == 1_200_000
    with pytest.raises(UserError, match="--overwrite") if live else nullcontext():
        output.check()


def test_a_renderer_alone_finishes_its_video_when_it_raises(tmp_path):
    film(Output(path=tmp_path / "out.mp4"), 0, [], crash=True, launched=False)
    assert len(read_video(tmp_path / "out.mp4")[0]) == 5


def test_an_unfinished_or_empty_video_of_a_file_leaves_the_old_one_alone(tmp_path):
    (path := tmp_path / "a.mp4").write_text("old")
    arguments = Output(path=path, overwrite=True), SIZE, lambda _: None
    with closing(SegmentWriter(*arguments, transparent=False, continued=False)) as video:
        assert video.finish() is None
        video.write(np.zeros((48, 64, 3), np.uint8), 0.0, 30.0, live=False)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_restarted_capture_waits_for_a_camera_that_is_away(monkeypatch):
    answers = [UserError("No camera."), UserError("No camera."), nullcontext("feed")]

    def open_capture(*_, **__):
        if isinstance(answer := answers.pop(0), UserError):
            raise answer
        return answer

    monkeypatch.setattr(capture, "open_capture", open_capture)
    monkeypatch.setattr(capture, "REOPEN_EVERY_S", 0)
    arguments = CaptureJob(source="0"), ExitStack(), Event(), capture.SupervisorPipe()
    with pytest.raises(UserError):
        capture._open(*arguments, retry=False)
    assert capture._open(*arguments, retry=True) == "feed"


def test_a_recorder_that_raises_is_an_error_of_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "record_take", lambda *_: 1 / 0)
    recorder = Recorder(RecordJob(engine=EngineJob(), take=Output(path=tmp_path / "take.mcap")))
    with recorder.attached(Endpoints()):
        pass
    assert "ZeroDivisionError" in str(recorder.error)
