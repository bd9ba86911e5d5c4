"""The chosen microphone's sound, on the clock of the frames."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import av
import numpy as np

from facewire.core.errors import UserError
from facewire.live.sound.clocks import FrameClock, SampleClock
from facewire.live.sound.devices import find_microphone, running_stream
from facewire.takes.sound import BLOCK_SAMPLES, SAMPLE_RATE, Samples, SoundBlock
from facewire.wire.messages import FaceState, Landmarks

_MAX_WAITING = 1500  # blocks: about a minute, for a stalled disk or a stage that is restarted
_SILENT_S = 2.0  # without a block, it counts as unplugged, and is tried again this often
_MAX_LATENCY_S = 1.0  # some drivers report nonsense
_PERMISSION = "Check that it is not muted, and that the system's privacy settings allow its use."

_log = logging.getLogger(__name__)


class Microphone:
    """It listens until it is closed. If it fails, it warns and keeps trying."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._stream = ExitStack()
        self._waiting: deque[tuple[float, int, Samples]] = deque(maxlen=_MAX_WAITING)
        self._frames = FrameClock()
        self._resampler, self._rate = _resampler(), SAMPLE_RATE
        self._heard_at = 0.0
        self._warned = self._any_block = self._any_sound = False
        self._open()

    def until(self, frame: Landmarks | FaceState, end: float) -> Iterator[SoundBlock]:
        """The blocks not yet given that begin before `end`. `frame` is the latest."""
        now = time.perf_counter()
        offset = self._frames.offset(frame.time, now - (time.time() - frame.captured))
        while self._waiting and self._waiting[0][0] + offset < end:
            began, rate, samples = self._waiting.popleft()
            self._any_block, self._any_sound = True, self._any_sound or bool(samples.any())
            if len(samples := self._resampled(samples, rate)):
                yield SoundBlock(began + offset, samples)
        if now - self._heard_at > _SILENT_S:
            self._warn(f'The microphone "{self._name}" has stopped.')
            self._stream.close()
            self._open()

    def close(self) -> None:
        self._stream.close()
        if self._any_block and not self._any_sound:  # as macOS gives without permission
            _log.warning('The microphone "%s" gave only silence. %s', self._name, _PERMISSION)

    def _open(self) -> None:
        clock = SampleClock()

        def hear(samples: Samples, count: int, times: Any, status: Any) -> None:
            self._heard_at, self._warned = time.perf_counter(), False
            seconds, age = count / device.rate, times.currentTime - times.inputBufferAdcTime
            stamp = self._heard_at - (age if seconds < age < _MAX_LATENCY_S else seconds)
            began = clock.place(stamp, seconds, after_loss=status.input_overflow)
            self._waiting.append((began, device.rate, samples.copy()))

        try:
            device = find_microphone(self._name)
            stream = running_stream(
                "InputStream",
                f'the microphone "{device.name}"',
                device=device.index,
                samplerate=device.rate,
                channels=1,
                blocksize=BLOCK_SAMPLES,
                callback=hear,
            )
            self._stream.enter_context(stream)
            if self._name.strip().casefold() in device.name.casefold():
                self._name = device.name  # once it is unplugged, a part might fit another
        except UserError as error:
            self._warn(str(error))
        self._heard_at = time.perf_counter()

    def _warn(self, cause: str) -> None:
        if not self._warned:
            _log.warning("%s The take is silent until it works.", cause)
        self._warned = True

    def _resampled(self, samples: Samples, rate: int) -> Samples:
        if rate == SAMPLE_RATE:
            return samples
        if rate != self._rate:
            self._resampler, self._rate = _resampler(), rate
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format="s16", layout="mono")
        frame.sample_rate = rate
        parts = [each.to_ndarray().reshape(-1, 1) for each in self._resampler.resample(frame)]
        return np.concatenate([samples[:0], *parts])


def _resampler() -> av.AudioResampler:
    return av.AudioResampler("s16", "mono", SAMPLE_RATE)
