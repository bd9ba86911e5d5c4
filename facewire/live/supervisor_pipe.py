"""A stage's end of its pipe to the launcher, for checkpoints, requests and the app's news."""

import threading
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import TypeAlias

from facewire.core.chords import Chord
from facewire.live.jobs import CaptureJob, RecordJob
from facewire.live.segments import Segment
from facewire.live.shared_slot import SharedSlot
from facewire.live.watchdog import Heartbeat


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """What the stage needs to carry on, should it be started again. Only it can read the data."""

    data: bytes


@dataclass(frozen=True, slots=True)
class ToggleRecording:
    pass


@dataclass(frozen=True, slots=True)
class Mark:
    label: str | None = None  # None is the next number


@dataclass(frozen=True, slots=True, kw_only=True)
class RecorderStatus:
    """The recorder's state, for the window."""

    on: bool = False
    video: bool = False  # whether its takes hold the camera's pictures
    markers: int = 0
    outcome: str | None = None  # how the last take ended


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning, on its way to the app's window."""

    text: str


@dataclass(frozen=True, slots=True)
class SourceTrouble:
    """Why no frames come."""

    text: str


@dataclass(frozen=True, slots=True)
class Switch:
    """Start capture and the engine again, with these jobs. `Switched` answers it."""

    capture: CaptureJob
    record: RecordJob  # with the engine's job


@dataclass(frozen=True, slots=True)
class Switched:
    pass


@dataclass(frozen=True, slots=True)
class Listen:
    """Report these chords as `Heard`, whoever has the focus. `Listening` answers it."""

    chords: frozenset[Chord]
    exact: bool = True  # not with further modifiers held


@dataclass(frozen=True, slots=True)
class Listening:
    trouble: str | None  # why not everywhere


@dataclass(frozen=True, slots=True)
class Heard:
    chord: Chord
    down: bool


Request: TypeAlias = ToggleRecording | Mark | Segment | Notice | SourceTrouble | Switch | Listen
News: TypeAlias = Notice | SourceTrouble | Switched | Listening | Heard  # for the app's window


class SupervisorPipe:
    """No call waits for the launcher. For a stage that runs alone, it does nothing."""

    def __init__(
        self,
        connection: Connection | None = None,
        checkpoint: bytes | None = None,
        heartbeat: Heartbeat | None = None,
        slot: SharedSlot | None = None,
    ) -> None:
        self._heartbeat, self._slot = heartbeat, slot
        self.checkpoint = checkpoint  # saved by this stage before it was started again
        self.recorder: RecorderStatus | None = None  # None without a recorder
        self.news: deque[News] = deque()
        self._connection = connection
        self._requests: deque[Request] = deque()
        self._latest: deque[Checkpoint] = deque(maxlen=1)
        self._waiting = threading.Event()
        self._sending = threading.Lock()
        if connection:
            threading.Thread(target=self._deliver, name="facewire-pipe", daemon=True).start()

    @property
    def connected(self) -> bool:
        return self._connection is not None

    def working(self) -> AbstractContextManager[None]:
        """For the work on a frame. The launcher restarts a stage that sticks in it."""
        return self._heartbeat.working() if self._heartbeat else nullcontext()

    def save(self, data: bytes) -> None:
        self._latest.append(Checkpoint(data))
        self._waiting.set()

    def save_small(self, data: bytes) -> None:
        """In place of `save`, for a stage that saves in every frame. It wakes no other process."""
        if self._slot:
            self._slot.write(data)

    def send(self, request: Request) -> None:
        if self._connection:
            self._requests.append(request)
            self._waiting.set()

    def send_now(self, message: object) -> None:
        """For what must arrive even if this process is killed next."""
        if self._connection:
            self._flush(message)

    def _deliver(self) -> None:
        while self._waiting.wait():
            self._waiting.clear()
            self._flush()

    def _flush(self, *more: object) -> None:
        assert self._connection
        with self._sending, suppress(OSError):
            for queue in (self._requests, self._latest, deque(more)):
                while queue:
                    self._connection.send(queue.popleft())
