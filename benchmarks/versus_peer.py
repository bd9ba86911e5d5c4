"""facewire beside MediaPipe Face Landmarker: accuracy, time, start-up and memory, in one run.

usage: python benchmarks/versus_peer.py [--shared DIR]

It needs the reference clips and the peer's bundle, and a machine that is doing nothing else.
"""

import argparse
import csv
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

import av
import numpy as np
import peer
import psutil
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.truth import score_table

from facewire.capture.following.follower import FaceFollower
from facewire.capture.sources.open import open_source
from facewire.core.actions import ACTIONS
from facewire.engine.model.file import load_model
from facewire.engine.tracking.tracker import FaceTracker
from facewire.wire.messages import Landmarks

CLIPS = ("a", "b")
ACCURACY = (
    *("tracked", "action_r", "actions_working", "wink_gap", "blink_peak", "rest_sum", "turn_sum"),
    *("rotation_deg", "position_mm", "jitter_deg", "jitter_sum", "lag_frames"),
)
RESTING_FRAMES = 60
WARM_TURN = 30  # frames


def run_command(command):
    """Seconds from start to exit, and peak memory in MB."""
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([sys.executable, *map(str, command)], stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - started, peak / 1e6


def commands(bundle, video, folder):
    return {
        "facewire": ["-m", "facewire", "track", video, "--out", folder / "facewire.csv"],
        "peer": [peer.__file__, bundle, video, folder / "peer.csv"],
    }


def write_zeroed(raw, out):
    """The peer's weights less their resting values, and stretched to reach 1 again."""
    with raw.open(newline="") as file:
        rows = list(csv.DictReader(file))
    seen = [row for row in rows if row["yaw"]]
    for name in rows[0].keys() & set(ACTIONS):
        rest = np.mean([float(row[name]) for row in seen[:RESTING_FRAMES]])
        for row in seen:
            row[name] = max((float(row[name]) - rest) / (1 - rest), 0)
    with out.open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)


def write_first_frame(video, out):
    with av.open(str(video)) as source, av.open(str(out), "w") as copy:
        frame = next(source.decode(video=0))
        stream = copy.add_stream("libx264", rate=30)
        stream.width, stream.height = frame.width, frame.height
        frame.pts = None
        copy.mux([*stream.encode(frame), *stream.encode(None)])


def timed(function, items, laps):
    results = []
    for item in items:
        started = time.perf_counter()
        results.append(function(item))
        laps.append(1000 * (time.perf_counter() - started))
    return results


def frame_times(bundle, video, turn):
    """Milliseconds (4, frames): decoding, our detection, our fit, and the peer.

    The three take turns of `turn` frames, so that a change in the machine's speed hits them all.
    """
    tracker, (detection, fit, theirs) = FaceTracker(load_model()), ([], [], [])
    with open_source(str(video)) as source:
        started = time.process_time()
        frames = list(source.frames())
        decoding = 1000 * (time.process_time() - started) / len(frames)
    with closing(FaceFollower()) as follower, peer.open_landmarker(bundle) as landmarker:

        def detect(frame):
            views = (follower.step(frame.image, frame.time),)
            return Landmarks(frame=frame.index, time=frame.time, captured=0, views=views)

        for start in range(0, len(frames), turn):
            some = frames[start : start + turn]
            timed(tracker.step, timed(detect, some, detection), fit)
            timed(lambda frame: peer.detect(landmarker, frame.image, frame.time), some, theirs)
    return np.array([[decoding] * len(frames), detection, fit, theirs])


def print_accuracy(scores):
    print("\n| Figure | facewire | Peer | Peer, zeroed |\n|---|---|---|---|")
    for figure in ACCURACY:
        means = (np.mean([clip[figure] for clip in clips]) for clips in scores.values())
        print(f"| `{figure}` | " + " | ".join(f"{mean:.3g}" for mean in means) + " |")
    print("\nNot working:", [clip["not_working"] for clip in scores["facewire"]])


def print_costs(laps, warm, costs):
    decoding, detection, fit, theirs = laps
    ours = detection + fit
    rows = {
        "Detection and fit, mean (ms)": (ours.mean(), theirs.mean()),
        "Detection alone, mean (ms)": (detection.mean(), theirs.mean()),
        "Fit alone, mean (ms)": (fit.mean(), theirs.mean()),
        "Fit alone, with warm caches (ms)": (warm[2].mean(), warm[3].mean()),
        "Latency, median (ms)": (np.median(ours), np.median(theirs)),
        "Latency, 99th percentile (ms)": (np.percentile(ours, 99), np.percentile(theirs, 99)),
    }
    rows |= {name: (np.mean(of["facewire"]), np.mean(of["peer"])) for name, of in costs.items()}
    print("\n| Cost | facewire | Peer | Ratio |\n|---|---|---|---|")
    for name, (one, other) in rows.items():
        print(f"| {name} | {one:.3g} | {other:.3g} | {one / other:.3f} |")
    print(f"\nDecoding takes {decoding.mean():.2f} ms a frame, on a thread of its own.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    shared = parser.parse_args().shared
    bundle = shared / "peer" / "face_landmarker.task"
    if not bundle.exists():
        parser.error(f"{bundle} is missing. Name the reference data with --shared.")

    scores, costs = defaultdict(list), defaultdict(lambda: defaultdict(list))
    laps, warm = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for clip in (shared / "truth" / name for name in CLIPS):
            write_first_frame(clip / "left.mp4", folder / "first.mp4")
            for who, command in commands(bundle, folder / "first.mp4", folder).items():
                costs["Start-up, with one frame (s)"][who].append(run_command(command)[0])
            for who, command in commands(bundle, clip / "left.mp4", folder).items():
                seconds, memory = run_command(command)
                costs["Whole command (s)"][who].append(seconds)
                costs["Peak memory (MB)"][who].append(memory)
            write_zeroed(folder / "peer.csv", folder / "zeroed.csv")
            for who in ("facewire", "peer", "zeroed"):
                scores[who].append(score_table(clip, folder / f"{who}.csv"))
            with threadpool_limits(1):
                laps.append(frame_times(bundle, clip / "left.mp4", turn=1))
                warm.append(frame_times(bundle, clip / "left.mp4", turn=WARM_TURN))
    print_accuracy(scores)
    print_costs(np.hstack(laps), np.hstack(warm), costs)


if __name__ == "__main__":
    main()
