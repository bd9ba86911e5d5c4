import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from facewire.live.watchdog import Watchdog


@pytest.mark.parametrize(
    ("working", "spinning", "hangs"), [(1, 0, True), (1, 1, False), (0, 0, False)]
)
def test_a_stage_hangs_if_it_is_blocked_in_a_frame_and_not_if_it_waits_or_is_slow(
    monkeypatch, working, spinning, hangs
):
    code = f"print(flush=True)\nwhile True: {'pass' if spinning else 'input()'}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setattr("facewire.live.watchdog._POLL_S", 0.1)
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            process.stdout.readline()
            watchdog = Watchdog(process.pid, SimpleNamespace(count=2 + working))
            verdicts = [time.sleep(0.11) or watchdog.hangs() for _ in range(15)]
        finally:
            process.kill()  # or a failure would wait for it for ever
    assert verdicts[-1] == hangs and not any(verdicts[:7])
