"""Time and memory of the whole `facewire register` command, with its default options.

    python benchmarks/register_command.py CLIP_DIR [mono] [stereo] [long] [--seconds N]

CLIP_DIR holds left.mp4, right.mp4 and rig.yml. "long" registers N seconds of the clip, played
over and over, and then ten times as much.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import av
import psutil


def measure(label, *arguments):
    """Prints one line, and gives the seconds taken."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile() as said:
        line = [sys.executable, "-m", "facewire", "register", *map(str, arguments), "--out", out]
        started, memory, cpu = time.monotonic(), 0, 0.0
        process = psutil.Popen(line, stderr=said)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                memory = max(memory, sum(each.memory_info().rss for each in family))
                cpu = max(cpu, sum(sum(each.cpu_times()[:4]) for each in family))
            time.sleep(0.1)
        taken = time.monotonic() - started
        if process.returncode:
            said.seek(0)
            raise subprocess.SubprocessError(said.read().decode())
        about = json.loads((Path(out) / "register.json").read_text("utf-8"))
        written = sum(path.stat().st_size for path in Path(out).rglob("*"))
    length = about["frames"] / about["fps"]
    print(
        f"{label:7} {length:5.1f} s of video in {taken:5.1f} s ({taken / length:.2f} x real time), "
        f"{cpu:.1f} s of CPU, {memory >> 20} MB of memory, {written >> 20} MB written",
        flush=True,
    )
    return taken


def repeated(path, times, out):
    with av.open(str(out), "w") as target:
        stream, offset = None, 0
        for _ in range(times):
            with av.open(str(path)) as source:
                video = source.streams.video[0]
                stream = stream or target.add_stream_from_template(video)
                for packet in source.demux(video):
                    if packet.dts is not None:
                        packet.pts, packet.dts = packet.pts + offset, packet.dts + offset
                        packet.stream = stream
                        target.mux(packet)
                offset += video.duration
    return out


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("parts", nargs="*", default=["mono", "stereo"])
    parser.add_argument("--seconds", type=float, default=10, help="for stereo and long")
    arguments = parser.parse_args()
    clip, seconds = arguments.clip, arguments.seconds
    left = clip / "left.mp4"
    if "mono" in arguments.parts:
        measure("mono", left)
    if "stereo" in arguments.parts:
        measure("stereo", left, clip / "right.mp4", "--rig", clip / "rig.yml", "--seconds", seconds)
    if "long" in arguments.parts:
        with tempfile.TemporaryDirectory() as folder:
            video = repeated(left, 10, Path(folder) / "long.mp4")
            short = measure("short", video, "--seconds", seconds)
            long = measure("long", video, "--seconds", 10 * seconds)
        print(f"Ten times the video takes {long / short:.1f} times as long.")


if __name__ == "__main__":
    main()
