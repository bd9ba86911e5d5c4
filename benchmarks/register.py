"""Speed and memory of the whole `facewire register` command, and its accuracy against `track`.

    python benchmarks/register.py [CLIP_FOLDER] [--only mono|stereo|length|accuracy]...

A clip's folder holds left.mp4, right.mp4 and rig.yml; for `accuracy`, also the truth, with the
scorer in the folder above. `length` registers a piece of the clip, and then that piece played
forwards and backwards ten times over. It needs the `test` extra.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import psutil
from pipeline import peak_bytes

DEFAULT_CLIP = Path(__file__).resolve().parents[2] / "shared" / "truth" / "a"
PARTS = ("mono", "stereo", "length", "accuracy")
SHORT_FRAMES, TIMES = 150, 10
FIGURES = ("action_r", "rotation_deg", "position_mm", "lag_frames", "shape_mm")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.megabytes:.0f} MB"


def facewire(*arguments: object) -> Cost:
    started, peak, cpu = time.monotonic(), 0, 0.0
    with tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "facewire", *map(str, arguments)]
        process = psutil.Popen(command, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, peak_bytes(process)), sum(process.cpu_times()[:4])
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    return Cost(time.monotonic() - started, cpu, peak / 1e6)


def sources(clip: Path, kind: str) -> list[object]:
    stereo = [clip / "right.mp4", "--rig", clip / "rig.yml"]
    return [clip / "left.mp4", *(stereo if kind == "stereo" else [])]


def duration_of(video: Path) -> float:
    with av.open(str(video)) as container:
        return container.duration / av.time_base


def write_repeated(video: Path, path: Path, times: int) -> Path:
    with av.open(str(video)) as source, av.open(str(path), "w") as target:
        original = source.streams.video[0]
        images = [
            f.to_ndarray(format="rgb24") for f in islice(source.decode(original), SHORT_FRAMES)
        ]
        options = {"crf": "14", "preset": "ultrafast"}
        copy = target.add_stream("libx264", original.guessed_rate, options=options)
        copy.width, copy.height, copy.pix_fmt = original.width, original.height, "yuv420p"
        for turn in range(times):
            for image in images[:: -1 if turn % 2 else 1]:
                target.mux(copy.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
        target.mux(copy.encode())
    return path


def scores(clip: Path, table: Path, mesh: Path) -> str:
    command = [sys.executable, clip.parent / "score.py", clip, table, "--mesh", mesh]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return ", ".join(f"{name} {figures[name]}" for name in FIGURES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", nargs="?", type=Path, default=DEFAULT_CLIP)
    parser.add_argument("--only", action="append", choices=PARTS, help="default: all but accuracy")
    options = parser.parse_args()
    clip, parts = options.clip, options.only or PARTS[:3]
    length = duration_of(clip / "left.mp4")
    print(f"{clip}, {length:.1f} s, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind in [kind for kind in PARTS[:2] if kind in parts] or PARTS[:2] * (
            "accuracy" in parts
        ):
            out = folder / kind
            cost = facewire("register", *sources(clip, kind), "--out", out)
            print(f"{kind}: {cost}, {cost.seconds / length:.2f} times real time", flush=True)
            if "accuracy" in parts:
                table, mesh = folder / f"{kind}.csv", folder / f"{kind}.obj"
                facewire("track", *sources(clip, kind), "--out", table, "--mesh", mesh)
                print("  register:", scores(clip, out / "track.csv", out / "neutral.obj"))
                print("  track:   ", scores(clip, table, mesh), flush=True)
        if "length" in parts:
            costs = []
            for times in (1, TIMES):
                video = write_repeated(clip / "left.mp4", folder / f"{times}.mp4", times)
                costs.append(facewire("register", video, "--out", folder / str(times)))
                print(f"{times * SHORT_FRAMES} frames: {costs[-1]}", flush=True)
            ratio = costs[1].seconds / costs[0].seconds
            print(f"{TIMES} times as long takes {ratio:.1f} times the time")


if __name__ == "__main__":
    main()
