"""Runs jobs on a Dask cluster that shares this machine's files."""

import logging
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from facewire import __version__
from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.process import StageError
from facewire.offline.register.job import RegisterJob
from facewire.offline.register.workers import CRASHED, Failure, Finished, work

_CONNECT_S = 15
_IDLE_NOTICE_S = 10.0
_ADDRESS = re.compile(r"(\w+://)?(\[[0-9a-fA-F:]+\]|[\w.-]+):([0-9]{1,5})/?")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Cluster:
    """Files that are left out come from Dask's own configuration."""

    address: str
    tls_ca_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None

    def run(self, jobs: Sequence[RegisterJob], finished: Finished) -> None:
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
    distributed: Any, client: Any, jobs: Sequence[RegisterJob], finished: Finished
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
