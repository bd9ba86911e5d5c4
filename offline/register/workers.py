"""Runs jobs in processes on this machine. Only pipes join them, which no other account can open."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

from facewire import __version__
from facewire.core.errors import UserError
from facewire.core.process import (
    interrupts_ignored,
    log_to_stderr,
    missing_libraries_explained,
    use_one_thread,
)
from facewire.offline.register.job import RegisterJob

_MEMORY_PER_WORKER = 2 << 30
_TRIES = 2  # a worker may die of another's hunger for memory
_POLL_S = 0.2  # on Windows, Ctrl-C is only noticed between waits


class Failure(NamedTuple):
    cause: str
    blames_input: bool = False


Finished = Callable[[RegisterJob, Failure | None], None]  # called as each job ends
CRASHED = Failure("It crashed each worker that tried it, or used up its memory.")


@dataclass(frozen=True, slots=True)
class LocalWorkers:
    """The standard library's pool gives up on every job when one worker dies."""

    count: int | None = None  # None is one for each core that has memory enough

    def run(self, jobs: Sequence[RegisterJob], finished: Finished) -> None:
        use_one_thread()
        waiting, tries = deque(range(len(jobs))), Counter[int]()
        workers = [_Worker() for _ in range(min(self.count or _usual_count(), len(jobs)))]
        try:
            while waiting or any(worker.job is not None for worker in workers):
                for worker in workers:
                    if waiting and worker.job is None:
                        worker.begin(number := waiting.popleft(), jobs[number])
                        tries[number] += 1
                ready = wait([each.pipe for each in workers if each.job is not None], _POLL_S)
                for worker in [each for each in workers if each.pipe in ready]:
                    number, failure = worker.result()
                    if failure is CRASHED and tries[number] < _TRIES:
                        waiting.append(number)
                    else:
                        finished(jobs[number], failure)
        finally:
            for worker in workers:
                worker.end()


class _Worker:
    def __init__(self) -> None:
        self.job: int | None = None
        self._start()

    def begin(self, number: int, job: RegisterJob) -> None:
        if not self._process.is_alive():
            self.end()
            self._start()
        self.job = number
        with suppress(OSError):  # it has just died, which `result` then reports
            self.pipe.send(job.portable())

    def result(self) -> tuple[int, Failure | None]:
        assert self.job is not None
        number, self.job = self.job, None
        try:
            return number, self.pipe.recv()
        except (EOFError, OSError):
            self.end()
            return number, CRASHED

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        spawn = multiprocessing.get_context("spawn")
        self.pipe, other_end = spawn.Pipe()
        self._process = spawn.Process(target=_serve, args=(other_end,), name="facewire-worker")
        with other_end, interrupts_ignored():
            self._process.start()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to act on
    log_to_stderr()
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv(), __version__))


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _usual_count() -> int:
    import psutil

    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    return max(min(cores or 1, psutil.virtual_memory().total // _MEMORY_PER_WORKER), 1)


def work(job: RegisterJob, version: str) -> Failure | None:
    """Runs on a worker, here or in a cluster."""
    if version != __version__:
        return Failure(f"A worker has facewire {__version__}. Install {version} on every machine.")
    try:
        with missing_libraries_explained():
            from facewire.offline.register.recording import register_recording

            register_recording(job.arrived())
    except UserError as error:
        return Failure(str(error), blames_input=True)
    except Exception as error:  # one bad file must not end the rest
        return Failure(f"Unexpected {error!r}. Register it alone to see where.")
    return None
