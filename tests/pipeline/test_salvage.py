"""What a failure must not cost. The stages run in this process here."""

import os
from contextlib import ExitStack, closing, nullcontext
from threading import Event
from types import SimpleNamespace

import av
import numpy as np
import pytest
from support.commands import read_video

from facewire._errors import UserError
from facewire.pipeline import _capture_loop, _record_loop
from facewire.pipeline._jobs import CaptureJob, EngineJob, RenderJob
from facewire.pipeline._recorder import Recorder, RecordJob
from facewire.pipeline._render_loop import _Render
from facewire.pipeline._salvage import Salvage
from facewire.render._video import VideoWriter
from facewire.wire._endpoints import Endpoints

SIZE = (64, 48)


def film(path, first, *, crash, launched=True):
    """Five frames, as one render process writes them."""
    clear = path.suffix == ".mov"
    with closing(VideoWriter(path, SIZE, transparent=clear)) as video:
        stage = _Render(RenderJob(), SimpleNamespace(kept=None, connected=launched), ExitStack())
        stage._renderer = SimpleNamespace(
            set_video_aside=video.set_aside, finish_video=video.finish
        )
        with pytest.raises(ZeroDivisionError) if crash else nullcontext(), stage.keeping_video():
            for frame in range(first, first + 5):
                video.write(np.zeros((48, 64, 3 + clear), np.uint8), frame / 10, 10)
            if crash:
                raise ZeroDivisionError
            video.finish()


@pytest.mark.parametrize(("name", "tag"), [("out.mp4", "avc1"), ("out.mov", "ap4h")])
def test_a_renderer_that_raises_loses_no_frame(tmp_path, name, tag):
    salvage = Salvage(path := tmp_path / name)
    film(path, 0, crash=True)
    salvage.rescue(os.getpid())
    salvage.began(0.7)
    film(path, 7, crash=False)
    assert salvage.join() == path
    assert list(tmp_path.iterdir()) == [path]
    assert read_video(path)[0] == pytest.approx(np.r_[0:5, 7:12] / 10)
    with av.open(str(path)) as video:
        assert video.streams.video[0].codec_context.codec_tag == tag
        assert video.duration == 1_200_000
    assert Salvage(path).join() is None  # an earlier run's file is not this one's work


def test_a_renderer_alone_finishes_its_video_when_it_raises(tmp_path):
    film(path := tmp_path / "out.mp4", 0, crash=True, launched=False)
    assert len(read_video(path)[0]) == 5


def test_a_restarted_capture_waits_for_a_camera_that_is_away(monkeypatch):
    answers = [UserError("No camera."), UserError("No camera."), nullcontext("feed")]

    def open_feed(*_, **__):
        if isinstance(answer := answers.pop(0), UserError):
            raise answer
        return answer

    monkeypatch.setattr(_capture_loop, "open_feed", open_feed)
    monkeypatch.setattr(_capture_loop, "REOPEN_EVERY_S", 0)
    arguments = CaptureJob(source="0"), ExitStack(), Event()
    with pytest.raises(UserError):
        _capture_loop._open(*arguments, patient=False)
    assert _capture_loop._open(*arguments, patient=True) == "feed"


def test_a_recorder_that_raises_is_an_error_of_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(_record_loop, "record_take", lambda *_: 1 / 0)
    recorder = Recorder(RecordJob(engine=EngineJob(), path=tmp_path / "take.mcap"))
    with recorder.attached(Endpoints()):
        pass
    assert "ZeroDivisionError" in str(recorder.error)
