"""Tells a stage that hangs from one that waits or is slow.

A stage may wait for as long as it likes, for a source, a receiver or a window that is being
dragged. It hangs if it is suspended, or if its work on one frame does not end.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_uint32
from multiprocessing.sharedctypes import RawValue

_POLL_S = 0.2  # trades prompt detection against the cost of reading a process's CPU times
# Limits are in polls, not by the clock, so that Ctrl-Z or a laptop's sleep is not taken for a hang.
# With a restart of about a second, a suspended or blocked stage is back within 3 s.
_SUSPENDED_POLLS = 2
_BLOCKED_POLLS = 7
_BUSY_POLLS = 150  # an avatar that is being made, or 8K in software, takes seconds
_IDLE_SHARE = 0.25  # of a core: a process that uses more is waiting for its own threads


class Heartbeat:
    """Shared between a stage and the launcher. The count is odd during work on a frame."""

    def __init__(self) -> None:
        self._count = RawValue(c_uint32, 0)

    @property
    def count(self) -> int:
        return int(self._count.value)

    @contextmanager
    def working(self) -> Iterator[None]:
        self._count.value += 1
        try:
            yield
        finally:
            self._count.value += 1


class Watchdog:
    """Watches one process from the launcher."""

    def __init__(self, pid: int | None, heartbeat: Heartbeat) -> None:
        self._pid, self._heartbeat = pid, heartbeat
        self._count, self._due = 0, time.monotonic() + _POLL_S
        self._cpu_s = 0.0, 0.0  # of the main thread, and of them all
        self._suspended = self._blocked = self._busy = 0

    def hangs(self) -> bool:
        """Whether the process hangs. Call it at least once a poll."""
        if self._pid is None or time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + _POLL_S
        before, self._count = self._count, self._heartbeat.count
        if before != self._count:
            self._suspended = self._blocked = self._busy = 0
            return False
        suspended, active = self._probe()
        self._suspended = self._suspended + 1 if suspended else 0
        if self._count % 2 and self._count > 1:  # the first frame may wait for a download
            self._busy, self._blocked = self._busy + 1, 0 if active else self._blocked + 1
        return (
            self._suspended >= _SUSPENDED_POLLS
            or self._blocked >= _BLOCKED_POLLS
            or self._busy >= _BUSY_POLLS
        )

    def _probe(self) -> tuple[bool, bool]:
        """Whether it is suspended, and whether it is using the CPU or the disk."""
        import psutil

        try:
            process = psutil.Process(self._pid)
            status = process.status()
            if status == psutil.STATUS_STOPPED or not self._count % 2:
                return status == psutil.STATUS_STOPPED, False
            before, total = self._cpu_s, sum(process.cpu_times()[:2])
            try:
                main = sum(process.threads()[0][1:])
            except psutil.AccessDenied:  # macOS shows no other process's threads
                main = total
        except (psutil.Error, IndexError):  # it has died, which its pipe reports
            return False, True
        self._cpu_s = main, total
        working = main > before[0] or total - before[1] > _IDLE_SHARE * _POLL_S
        return False, working or status == psutil.STATUS_DISK_SLEEP
