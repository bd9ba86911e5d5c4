"""Sound with known contents, and a stand-in for sounddevice, since tests have no sound card."""

import sys
from contextlib import closing
from fractions import Fraction
from types import SimpleNamespace

import av
import numpy as np

from facewire.takes.sound import BLOCK_SAMPLES, SAMPLE_RATE
from support.clips import QUADRANTS
from support.messages import make_state

EPOCH = 1.8e9
CLICK = 20_000


class Sounddevice:
    """Its streams do nothing by themselves: a test calls their callbacks."""

    class PortAudioError(Exception):
        pass

    def __init__(self, *names, rate=SAMPLE_RATE):
        self.names, self.rate, self.streams = list(names), rate, []
        self.default = SimpleNamespace(hostapi=0, device=(0, 0))

    def query_devices(self):
        usual = {"max_input_channels": 1, "default_samplerate": float(self.rate)}
        return [{"name": n, "hostapi": api, **usual} for api in (0, 1) for n in self.names]

    def InputStream(self, **settings):
        stream = SimpleNamespace(**settings, start=lambda: None)
        stream.close = lambda: self.streams.remove(stream)
        self.streams.append(stream)
        return stream

    OutputStream = InputStream

    def _initialize(self):
        assert not self.streams

    _terminate = _initialize


class Clock:
    """In place of the module `time`."""

    now = 0.0
    set_by = 0.0  # how far the time of day has been put forward

    def perf_counter(self):
        return 500 + self.now

    def time(self):
        return EPOCH + self.set_by + self.now // 0.0156 * 0.0156  # as coarse as on Windows


def install(patch, *names, rate=SAMPLE_RATE):
    """`patch` is a MonkeyPatch. Returns the stand-in and the clock."""
    audio, clock = Sounddevice(*names, rate=rate), Clock()
    patch.setitem(sys.modules, "sounddevice", audio)
    for module in ("microphone", "speaker"):
        patch.setattr(f"facewire.live.sound.{module}.time", clock)
    return audio, clock


def session(audio, clock, seconds, *, ppm, fps, clicks, restart=(np.inf, np.inf)):
    """Yield a camera's frames, while the microphone hears a click at each of the true times.

    Its clock is `ppm` off, its blocks come up to 30 ms late, and it loses three at a third of the
    way. No frames come during `restart`, after which their clock is 0.2 s behind.
    """
    rate, random = audio.rate * (1 + ppm / 1e6), np.random.default_rng(0)
    heard = {round(click * rate) for click in clicks}
    by_block = {at // BLOCK_SAMPLES: at % BLOCK_SAMPLES for at in heard}
    blocks = int(seconds * rate / BLOCK_SAMPLES)
    lost, frame = range(blocks // 3, blocks // 3 + 3), 0
    unknown = SimpleNamespace(currentTime=0.0, inputBufferAdcTime=0.0)
    for block, late in enumerate(random.uniform(0, 0.03, blocks).tolist()):
        due = (block + 1) * BLOCK_SAMPLES / rate + late
        while (now := frame / fps) < due:
            clock.now, clock.set_by = now, 3600.0 * (now > 0.8 * seconds)
            if not restart[0] <= now < restart[1]:
                yield make_state(frame, time=frame_time(now, restart), captured=clock.time())
            frame += 1
        clock.now, samples = due, np.zeros((BLOCK_SAMPLES, 1), np.int16)
        if block in by_block:
            samples[by_block[block]] = CLICK
        for stream in audio.streams if block not in lost else ():
            status = SimpleNamespace(input_overflow=block == lost.stop)
            stream.callback(samples, BLOCK_SAMPLES, unknown, status)


def frame_time(now, restart=(np.inf, np.inf)):
    return now - 0.2 * (now >= restart[1])


def clicks_in(pieces):
    """The times of the clicks in a stream of samples."""
    found, done = [], 0
    for piece in pieces:
        if piece.max() > CLICK / 3:
            found.append((done + piece[:, 0].argmax()) / SAMPLE_RATE)
        done += len(piece)
    return found


def babble(seconds, seed=0, rate=SAMPLE_RATE):
    """Noise (N,) that swells and fades like speech."""
    random, count = np.random.default_rng(seed), round(seconds * rate)
    noise = np.convolve(random.normal(size=count), np.ones(12) / 12, "same")
    swell = np.interp(
        np.arange(count), np.arange(0, count, rate // 8), random.random(-(-count // (rate // 8)))
    )
    return (20_000 * noise * swell**2).astype(np.int16)


def write_film(
    path, wave, *, codec="aac", rate=SAMPLE_RATE, layout="mono", starts=(0, 0), pictures=None
):
    """25 pictures a second with this sound. `starts` are the picture's and the sound's seconds."""
    pictures = pictures or [QUADRANTS] * round(25 * len(wave) / rate)
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", rate=25, options={"b": "2M"})
        video.height, video.width = pictures[0].shape[:2]
        sound = container.add_stream(codec, rate=rate, layout=layout)
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            frame.pts, frame.time_base = index + round(25 * starts[0]), Fraction(1, 25)
            container.mux(video.encode(frame))
        for at in range(0, len(wave), 1024):
            samples = np.tile(wave[at : at + 1024], (sound.layout.nb_channels, 1))
            frame = av.AudioFrame.from_ndarray(samples, format="s16p", layout=layout)
            frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
            frame.pts = at + round(rate * starts[1])
            container.mux(sound.encode(frame))
        container.mux([*video.encode(), *sound.encode()])
    return path


def read_sound(path):
    """Mono samples at 48 kHz from the first picture on, decoded without facewire."""
    with closing(av.open(str(path))) as container:
        first = next(container.decode(video=0)).time if container.streams.video else 0.0
    with av.open(str(path)) as container:
        frames = list(container.decode(audio=0))
    late = round((frames[0].time - first) * SAMPLE_RATE)
    resampler = av.AudioResampler("s16", "mono", SAMPLE_RATE)
    wave = np.concatenate([r.to_ndarray()[0] for f in frames for r in resampler.resample(f)])
    return np.pad(wave, (max(late, 0), 0))[max(-late, 0) :]


def lag_s(wave, original):
    """How much later `wave` is."""
    size = 2 * max(len(wave), len(original))
    match = np.fft.irfft(np.fft.rfft(wave, size) * np.fft.rfft(original, size).conj())
    assert match.max() > 0.5 * np.linalg.norm(wave / 1.0) ** 2, "they are not the same sound"
    return ((match.argmax() + size // 2) % size - size // 2) / SAMPLE_RATE
