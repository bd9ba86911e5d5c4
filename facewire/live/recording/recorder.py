"""Starts and stops takes, in the launcher. Each is written by a thread of its own."""

import logging
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from facewire.core.errors import UserError
from facewire.core.files import unwritable
from facewire.core.outputs import Output, unused_name
from facewire.core.process import StageError
from facewire.core.suffixes import MCAP_SUFFIX
from facewire.live.jobs import RecordJob
from facewire.live.supervisor_pipe import RecorderStatus
from facewire.wire.endpoints import Endpoints

_log = logging.getLogger(__name__)


class Recorder:
    """No call waits for the disk, except the end of `attached`."""

    def __init__(self, job: RecordJob) -> None:
        self.error: UserError | StageError | None = None
        self._job = job
        self._endpoints: Endpoints | None = None
        self._threads: list[threading.Thread] = []
        self._stop: threading.Event | None = None  # that of the take that is being written
        self._labels: SimpleQueue[str] = SimpleQueue()
        self._markers = 0
        self._outcome: str | None = None

    @property
    def status(self) -> RecorderStatus:
        on = self._stop is not None and not self._stop.is_set()
        return RecorderStatus(
            on=on, video=self._job.video, markers=self._markers, outcome=self._outcome
        )

    @contextmanager
    def attached(self, endpoints: Endpoints) -> Iterator[None]:
        self._endpoints = endpoints
        if self._job.take:
            self._begin(self._job.take)
        try:
            yield
        finally:
            if self._stop:
                self._stop.set()
            for thread in self._threads:
                thread.join()

    def change(self, job: RecordJob) -> None:
        """End any take. Later ones are of this job."""
        if self._stop:
            self._stop.set()
        self._job = job

    def toggle(self) -> None:
        if self._stop and not self._stop.is_set():
            self._stop.set()
        else:
            try:
                self._begin(self._next_take())
            except UserError as error:
                self._fail(error)

    def mark(self, label: str | None) -> None:
        """It may be called from any thread."""
        if self.status.on or (self._job.take and not self._endpoints):  # or about to be
            self._markers += 1
            self._labels.put(label or str(self._markers))

    def _begin(self, take: Output) -> None:
        if self._stop:
            self._labels, self._markers = SimpleQueue(), 0
        self._stop, self._outcome = threading.Event(), None
        arguments = take, self._labels, self._stop
        thread = threading.Thread(target=self._record, args=arguments, name="facewire-recorder")
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def _record(self, take: Output, labels: SimpleQueue[str], stop: threading.Event) -> None:
        path = take.path
        try:
            from facewire.live.recording.session import record_take  # most runs record nothing

            assert self._endpoints
            if summary := record_take(self._job, take, self._endpoints, labels, stop):
                _log.info("Wrote %s: %s.", path.absolute(), summary)
                self._outcome = f"Saved {path.name}"
        except UserError as error:
            self._fail(error)
        except Exception:
            self._fail(StageError(f"Writing {path} failed:\n{traceback.format_exc().rstrip()}"))
        finally:
            stop.set()

    def _fail(self, error: UserError | StageError) -> None:
        _log.warning("Recording has stopped, and tracking goes on. %s", error)
        self.error, self._outcome = error, str(error).splitlines()[0]

    def _next_take(self) -> Output:
        dated = self._job.folder / time.strftime(f"take-%Y%m%d-%H%M%S{MCAP_SUFFIX}")
        try:
            dated.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(dated, error) from error
        return Output(path=unused_name(self._job.take.path if self._job.take else dated))
