"""Sound against picture, from a real clip and over a simulated hour; and key reduction.

usage: python benchmarks/takes.py [--shared DIR] [--minutes 60] [--ppm 100]
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import sound as known
from support.gltf_checks import AnimatedGlb

from facewire.capture.sources.sound_offset import audible, sound_offset
from facewire.capture.sources.soundtrack import soundtrack
from facewire.core.outputs import Output
from facewire.live.jobs import EngineJob, RecordJob
from facewire.live.recording.session import _Session
from facewire.live.recording.sound import open_sound
from facewire.takes.reader import Take
from facewire.takes.sound import continuous
from facewire.wire.messages import Start

ERROR = 0.02


def facewire(*arguments):
    command = [sys.executable, "-m", "facewire", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def clip(path, folder):
    facewire("run", path, "--headless", "--record", take := folder / "grid.mcap")
    original = known.read_sound(path)
    for name in ("grid.wav", "grid.mp4", "grid.mov", "grid.mkv", "grid.webm"):
        facewire("export", take, "--out", folder / name)
        lag = known.lag_s(known.read_sound(folder / name), original)
        print(f"{name}: the sound is {1000 * lag:.2f} ms later than in {path.name}")
    return take


def hour(minutes, ppm, folder):
    seconds = 60 * minutes
    clicks, restart = np.arange(1.3, seconds, 9.9), (seconds / 2, seconds / 2 + 3)
    clicks = clicks[(clicks < restart[0]) | (clicks > restart[1])]  # no picture to compare with
    job, path = RecordJob(engine=EngineJob(), microphone="Desk"), folder / f"{ppm}.mcap"
    with pytest.MonkeyPatch.context() as patch:
        audio, clock = known.install(patch, "Desk")
        frames = known.session(
            audio, clock, seconds, ppm=ppm, fps=30, clicks=clicks, restart=restart
        )
        with closing(open_sound(job)) as microphone:
            session = _Session(job, Output(path=path), microphone)
            session.from_capture(Start())
            for frame in frames:
                session.from_capture(frame)
                session.from_engine(frame)
            session.finish()
    found = known.clicks_in(continuous(Take(path).sound(), 0, seconds))
    errors = 1000 * np.subtract(found, [known.frame_time(at, restart) for at in clicks])
    print(f"{minutes:g} min, {ppm:+g} ppm: from {errors.min():.1f} to {errors.max():.1f} ms")
    path.unlink()


def keys(take, folder):
    for suffix in (".vrma", ".glb"):
        paths = [folder / f"{take.stem}-{error}{suffix}" for error in (0, ERROR)]
        for path, error in zip(paths, (0, ERROR), strict=True):
            facewire("export", take, "--out", path, "--reduce", error)
        whole, few = map(AnimatedGlb, paths)
        kind = "translation" if suffix == ".vrma" else "weights"
        weights = [target for target in whole.curves if target[1] == kind]
        miss = max(
            np.abs(few.at(*target, whole.curves[target][0]).T - whole.curves[target][1]).max()
            for target in weights
        )
        shares = [
            1
            - sum(len(few.curves[t][0]) for t in some) / sum(len(whole.curves[t][0]) for t in some)
            for some in (whole.curves, weights)
        ]
        print(
            f"{take.name} as {suffix}: {shares[0]:.1%} of all keys removed, {shares[1]:.1%} of "
            f"the weights', which are off by up to {miss:.4f}"
        )


def pairs(clips):
    """Each clip against a late, noisy copy of itself with an echo, and against the others."""
    waves, random = [audible(soundtrack(path)) for path in clips], np.random.default_rng(0)
    errors = []
    for wave, cut in itertools.product(waves, (600, 3000, 6000)):
        other = (wave + 0.5 * np.roll(wave, 90))[cut:]
        found = sound_offset(wave, other + 0.3 * other.std() * random.normal(size=len(other)))
        errors.append(np.nan if found is None else abs(found - cut / 6000))
    wrong = [sound_offset(*two) is not None for two in itertools.combinations(waves, 2)]
    print(
        f"Pairs: {np.isfinite(errors).sum()} of {len(errors)} lined up, to within "
        f"{1000 * np.nanmax(errors):.1f} ms; {sum(wrong)} of {len(wrong)} unrelated ones moved"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--ppm", type=float, default=100)
    options = parser.parse_args()
    videos, phones = options.shared / "real/videos", options.shared / "real/takes"
    pairs(sorted(videos.glob("grid_*.mpg")))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        grid = clip(videos / "grid_bbaf2n.mpg", folder)
        for take in (grid, videos / "liveportrait_d13.mp4", *sorted(phones.glob("*_3*.csv"))):
            keys(take, folder)
        for ppm in (options.ppm, -options.ppm):
            hour(options.minutes, ppm, folder)


if __name__ == "__main__":
    main()
