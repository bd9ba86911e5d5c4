"""Short tones that say what has happened to someone who is looking elsewhere, or not at all."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from facewire.core.arrays import Floats

_RATE, _LOUDNESS = 48_000, 0.25
# Each note's pitch in Hz and length in seconds. Falling is off, and rising is on.
_TUNES = {
    "click": ((1400, 0.03),),
    "ready": ((880, 0.09),),
    "paused": ((660, 0.11), (440, 0.16)),
    "running": ((440, 0.11), (660, 0.16)),
}

_log = logging.getLogger(__name__)


def tune(name: str) -> Floats:
    notes = []
    for pitch, seconds in _TUNES[name]:
        times = np.arange(round(seconds * _RATE)) / _RATE
        notes.append(np.sin(2 * np.pi * pitch * times) * np.sin(np.pi * times / seconds) ** 0.5)
    return np.asarray(_LOUDNESS * np.concatenate(notes), np.float32)


class Sounds:
    """It plays in a thread, since opening a sound card can take longer than a frame."""

    def __init__(self) -> None:
        self._player = ThreadPoolExecutor(1, "facewire-sound")
        self._warned = False

    def play(self, name: str) -> None:
        self._player.submit(self._play, name)

    def close(self) -> None:
        self._player.shutdown(cancel_futures=True)

    def _play(self, name: str) -> None:
        try:
            import sounddevice

            sounddevice.play(tune(name), _RATE, latency="low")
        except Exception as error:  # PortAudio's own error has no narrower base
            if not self._warned:
                _log.info("There will be no sounds: %s.", error)
            self._warned = True
