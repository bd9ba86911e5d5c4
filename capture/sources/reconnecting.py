"""A camera or stream that survives a pulled cable, a stall and a jump in its clock."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facewire.capture.sources.read_ahead import CLOSE_WAIT_S, POLL_S
from facewire.capture.sources.source import Frame, Source, StereoFrame
from facewire.core.errors import UserError

WAITING = "Waiting for it to come back."
REOPEN_EVERY_S = 0.5  # trades a prompt return against the cost of opening a device
SILENCE_S = 1.0  # then black frames stand in, so that everything downstream lets go of the face
BLANK_EVERY_S = 0.2  # keeps the later stages going, at little cost
AFTER_END_S = 3.0  # a stream that ended in order may be gone for good
_SILENT_PERIODS = 3  # for a source so slow that a second is no silence
_JUMP_S = 2.0  # a timestamp this far ahead of the clock is a jump, not a gap

_log = logging.getLogger(__name__)


class ReconnectingSource(Source):
    """Frame numbers and times run on, however often the source is opened again.

    `patience` is the seconds for which a lost source is waited for.
    """

    def __init__(self, source: Source, patience: float) -> None:
        assert source.reopen
        self.name, self.live, self.fps = source.name, True, source.fps
        self.cameras = source.cameras
        self._source, self._reopen, self._patience = source, source.reopen, patience
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._newest: tuple[Frame, Source] | None = None
        self._ended = False
        self._error: Exception | None = None
        self._delivered_at: float | None = None
        self._lost = False
        self._frames = self._joined()
        self._thread = threading.Thread(target=self._run, name="facewire-reconnect", daemon=True)

    @property
    def names(self) -> tuple[str, ...]:
        return self._source.names

    def frames(self) -> Iterator[Frame]:
        # Not `yield from`, which would end them when a caller stops early.
        while (frame := next(self._frames, None)) is not None:
            yield frame

    def close(self) -> None:
        self._closed.set()
        self._source.close()
        with self._changed:
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join(CLOSE_WAIT_S)

    def _joined(self) -> Iterator[Frame]:
        self._thread.start()
        last: Frame | None = None  # as it was handed on
        real: tuple[Frame, Source] | None = None  # as it came, unless a blank has followed
        last_at, period = 0.0, 1 / (self.fps or 30)
        while not self._closed.is_set():
            silence_s = max(SILENCE_S, _SILENT_PERIODS * period) if real else BLANK_EVERY_S
            arrival = self._take(silence_s if last else math.inf)
            if arrival is None and (self._ended or self._closed.is_set()):
                break
            now = time.perf_counter()
            seconds, count = now - last_at, 1
            if arrival and real and arrival[1] is real[1]:
                step, count = arrival[0].time - real[0].time, arrival[0].index - real[0].index
                seconds = step if 0 < step < seconds + _JUMP_S else seconds
                period += 0.2 * (seconds / max(count, 1) - period)
            if last is None:
                assert arrival
                last = arrival[0]
            else:
                frame = arrival[0] if arrival else _blank(last)
                last = _moved(frame, last.index + count, last.time + max(seconds, 1e-4))
            real, last_at = arrival, now
            yield last
        if self._error and not self._closed.is_set():
            raise self._error

    def _take(self, seconds: float) -> tuple[Frame, Source] | None:
        with self._changed:
            while not (self._newest or self._ended or self._closed.is_set()) and seconds > 0:
                self._changed.wait(min(seconds, POLL_S))
                seconds -= POLL_S  # counted in polls, so that a laptop's sleep is no silence
            arrival, self._newest = self._newest, None
            return arrival

    def _run(self) -> None:
        try:
            self._read_and_reconnect()
        except Exception as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _read_and_reconnect(self) -> None:
        cause: UserError | None = None
        while True:
            error = self._relay()
            if self._delivered_at is None and error:  # it never worked, so waiting will not help
                raise error
            if self._delivered_at is None or self._closed.is_set():
                return
            if not self._lost:
                self._lost, cause = True, error
                if cause:
                    _log.warning("%s %s", cause, WAITING)
            patience = self._patience if cause else min(self._patience, AFTER_END_S)
            if not self._open_again(self._delivered_at + patience):
                if cause:
                    raise cause
                return

    def _relay(self) -> UserError | None:
        """Pass frames on until the source ends, and return the cause if it failed."""
        try:
            with self._source as source:
                for frame in () if self._closed.is_set() else source.frames():
                    if self._lost:
                        _log.info("Frames are coming from %s again.", self.name)
                    with self._changed:
                        self._newest, self._lost = (frame, source), False
                        self._delivered_at = time.monotonic()
                        self._changed.notify_all()
        except UserError as error:
            return error
        return None

    def _open_again(self, deadline: float) -> bool:
        while time.monotonic() < deadline and not self._closed.wait(REOPEN_EVERY_S):
            try:
                self._source = self._reopen()
            except UserError:
                continue
            return True
        return False


def _blank(like: Frame) -> Frame:
    black = replace(like, image=np.zeros_like(like.image), captured=time.time())
    return replace(black, shots=(None, None)) if isinstance(black, StereoFrame) else black


def _moved(frame: Frame, index: int, seconds: float) -> Frame:
    if isinstance(frame, StereoFrame):
        shift = seconds - frame.time
        first, second = (shot and replace(shot, time=shot.time + shift) for shot in frame.shots)
        frame = replace(frame, shots=(first, second))
    return replace(frame, index=index, time=seconds)
