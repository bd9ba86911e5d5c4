"""How far apart two recordings of one scene start, by their sound."""

from collections.abc import Generator
from contextlib import closing
from itertools import takewhile

import numpy as np

from facewire.core.arrays import Floats
from facewire.takes.sound import SAMPLE_RATE, SoundBlock, continuous

_LISTEN_S = 120.0  # of each: enough for two cameras that are started by hand
_DECIMATION = 8  # to 6 kHz, which keeps speech and claps
_RATE = SAMPLE_RATE // _DECIMATION
_ECHO_S = 0.05  # peaks this near to the highest are the room's reflections of it
_CLEAR = 2.0  # the highest peak over any other; unrelated sounds stay under 1.5
_FADE_S = 0.05  # or the two files' abrupt starts would match each other
_SHORTEST_S = 0.5
_WHITENING = 0.8  # 1 is the pure phase transform, which gives empty bands as much say as full ones


def audible(sound: Generator[SoundBlock, None, None]) -> Floats | None:
    """The start of a recording, as `sound_offset` takes it. None if it is silent."""
    with closing(sound):
        blocks = list(takewhile(lambda block: block.time < _LISTEN_S, sound))
    if not blocks or blocks[-1].end < _SHORTEST_S:
        return None
    samples = np.concatenate(list(continuous(blocks, 0.0, blocks[-1].end)))
    whole = samples[: len(samples) // _DECIMATION * _DECIMATION]
    wave: Floats = whole.reshape(len(whole) // _DECIMATION, -1).mean(axis=1, dtype=np.float32)
    if not np.ptp(wave):
        return None
    edge = np.minimum(np.arange(len(wave)), np.arange(len(wave))[::-1])
    faded: Floats = (wave - wave.mean()) * np.minimum(edge / (_FADE_S * _RATE), 1)
    return faded


def sound_offset(first: Floats, second: Floats) -> float | None:
    """Seconds from the first's start to the second's. None unless one offset stands out.

    Generalised cross-correlation with the phase transform (Knapp and Carter, 1976), which is
    indifferent to each microphone's colour and to hum.
    """
    size = 1 << (len(first) + len(second)).bit_length()
    cross = np.fft.rfft(first, size) * np.fft.rfft(second, size).conj()
    match = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-9) ** _WHITENING, size))
    match = np.roll(match, len(second))  # so that negative lags come first
    best, echo = int(match.argmax()), round(_ECHO_S * _RATE)
    height = float(match[best])
    match[max(0, best - echo) : best + echo] = 0
    return (best - len(second)) / _RATE if height > _CLEAR * match.max() else None
