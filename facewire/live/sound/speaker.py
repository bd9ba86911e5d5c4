"""Plays a take's sound in step with its frames."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from facewire.core.errors import UserError
from facewire.live.sound.devices import running_stream
from facewire.takes.sound import SAMPLE_RATE, Samples, SoundBlock, continuous

_AHEAD_S = 0.5  # of sound is kept ready; it is also how long sound outlasts a stalled picture
_ADRIFT = SAMPLE_RATE // 40  # 25 ms: then it jumps to where the picture is
_FRAMES = 15  # of which the most punctual sets the clock
_MAX_LATENCY_S = 1.0  # some drivers report nonsense
_LONGEST_S = 1e6

_log = logging.getLogger(__name__)


class Speaker:
    """Without a device that works, it says so once and stays silent."""

    def __init__(self, sound: Iterator[SoundBlock]) -> None:
        self._pieces = continuous(sound, 0.0, _LONGEST_S)
        self._ready: deque[tuple[int, Samples]] = deque()  # each with its first sample's number
        self._origins: deque[float] = deque(maxlen=_FRAMES)
        self._origin: float | None = None  # the steady clock at the take's time 0
        self._read = self._played = 0
        self._stream = ExitStack()
        if (first := next(self._pieces, None)) is None:
            return
        self._keep(first)
        stream = running_stream(
            "OutputStream",
            "the loudspeaker",
            samplerate=SAMPLE_RATE,
            channels=first.shape[1],
            callback=self._fill,
        )
        try:
            self._stream.enter_context(stream)
        except UserError as error:
            _log.warning("%s The take plays without its sound.", error)
            self._pieces = iter(())

    def follow(self, seconds: float) -> None:
        """The frame of this time is shown now."""
        self._origins.append(time.perf_counter() - seconds)
        while self._read < (seconds + _AHEAD_S) * SAMPLE_RATE:
            if (piece := next(self._pieces, None)) is None:
                break
            self._keep(piece)
            while self._ready[0][0] + len(self._ready[0][1]) < (seconds - _AHEAD_S) * SAMPLE_RATE:
                if len(self._ready) == 1:
                    break
                self._ready.popleft()
        self._origin = min(self._origins)

    def close(self) -> None:
        self._stream.close()

    def _keep(self, piece: Samples) -> None:
        self._ready.append((self._read, piece))
        self._read += len(piece)

    def _fill(self, out: Samples, count: int, times: Any, _: Any) -> None:
        """PortAudio calls it on a thread of its own."""
        out.fill(0)
        if self._origin is None:
            return
        latency = times.outputBufferDacTime - times.currentTime
        heard_at = time.perf_counter() + (latency if 0 < latency < _MAX_LATENCY_S else 0.0)
        due = round((heard_at - self._origin) * SAMPLE_RATE)
        start = due if abs(due - self._played) > _ADRIFT else self._played
        for first, piece in self._ready.copy():
            low, high = max(start, first), min(start + count, first + len(piece))
            if low < high:
                out[low - start : high - start] = piece[low - first : high - first]
        self._played = start + count
