"""Runs jobs on Dask: on this machine, or on a cluster that shares its files."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from facewire import __version__
from facewire._errors import UserError
from facewire._extras import import_extra
from facewire.offline.register._job import Job
from facewire.pipeline._process import StageError, missing_libraries_explained, use_one_thread

_LOOPBACK = "127.0.0.1"
_CONNECT_S = 15
_IDLE_NOTICE_S = 10.0
_MEMORY_PER_WORKER = 2 << 30
_ADDRESS = re.compile(r"(\w+://)?(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})/?")
_LOCAL = {
    # The web servers that Dask always starts get nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.daemon": False,  # so that a fitter may start processes
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
}

_log = logging.getLogger(__name__)


class Failure(NamedTuple):
    cause: str
    blames_input: bool = False


def require_dask() -> Any:
    return import_extra("distributed", "offline", "Registering many recordings")


@contextmanager
def connected(scheduler: str | None, workers: int | None, jobs: int) -> Iterator[Any]:
    """A client of `scheduler`, or of a private cluster that listens on loopback alone."""
    distributed = require_dask()
    import dask.config
    import dask.system

    for name in ("distributed", "distributed.client"):  # failures are reported in plainer words
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        if scheduler is not None:
            yield stack.enter_context(_remote(distributed, scheduler))
            return
        use_one_thread()
        stack.enter_context(dask.config.set(_LOCAL))
        room = max(distributed.system.MEMORY_LIMIT // _MEMORY_PER_WORKER, 1)
        cluster = distributed.LocalCluster(
            n_workers=min(workers or min(dask.system.CPU_COUNT, room), jobs),
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False))


def run_all(
    client: Any, jobs: Sequence[Job], finished: Callable[[Job, Failure | None], None]
) -> None:
    """Calls `finished` as each job ends, with its failure if it has one.

    Dask gives the job of a worker that dies to another.
    """
    distributed = require_dask()
    pending = {
        client.submit(_work, job.portable(), __version__, pure=False, priority=-place): job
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
                    failure = Failure(
                        "It crashed each worker that tried it, or used up its memory."
                    )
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


def _remote(distributed: Any, address: str) -> Any:
    parts = _ADDRESS.fullmatch(address := address.strip())
    if not parts or not 0 < int(parts[3]) < 65536:
        raise UserError(f"--scheduler must be like tcp://HOST:8786, not {address!r}.")
    try:
        return distributed.Client(address.rstrip("/"), timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise UserError(
            f"No Dask scheduler answers at {address}: {str(error).rstrip('.')!s:.120}.\n"
            "Check the address, or leave out --scheduler to work on this machine."
        ) from error


def _work(job: Job, version: str) -> Failure | None:
    """Runs on a worker."""
    if version != __version__:
        return Failure(f"A worker has facewire {__version__}. Install {version} on every machine.")
    try:
        with missing_libraries_explained():
            from facewire.offline.register._recording import register_recording

            register_recording(job.arrived())
    except UserError as error:
        return Failure(str(error), blames_input=True)
    except Exception as error:  # one bad file must not end the rest
        return Failure(f"Unexpected {error!r}. Register it alone to see where.")
    return None
