"""Runs jobs in processes on this machine, or on a Dask cluster that shares its files."""

import logging
import multiprocessing
import os
import re
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from facewire import __version__
from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.process import (
    StageError,
    interrupts_ignored,
    log_to_stderr,
    missing_libraries_explained,
    use_one_thread,
)
from facewire.offline.register.job import NobodyError, RegisterJob

_MEMORY_PER_WORKER = 2 << 30  # bytes; several times a video's need, to allow for dense scans
_TRIES = 2  # a worker may be killed because another used up the memory
_POLL_S = 0.2  # on Windows, Ctrl-C is only noticed between waits

_CONNECT_S = 15  # allows a slow network, but a wrong address still fails soon
_IDLE_NOTICE_S = 10.0  # between checks that the cluster has workers, which may be starting
_ADDRESS = re.compile(r"(\w+://)?(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})/?")

_log = logging.getLogger(__name__)


class Failure(NamedTuple):
    cause: str
    blames_input: bool = False
    nobody: bool = False  # the recording lacks the job's person, which is no fault


OnFinished = Callable[[RegisterJob, Failure | None], None]  # called as each job ends
CRASHED = Failure("It crashed each worker that tried it, or used up its memory.")


@dataclass(frozen=True, slots=True)
class LocalWorkers:
    """Processes joined only by pipes, which no other account can open.

    The standard library's pool gives up on every job when one worker dies.
    """

    count: int | None = None  # None is one for each core that has memory enough

    def run(self, jobs: Sequence[RegisterJob], finished: OnFinished) -> None:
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
            from facewire.offline.register.pipeline import register_recording

            register_recording(job.localised())
    except UserError as error:
        return Failure(str(error), blames_input=True, nobody=isinstance(error, NobodyError))
    except Exception as error:  # one bad file must not end the rest
        return Failure(f"Unexpected {error!r}. Register it alone to see where.")
    return None


@dataclass(frozen=True, slots=True, kw_only=True)
class Cluster:
    """Files that are left out come from Dask's own configuration."""

    address: str
    tls_ca_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None

    def run(self, jobs: Sequence[RegisterJob], finished: OnFinished) -> None:
        distributed = import_extra("distributed", "offline", "--scheduler")
        for name in ("distributed", "distributed.client"):  # failures are reported in plainer words
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with self._connect(distributed) as client:
            _run_all(distributed, client, jobs, finished)

    def _connect(self, distributed: Any) -> Any:
        parts = _ADDRESS.fullmatch(address := self.address.strip())
        if not parts or not 0 < int(parts[3]) < 65536:
            raise UserError(f"--scheduler must be like tls://HOST:8786, not {address!r}.")
        files = {
            "tls_ca_file": self.tls_ca_file,
            "tls_client_cert": self.tls_cert,
            "tls_client_key": self.tls_key,
        }
        given = {name: str(path) for name, path in files.items() if path}
        if missing := next((path for path in files.values() if path and not path.is_file()), None):
            raise UserError(f"{missing}: there is no such file. Check the path.")
        if given and parts[1] not in (None, "tls://"):
            raise UserError(f"{address} would not use the certificates. Start it with tls://.")
        encrypted = bool(given) or parts[1] == "tls://"
        try:
            security = distributed.Security(require_encryption=True, **given) if encrypted else None
            if security and not (security.tls_ca_file and security.tls_client_cert):
                raise UserError(
                    f"{address} takes --tls-ca-file, --tls-cert and --tls-key. Add them."
                )
            return distributed.Client(
                f"tls://{parts[2]}:{parts[3]}" if encrypted else address.rstrip("/"),
                timeout=_CONNECT_S,
                security=security,
                set_as_default=False,
            )
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            check = "address and the certificates" if encrypted else "address"
            raise UserError(
                f"No Dask scheduler answers at {address}: {str(error).rstrip('.')!s:.120}.\n"
                f"Check the {check}, or leave out --scheduler to work on this machine."
            ) from error


def _run_all(
    distributed: Any, client: Any, jobs: Sequence[RegisterJob], finished: OnFinished
) -> None:
    """Dask gives the job of a worker that dies to another."""
    pending = {
        client.submit(work, job.portable(), __version__, pure=False, priority=-place): job
        for place, job in enumerate(jobs)
    }
    try:
        warned, checked = False, time.monotonic()
        while pending:
            done = [future for future in pending if future.done()]
            if client.status != "running" or any(future.cancelled() for future in done):
                raise StageError("The scheduler was lost. Run the same command again to resume.")
            for future in done:
                try:
                    failure = future.result()
                except distributed.KilledWorker:
                    failure = CRASHED
                except Exception as error:  # the worker could not even start the job
                    failure = Failure(f"A worker gave {error!r}. Is facewire installed there?")
                finished(pending.pop(future), failure)
                future.release()
            if pending and time.monotonic() - checked > _IDLE_NOTICE_S:
                idle, checked = _has_no_workers(client), time.monotonic()
                if idle and not warned:
                    _log.warning("The cluster has no workers. Waiting for one; Ctrl-C stops.")
                warned = idle
            time.sleep(0.1)
    finally:
        for future in pending:
            future.release()


def _has_no_workers(client: Any) -> bool:
    try:
        return not client.nthreads()
    except OSError:  # the client's status is about to say so
        return False
