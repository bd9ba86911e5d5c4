"""Sound as blocks with timestamps, and the even stream of samples that players need."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 48_000  # that of film and video
MAX_CHANNELS = 2
BLOCK_SAMPLES = 2048  # 43 ms: few messages, and little lost in a crash
Samples: TypeAlias = NDArray[np.int16]  # (N, channels)

_IN_STEP = SAMPLE_RATE // 500  # 2 ms: containers round their timestamps to the millisecond
_BROKEN = SAMPLE_RATE // 70  # just under a frame at 60 fps; more is a gap, and not drift
_SLIP_EVERY = 500  # samples, at most, for each one added or left out: follows 2,000 ppm


@dataclass(frozen=True, slots=True, eq=False)
class SoundBlock:
    time: float  # of its first sample, on the clock of the frames
    samples: Samples

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / SAMPLE_RATE


def continuous(blocks: Iterable[SoundBlock], start: float, seconds: float) -> Iterator[Samples]:
    """Exactly `seconds` of sound from `start`, each sample where its timestamp puts it.

    Gaps become silence. It has the first block's channels, and without a block it is empty.
    """
    total, done, channels = round(seconds * SAMPLE_RATE), 0, 0
    joined = False  # whether the block before this one ends at `done`
    for block in blocks:
        channels = channels or block.samples.shape[1]
        samples = _with_channels(block.samples, channels)
        late = round((block.time - start) * SAMPLE_RATE) - done
        if done + late >= total:
            break
        if not joined or abs(late) > _BROKEN:
            yield from _silence(late, channels)
            done, samples = done + max(late, 0), samples[max(-late, 0) :]
        elif abs(late) > _IN_STEP:
            samples = _slipped(samples, late)
        if joined := bool(len(samples := samples[: total - done])):
            yield samples
            done += len(samples)
    yield from _silence((total - done) * bool(channels), channels)


def _silence(count: int, channels: int) -> Iterator[Samples]:
    for done in range(0, count, SAMPLE_RATE):
        yield np.zeros((min(SAMPLE_RATE, count - done), channels), np.int16)


def _with_channels(samples: Samples, channels: int) -> Samples:
    return samples if samples.shape[1] == channels else samples[:, :1].repeat(channels, axis=1)


def _slipped(samples: Samples, late: int) -> Samples:
    """Repeat or drop a few single samples where the wave is flattest, which cannot be heard."""
    count = min(abs(late), (len(samples) - 1) // _SLIP_EVERY)
    if count < 1:
        return samples
    slopes = np.abs(np.diff(samples.astype(np.int32), axis=0)).sum(axis=1)
    span = len(slopes) // count
    places = slopes[: count * span].reshape(count, span).argmin(axis=1) + span * np.arange(count)
    if late > 0:
        return np.insert(samples, places, samples[places], axis=0)
    return np.delete(samples, places, axis=0)
