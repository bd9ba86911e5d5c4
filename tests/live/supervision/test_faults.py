"""A live run outlasts the loss of its camera and of any of its processes."""

import os
import re
import signal
import time

import numpy as np
from support.commands import has_ended, read_video, started, wait_until
from support.live import NetworkCamera, subscriber
from support.needs import posix_only

from facewire.core.files import DEMO_CLIP
from facewire.takes.reader import Take


def faces(receive, count, *, tracked=True):
    """The next so many frames with a face, or without one."""
    found = []
    while len(found) < count:
        message = receive()
        assert message["type"] != "end"
        if message["type"] == "face" and bool(message["fit"]) == tracked:
            found.append(message)
    return found


def successor(run, before):
    def newcomers():
        return [s for s in run.stages() if s not in before]

    return wait_until(newcomers, "a new process")[0]


@posix_only
def test_each_killed_stage_is_started_again_and_the_recordings_go_on(tmp_path):
    outputs = ("--record", "take.mcap", "--video", "out.mp4", "--size", "160x120")
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, *outputs, "--publish", port, folder=tmp_path) as run,
    ):
        seen = faces(receive, 30)
        stages = run.stages()
        for stage, end in zip(list(stages), ("kill", "terminate", "kill"), strict=True):
            getattr(stage, end)()
            stages.append(successor(run, stages))
            seen += faces(receive, 20)
        wait_until(lambda: any(f.stat().st_size for f in tmp_path.glob("out-2.mp4")), "the video")
        run.process.terminate()
        status, output = run.finish()
    assert status == 0, output
    for line in ("capture stage was killed by SIGKILL", "engine stage was killed by SIGTERM"):
        assert f"{line}. Starting it again." in output
    shown, dropped = map(int, re.search(r"(\d+) frames .* (\d+) dropped", output).groups())
    assert shown + dropped >= len(seen) - 10  # by both render processes
    assert (np.diff([[face["frame"], face["time"]] for face in seen], axis=0) > 0).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.mp4", "take.mcap"]

    take = Take(tmp_path / "take.mcap")
    assert "cut off" not in output
    assert {face["captured"] for face in seen[:-5]} <= {s.captured for s in take.states()}
    # The killed capture process was still encoding a picture or two.
    assert sum(picture is None for *_, (picture,) in take.footage(pictures=True)) <= 3
    times = read_video(tmp_path / "out.mp4")[0]
    assert (np.diff(times) > 0).all()
    assert times[-1] > seen[-20]["time"] - seen[0]["time"]  # from before the renderer's death


@posix_only
def test_each_suspended_stage_is_started_again_and_the_take_goes_on(tmp_path):
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, "--record=take.mcap", "--publish", port, folder=tmp_path) as run,
    ):
        faces(receive, 10)
        stages = run.stages()
        for stage in list(stages):
            stage.suspend()
            stages.append(successor(run, stages))
            assert has_ended(stage)
            last = faces(receive, 20)[-6]
        run.process.terminate()
        status, output = run.finish()
    assert status == 0, output
    for name in ("capture", "engine", "render"):
        assert f"The {name} stage stopped answering. Starting it again." in output
    assert last["captured"] in {s.captured for s in Take(tmp_path / "take.mcap").states()}


@posix_only
def test_a_run_that_is_suspended_as_a_whole_carries_on(tmp_path):
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, "--publish", port, folder=tmp_path) as run,
    ):
        faces(receive, 10)
        before = run.stages()
        os.killpg(run.process.pid, signal.SIGSTOP)  # as Ctrl-Z does
        time.sleep(2)
        os.killpg(run.process.pid, signal.SIGCONT)
        faces(receive, 30)
        assert run.stages() == before


@posix_only
def test_repeated_crashes_end_the_run_with_the_cause(tmp_path):
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, "--publish", port, folder=tmp_path) as run,
    ):
        faces(receive, 1)
        stages = run.stages()
        stages[2].kill()
        for _ in range(3):
            stages.append(successor(run, stages))
            stages[-1].kill()
        status, output = run.finish()
        wait_until(lambda: all(map(has_ended, run.children())), "every process to end")
    assert status == 1
    assert output.endswith("4 crashes in a minute. The render stage was killed by SIGKILL.\n")


@posix_only
def test_a_file_goes_on_where_it_was_and_ends_whichever_stage_is_killed(tmp_path):
    with (
        subscriber() as (port, receive),
        started("run", DEMO_CLIP, "--seconds=2", "--publish", port, folder=tmp_path) as run,
    ):
        frames = [face["frame"] for face in faces(receive, 10)]
        capture, _, render = run.stages()
        render.suspend()  # it must hold up nobody
        capture.kill()
        while (message := receive())["type"] != "end":
            frames += [message["frame"]] if message["type"] == "face" else []
        status, output = run.finish()
    assert status == 0, output
    assert frames == sorted(frames)
    assert frames[-1] > 50


def test_tracking_resumes_when_the_camera_comes_back(tmp_path):
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, "--publish", port, folder=tmp_path) as run,
    ):
        (before,) = faces(receive, 1)
        camera.plugged = False
        (meanwhile,) = faces(receive, 1, tracked=False)
        camera.plugged = True
        (after,) = faces(receive, 1)
        assert run.process.poll() is None
    assert before["time"] + 1 < meanwhile["time"] + 0.1 < after["time"] + 0.1
    assert before["frame"] < meanwhile["frame"] < after["frame"]
