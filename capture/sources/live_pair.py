"""Pairs the frames of two free-running cameras, and outlasts the loss of either."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from facewire.capture.sources.matching import (
    MAX_LEAD,
    DropoutReport,
    SkewReport,
    nearest,
    period_of,
    silence_s,
)
from facewire.capture.sources.read_ahead import CLOSE_WAIT_S, POLL_S
from facewire.capture.sources.source import Frame, Source, StereoFrame
from facewire.core.errors import UserError

REOPEN_EVERY_S = 2.0  # trades a prompt return against the cost of opening a camera
_KEPT_FRAMES = 4  # for each camera: more than pairing can reach back
_CLOCK_FRAMES = 90  # about 3 s: holds a prompt delivery, and follows drift
_MIN_JUMP_S = 0.25  # a larger step means that the clock was set
_DECODING_S = 0.008  # from a frame's grab until it is handed on


@dataclass(frozen=True, slots=True, eq=False)
class _Arrival:
    frame: Frame
    clock: float  # on the clock that both cameras share
    source: Source  # another after the camera was opened again, whose times start anew


class _Clock:
    """The time of day as it would be if nobody had set it since."""

    def __init__(self) -> None:
        self._base = time.time() - time.monotonic()
        self._jumps = 0.0, 0.0  # in all, before the last one and after it

    def without_jumps(self, unix: float | None = None) -> float:
        wall, now = time.time(), time.monotonic() + self._base
        if abs(wall - now - self._jumps[1]) > _MIN_JUMP_S:
            self._jumps = self._jumps[1], wall - now
        if unix is None:
            return wall - self._jumps[1]
        # A frame may have been stamped just before the jump.
        return min((unix - jump for jump in self._jumps), key=lambda each: abs(now - each))


class _CameraReader:
    """One camera's latest frames, read by a thread that reopens it when it stops."""

    def __init__(
        self,
        source: Source,
        reopen: Callable[[], Source],
        changed: threading.Condition,
        clock: _Clock,
    ) -> None:
        self._clock = clock
        self.waiting: deque[_Arrival] = deque(maxlen=_KEPT_FRAMES)
        self.latest: _Arrival | None = None
        self.period = period_of(source.fps)
        self.stopped = False
        self.error: Exception | None = None
        self._source, self._reopen, self._changed = source, reopen, changed
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="facewire-pair", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._source.close()
        self._thread.join(CLOSE_WAIT_S)

    def _run(self) -> None:
        while True:
            error = None
            try:
                with self._source as source:
                    if not self._closed.is_set():
                        self._read(source)
            except Exception as raised:
                error = raised
            with self._changed:
                self.stopped, self.error = True, error
                self._changed.notify_all()
            if not self._open_again():
                return

    def _read(self, source: Source) -> None:
        # The quickest recent delivery ties the source's own even timestamps to the shared clock,
        # which is coarse on Windows and jitters over a network.
        delays: deque[float] = deque(maxlen=_CLOCK_FRAMES)
        for frame in source.frames():
            delays.append(self._clock.without_jumps(frame.captured) - frame.time)
            arrival = _Arrival(frame, frame.time + min(delays), source)
            with self._changed:
                before = self.latest
                if before and before.source is source and frame.index > before.frame.index:
                    # In dim light a webcam is much slower than it claims.
                    step = (frame.time - before.frame.time) / (frame.index - before.frame.index)
                    self.period += 0.1 * (min(step, 3 * self.period) - self.period)
                self.waiting.append(arrival)
                self.latest, self.stopped, self.error = arrival, False, None
                self._changed.notify_all()

    def _open_again(self) -> bool:
        while not self._closed.wait(REOPEN_EVERY_S):
            try:
                self._source = self._reopen()
            except UserError:
                continue
            return True
        return False


class LivePairing:
    """The first camera sets the pace, and the second while the first is silent."""

    def __init__(self, sources: Sequence[Source], openers: Sequence[Callable[[], Source]]) -> None:
        self._changed = threading.Condition()
        self._closed = False
        self._clock = _Clock()
        self._readers = [
            _CameraReader(*each, self._changed, self._clock)
            for each in zip(sources, openers, strict=True)
        ]
        self._dropouts = [DropoutReport(source.name) for source in sources]
        self._skew = SkewReport()
        self._before: tuple[_Arrival, StereoFrame] | None = None

    def frames(self) -> Iterator[StereoFrame]:
        """Raises UserError once both cameras have stopped, or if one never starts."""
        while True:
            with self._changed:
                side = self._wait_for_lead()
                if side is None:
                    return
                lead = self._readers[side].waiting[-1]
                self._readers[side].waiting.clear()
                partner = self._partner(lead) if side == 0 else None
                silent = [self._silent(0), self._silent(1)]
                sizes = tuple(reader.latest.frame.size for reader in self._readers if reader.latest)
            frame = self._joined(side, lead, partner, sizes)
            for dropout, is_silent in zip(self._dropouts, silent, strict=True):
                dropout.update(frame.time, silent=is_silent)
            yield frame

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for reader in self._readers:
            reader.close()

    def _wait_for_lead(self) -> int | None:
        first, second = readers = self._readers
        while not self._closed:
            for reader in readers:
                if reader.error and not (reader.latest and isinstance(reader.error, UserError)):
                    raise reader.error
                if reader.stopped and reader.latest is None:
                    return None
            if first.latest and second.latest:
                if first.waiting:
                    return 0
                if second.waiting and self._silent(0):
                    return 1
            if first.stopped and second.stopped:
                if error := first.error or second.error:
                    raise error
                return None
            self._changed.wait(POLL_S)
        return None

    def _silent(self, side: int) -> bool:
        """Judged by the other camera's frames, so that a computer's sleep stops neither."""
        reader, other = self._readers[side], self._readers[1 - side]
        assert reader.latest and other.latest
        behind = other.latest.clock - reader.latest.clock
        return (reader.stopped and behind > 0) or behind > silence_s(reader.period)

    def _partner(self, lead: _Arrival) -> _Arrival | None:
        """Waits a part of a period if the nearest frame is about to come."""
        first, second = self._readers

        def settled() -> bool:
            assert second.latest is not None
            due = second.latest.clock + second.period - lead.clock
            in_hand = second.waiting and lead.clock - second.latest.clock <= due
            return bool(in_hand or due > MAX_LEAD * first.period or self._closed or self._silent(1))

        longest = MAX_LEAD * first.period + _DECODING_S
        self._changed.wait_for(
            settled, min(longest, lead.clock + longest - self._clock.without_jumps())
        )
        clocks = [arrival.clock for arrival in second.waiting]
        place = nearest(lead.clock, clocks, (first.period, second.period))
        if place is None:
            return None
        *_, partner = (second.waiting.popleft() for _ in range(place + 1))
        return partner

    def _joined(
        self,
        side: int,
        lead: _Arrival,
        partner: _Arrival | None,
        sizes: tuple[tuple[int, int], ...],
    ) -> StereoFrame:
        """Times and numbers run on, whichever camera leads and however often it is reopened."""
        seconds, index = 0.0, 0
        if self._before is not None:
            led, before = self._before
            elapsed, count = lead.clock - led.clock, 1
            if lead.source is led.source:
                elapsed = lead.frame.time - led.frame.time
                count = lead.frame.index - led.frame.index
            seconds, index = before.time + max(elapsed, 1e-4), before.index + count
        shot, other = replace(lead.frame, time=seconds), None
        if partner is not None:
            other = replace(partner.frame, time=seconds + partner.clock - lead.clock)
            self._skew.saw_pair(seconds, other.time - seconds)
        frame = StereoFrame(
            image=shot.image,
            time=seconds,
            index=index,
            captured=shot.captured,
            shots=(shot, other) if side == 0 else (None, shot),
            sizes=sizes,
        )
        self._before = lead, frame
        return frame
