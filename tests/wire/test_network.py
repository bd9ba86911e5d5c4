"""Stages on two hosts, and a default run that stays on its own."""

import os
import re
import sys
from contextlib import ExitStack

import pytest
from support.commands import facewire, read_video, started

from facewire.core.files import DEMO_CLIP

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="makes network namespaces")
AN_HOUR_AHEAD = "import time\nreal = time.time\ntime.time = lambda: real() + 3600\n"


def test_a_file_crosses_a_slow_lossy_line_whole_and_encrypted_between_clocks_that_differ(tmp_path):
    from support.hosts import two_hosts

    assert facewire("keys", "camera", "studio", folder=tmp_path)[0] == 0
    (tmp_path / "sitecustomize.py").write_text(AN_HOUR_AHEAD)
    with two_hosts(delay=0.02, loss=0.01) as (camera, studio), ExitStack() as stack:

        def start(host, *arguments, **environment):
            command = started(*arguments, folder=tmp_path, prefix=host.prefix, **environment)
            return stack.enter_context(command)

        ahead = {"PYTHONPATH": os.fspath(tmp_path)}
        offered = ("--landmarks=tcp://*:5871", "--allow-network", "--keys=camera.keys")
        remote = f"--landmarks={camera.address}:5871"
        video = ("--video=out.mp4", "--size=160x120", "--keys=studio.keys")
        stages = [
            start(studio, "render", *video, **ahead),
            start(camera, "capture", DEMO_CLIP, "--seconds=1", *offered),
            start(studio, "engine", remote, "--keys=studio.keys", **ahead),
        ]
        results = [stage.finish() for stage in stages]
    assert [status for status, _ in results] == [0, 0, 0], results
    assert read_video(tmp_path / "out.mp4")[0] == pytest.approx(
        [n / 30 for n in range(30)], abs=1e-3
    )
    assert int(re.search(r"latency (\d+) ms", results[0][1])[1]) < 600_000  # and not an hour
    traffic = b"".join(camera.sent)
    assert len(traffic) > 30 * 478 * 12
    assert b"crop_from_image" not in traffic


def test_a_default_run_sends_nothing_beyond_its_machine(tmp_path):
    from support.hosts import two_hosts

    with two_hosts() as (host, _):
        arguments = ("--seconds=1", "--video=out.mp4", "--size=160x120", "--record=take.mcap")
        status, output = facewire("run", DEMO_CLIP, *arguments, folder=tmp_path, prefix=host.prefix)
        assert (status, host.sent) == (0, []), output
        # The same watch does see a run that is asked to send.
        arguments = ("--seconds=0.2", "--send=osc://10.87.0.2:9000")
        assert facewire("run", DEMO_CLIP, *arguments, folder=tmp_path, prefix=host.prefix)[0] == 0
        assert host.sent
