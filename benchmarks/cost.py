"""What facewire costs beside MediaPipe Face Landmarker, on real videos, in one run.

usage: python benchmarks/cost.py [--shared DIR] [--only files|live|rates]...

It needs the real videos and the peer's bundle, LiteRT, and a machine that is doing nothing else.
CPU times count every process, which Windows does not report. It takes about nine minutes.
"""

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import peer
import pipeline
from threadpoolctl import threadpool_limits

from facewire.capture.following.followers import Followers
from facewire.capture.sources.open import open_source
from facewire.live.engine import Engine
from facewire.live.jobs import EngineJob
from facewire.render.window.screen import has_screen

# Talk at a webcam, one expression after another, and lively talk.
MOVING = "clmtrackr_cap12.mp4", "liveportrait_d9.mp4", "pyfeat_WolfgangLanger_Pexels.mp4"
STILL = "proctoring_center_left_center.mp4"  # someone who reads a screen
EMPTY = "intel_bottle-detection.mp4"  # a table, on which a hand moves bottles
STARTS = 7


class Costs:
    """Each row's figure for facewire and for the peer, by clip."""

    def __init__(self):
        self._rows = defaultdict(list)

    def add(self, row, ours, theirs):
        self._rows[row].append((ours, theirs))

    def print(self):
        print("\n| Cost | facewire | Peer | Ratio | Range over the clips |\n|---|---|---|---|---|")
        for row, pairs in self._rows.items():
            (ours, theirs), ratios = np.mean(pairs, axis=0), np.divide(*np.transpose(pairs))
            spread = f"{ratios.min():.2f} to {ratios.max():.2f}" if len(pairs) > 1 else ""
            print(f"| {row} | {ours:.3g} | {theirs:.3g} | {ours / theirs:.2f} | {spread} |")


def timed(*command):
    """Seconds from start to exit, and seconds of CPU in all its processes."""
    before, started = os.times(), time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, command)], capture_output=True, text=True)
    if done.returncode and "Found no face" not in done.stderr:
        sys.exit(done.stderr)
    return np.array([time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])])


class Commands:
    def __init__(self, bundle, folder):
        self._bundle, self._out = bundle, folder / "out.csv"

    def track(self, video, *options):
        return timed("-m", "facewire", "track", video, "-o", self._out, "--overwrite", *options)

    def run(self, video):
        return timed("-m", "facewire", "run", video, "--headless")

    def peer(self, video, *options):
        return timed(peer.__file__, self._bundle, video, self._out.with_name("peer.csv"), *options)


def rewrite(video, out, *, frames=None, size=None, fps=30):
    """So many frames of it, forwards and backwards."""
    with av.open(str(video)) as source, av.open(str(out), "w") as copy:
        decoded = list(itertools.islice(source.decode(video=0), frames))
        stream = copy.add_stream("libx264", rate=fps, options={"preset": "veryfast", "crf": "18"})
        stream.width, stream.height = size or (decoded[0].width, decoded[0].height)
        for number, frame in zip(range(frames), itertools.cycle(decoded + decoded[-2:0:-1])):
            frame.pts, frame.time_base, frame.pict_type = number, Fraction(1, fps), 0
            copy.mux(stream.encode(frame))
        copy.mux(stream.encode(None))
    return out


def count_frames(video):
    with av.open(str(video)) as source:
        return source.streams.video[0].frames


def frame_times(bundle, video):
    """Milliseconds (2, frames) of ours and the peer's. They take turns, for the machine varies."""
    engine, laps = Engine(EngineJob()), []
    with open_source(str(video)) as source:
        frames = list(source.frames())
    with closing(Followers()) as followers, peer.open_landmarker(bundle) as landmarker:
        followers.load()
        for frame in frames:
            started = time.perf_counter()
            engine.step(followers.step(frame))
            between = time.perf_counter()
            peer.detect(landmarker, frame.image, frame.time)
            laps.append((between - started, time.perf_counter() - between))
    return 1000 * np.transpose(laps)


def measure_files(costs, commands, bundle, videos, first):
    for video in (videos / name for name in MOVING):
        ours, theirs = commands.track(video)[0], commands.peer(video)[0]
        litert = commands.track(video, "--landmarker", bundle)[0]
        costs.add("Whole `track` command, face mesh (s)", ours, theirs)
        costs.add("The same with LiteRT (s)", litert, theirs)
        with threadpool_limits(1):
            laps = frame_times(bundle, video)
        costs.add("Detection and fit for a frame, face mesh (ms)", *laps.mean(axis=1))
        costs.add("The same, 99th percentile (ms)", *np.percentile(laps, 99, axis=1))
    starts = [(commands.track(first)[0], commands.peer(first)[0]) for _ in range(STARTS)]
    costs.add("Start-up: `track` on one frame (s)", *np.median(starts, axis=0))


def measure_live(costs, commands, videos, first):
    starts = [(commands.run(first)[1], commands.peer(first)[1]) for _ in range(3)]
    our_start, their_start = np.median(starts, axis=0)
    their_frames = []
    for video in (videos / name for name in MOVING):
        ours, theirs = commands.run(video)[1], commands.peer(video)[1]
        paced, to_ms = commands.peer(video, "--paced")[1], 1000 / count_frames(video)
        their_frames.append((theirs - their_start) * to_ms)
        costs.add("CPU time of all processes in `run --headless` (s)", ours, theirs)
        costs.add("The same, beside a peer that also keeps the clip's pace (s)", ours, paced)
        costs.add(
            "The same for a frame, less start-up (ms)", (ours - our_start) * to_ms, their_frames[-1]
        )
    for row, name in ("while the person sits still", STILL), ("while nobody is there", EMPTY):
        ours = (commands.run(videos / name)[1] - our_start) * 1000 / count_frames(videos / name)
        costs.add(f"The same {row} (ms)", ours, np.mean(their_frames))


def print_rates(shared, folder):
    videos, pair = shared / "real" / "videos", shared / "truth" / "a"
    fast = rewrite(videos / MOVING[2], folder / "60.mp4", frames=1200, size=(1280, 720), fps=60)
    lively = videos / MOVING[1]
    rows = {
        "1280x720 at 60 fps, `--headless`": [fast, "--headless"],
        "Two views at 30 fps, `--headless`": [
            *(pair / "left.mp4", pair / "right.mp4", "--rig", pair / "rig.yml", "--headless")
        ],
        "One view, `--headless`": [lively, "--headless"],
        "`--video`, which keeps every frame": [lively, "--headless", "--video", "out.mp4"],
    }
    print("\n| `facewire run` | fps | Dropped | Latency, median and p99 (ms) | Memory (MB) |")
    print("|---|---|---|---|---|")

    def print_row(row, arguments, environment=None):
        _, fps, dropped, median, p99, memory = pipeline.measure([*map(str, arguments)], environment)
        print(f"| {row} | {fps} | {dropped} | {median}, {p99} | {memory} |", flush=True)

    for row, arguments in rows.items():
        print_row(row, arguments)
    if has_screen() or shutil.which("Xvfb"):
        with pipeline.screen() as environment:
            print_row(
                "The window, in software OpenGL",
                [lively],
                environment | {"LIBGL_ALWAYS_SOFTWARE": "1"},
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    parser.add_argument("--only", action="append", choices=("files", "live", "rates"))
    options = parser.parse_args()
    shared, parts = options.shared.absolute(), options.only or ("files", "live", "rates")
    bundle, videos = shared / "peer" / "face_landmarker.task", shared / "real" / "videos"
    if not bundle.exists():
        parser.error(f"{bundle} is missing. Name the reference data with --shared.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start would compile
    with tempfile.TemporaryDirectory() as name:
        folder, costs = Path(name), Costs()
        commands = Commands(bundle, folder)
        first = rewrite(videos / MOVING[1], folder / "first.mp4", frames=1)
        commands.track(first), commands.run(first), commands.peer(first)  # fills the disk's cache
        if "files" in parts:
            measure_files(costs, commands, bundle, videos, first)
        if "live" in parts:
            measure_live(costs, commands, videos, first)
        costs.print()
        if "rates" in parts:
            print_rates(shared, folder)


if __name__ == "__main__":
    main()
