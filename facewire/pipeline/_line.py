"""A stage's private line to the launcher, which outlives it."""

import threading
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import TypeAlias

from facewire.pipeline._filming import Piece
from facewire.pipeline._watchdog import Pulse


@dataclass(frozen=True, slots=True)
class Kept:
    """What the stage needs to carry on, should it be started again. Only it can read the data."""

    data: bytes


@dataclass(frozen=True, slots=True)
class ToggleRecording:
    pass


@dataclass(frozen=True, slots=True)
class Mark:
    label: str | None = None  # None is the next number


@dataclass(frozen=True, slots=True, kw_only=True)
class Recording:
    """The recorder's state, for the window."""

    on: bool = False
    video: bool = False  # whether its takes hold the camera's pictures
    markers: int = 0
    news: str | None = None  # how the last take ended


Note: TypeAlias = ToggleRecording | Mark | Piece


class Line:
    """No call waits for the launcher. For a stage that runs alone, it leads nowhere."""

    def __init__(
        self,
        connection: Connection | None = None,
        kept: bytes | None = None,
        pulse: Pulse | None = None,
    ) -> None:
        self._pulse = pulse
        self.kept = kept  # by this stage before it was started again
        self.recording: Recording | None = None  # None without a recorder
        self._connection = connection
        self._notes: deque[Note] = deque()
        self._latest: deque[Kept] = deque(maxlen=1)
        self._waiting = threading.Event()
        self._sending = threading.Lock()
        if connection:
            threading.Thread(target=self._deliver, name="facewire-line", daemon=True).start()

    @property
    def connected(self) -> bool:
        return self._connection is not None

    def working(self) -> AbstractContextManager[None]:
        """For the work on a frame. The launcher restarts a stage that sticks in it."""
        return self._pulse.working() if self._pulse else nullcontext()

    def keep(self, data: bytes) -> None:
        self._latest.append(Kept(data))
        self._waiting.set()

    def tell(self, note: Note) -> None:
        if self._connection:
            self._notes.append(note)
            self._waiting.set()

    def tell_now(self, note: Note) -> None:
        """For what must arrive even if this process is killed next."""
        if self._connection:
            self._flush(note)

    def hang_up(self, last_word: object) -> None:
        self._flush(last_word)

    def _deliver(self) -> None:
        while self._waiting.wait():
            self._waiting.clear()
            self._flush()

    def _flush(self, *more: object) -> None:
        assert self._connection
        with self._sending, suppress(OSError):
            for queue in (self._notes, self._latest, deque(more)):
                while queue:
                    self._connection.send(queue.popleft())
