"""The three real processes, end to end."""

import os
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager

import cv2
import numpy as np
import pytest
from support.commands import facewire, has_ended, read_video, started, wait_until
from support.live import NetworkCamera, subscriber
from support.needs import posix_only

from facewire.core.files import DEMO_CLIP
from facewire.wire.endpoints import private_endpoints

SMALL_VIDEO = ("--video", "out.mp4", "--size", "160x120")


@pytest.fixture(scope="module")
def camera():
    with NetworkCamera() as served:
        yield served.url


@contextmanager
def running(camera, folder):
    """A live run that is writing a video, once frames have been through all three stages."""
    with (
        subscriber() as (port, receive),
        started("run", camera, *SMALL_VIDEO, "--publish", port, folder=folder) as run,
    ):
        wait_until(lambda: any(f.stat().st_size for f in folder.glob("out*")), "a frame of video")
        assert len(run.stages()) == 3
        yield run, receive
        for child in run.children():
            wait_until(lambda child=child: has_ended(child), "every process to end")


def until_end(receive):
    messages = [receive()]
    while messages[-1]["type"] != "end":
        messages.append(receive())
    return messages


def test_the_demo_without_a_screen_writes_every_frame_to_a_new_video(tmp_path):
    (tmp_path / "facewire-demo.mp4").write_text("mine")
    status, output = facewire("demo", folder=tmp_path)
    assert status == 0, output
    assert (tmp_path / "facewire-demo.mp4").read_text() == "mine"
    times, frames = read_video(tmp_path / "facewire-demo-2.mp4")
    assert times == pytest.approx(read_video(DEMO_CLIP)[0], abs=1e-3)
    assert max(cv2.absdiff(frames[0], frame).mean() for frame in frames) > 1
    # Nothing but facewire's own lines: the libraries' logs stay out.
    notice, summary, written = (line for line in output.splitlines() if ": frame " not in line)
    assert "--fov" in notice
    assert f"{len(times)} frames" in summary
    assert " 0 dropped" in summary
    assert written.endswith("facewire-demo-2.mp4")


def test_a_subscriber_gets_the_faces_of_a_file_at_its_pace(tmp_path):
    with subscriber() as (port, receive):
        arguments = ("--seconds", 1, "--fov", 60, "--publish", port, *SMALL_VIDEO)
        with started("run", DEMO_CLIP, *arguments, folder=tmp_path) as run:
            start, *faces, end = until_end(receive)
            status, output = run.finish()
    assert status == 0, output
    assert "--fov" not in output
    assert (start["type"], start["live"], end["complete"]) == ("start", False, True)
    assert [face["frame"] for face in faces] == list(range(round(start["fps"])))
    actions = faces[-1]["fit"]["actions"]
    assert np.frombuffer(actions["data"], actions["dtype"]).shape == (52,)
    # A slow machine can only stretch the second, apart from a late first frame.
    assert faces[-1]["captured"] - faces[0]["captured"] > 0.5


@posix_only
@pytest.mark.parametrize(
    ("number", "cause"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")]
)
def test_a_signal_ends_every_process_and_finishes_the_video(camera, tmp_path, number, cause):
    with running(camera, tmp_path) as (run, receive):
        os.killpg(run.process.pid, number)  # the whole group, as a terminal does
        status, output = run.finish()
        assert not until_end(receive)[-1]["complete"]
    assert status == 0, output
    assert f"Stopped by {cause}." in output
    assert "Traceback" not in output
    assert [path.name for path in tmp_path.iterdir()] == ["out.mp4"]
    assert read_video(tmp_path / "out.mp4")[1]


@posix_only
def test_a_frozen_stage_cannot_hold_up_the_end_or_lose_the_video(camera, tmp_path):
    with running(camera, tmp_path) as (run, _):
        wait_until(lambda: (tmp_path / "out.mp4").stat().st_size > 6000, "video")
        run.stages()[2].suspend()
        run.process.terminate()
        status, output = run.finish()
    assert status == 0, output
    assert [path.name for path in tmp_path.iterdir()] == ["out.mp4"]
    assert read_video(tmp_path / "out.mp4")[1]


def test_nothing_is_left_when_the_launcher_is_killed(camera, tmp_path, monkeypatch):
    with tempfile.TemporaryDirectory() as sockets:
        monkeypatch.setenv("TMPDIR", sockets)
        with running(camera, tmp_path) as (run, _):
            run.process.kill()
        assert not os.listdir(sockets) or sys.platform == "win32"  # noqa: PTH208
    assert read_video(tmp_path / "out.mp4")[1]


@pytest.mark.parametrize("order", ["capture engine render", "render engine capture"])
def test_stages_alone_lose_nothing_in_any_order(tmp_path, order):
    with private_endpoints() as at, ExitStack() as stack:
        landmarks, previews = f"--landmarks={at.landmarks}", f"--previews={at.previews}"
        faces, commands = f"--faces={at.faces}", f"--commands={at.commands}"
        arguments = {
            "capture": (DEMO_CLIP, "--seconds=0.5", landmarks, previews),
            "engine": (landmarks, faces, commands),
            "render": (*SMALL_VIDEO, faces, commands, previews),
        }
        stages = []
        for name in order.split():
            stages.append(stack.enter_context(started(name, *arguments[name], folder=tmp_path)))
            time.sleep(0.7)
        for stage in stages:
            status, output = stage.finish()
            assert status == 0, output
    wanted = [time for time in read_video(DEMO_CLIP)[0] if time < 0.499]
    assert read_video(tmp_path / "out.mp4")[0] == pytest.approx(wanted, abs=1e-3)
