import multiprocessing
import time
from unittest.mock import Mock

from facewire.live.supervision import child_process


def test_a_wait_that_ctrl_c_interrupts_on_windows_loses_no_report(monkeypatch):
    reports, other_end = multiprocessing.Pipe(duplex=False)
    monkeypatch.setattr(child_process, "wait", Mock(side_effect=[InterruptedError, [reports]]))
    with reports, other_end:
        assert child_process.readable([reports], time.monotonic()) == [reports]
