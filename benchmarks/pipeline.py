"""Frame rate, drops, latency and memory of `facewire run`, through its three real processes.

    python benchmarks/pipeline.py [CLIP [CLIP --rig FILE]] [--seconds N] [--mode MODE]...

The clip plays at its own pace, so its frame rate is the most that can be shown. Where there is no
screen, the window opens under Xvfb. Memory is the sum of every process's own peak, launcher
included, which counts shared libraries once for each. It needs the `test` extra.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.xvfb import virtual_screen

from facewire.core.files import DEMO_CLIP
from facewire.render.window.screen import has_screen

MODES = {"headless": ["--headless"], "video": ["--headless", "--video", "out.mp4"], "window": []}
SUMMARY = re.compile(
    r"(\d+) frames .* ([\d.]+) fps, (\d+) dropped .* (\d+) ms median, (\d+) ms p99"
)
ROW = "{:<10}{:>8}{:>8}{:>10}{:>11}{:>9}{:>10}"


def peak_bytes(process: psutil.Process) -> int:
    """The kernel's own record of the peak where it keeps one, or else the present size."""
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text()):
            return int(peak[1]) * 1024
    memory = process.memory_info()
    return getattr(memory, "peak_wset", memory.rss)


@contextmanager
def screen() -> Iterator[dict[str, str]]:
    """The environment in which a window can open."""
    if has_screen():
        yield dict(os.environ)
        return
    with virtual_screen(1280, 720) as display:
        yield os.environ | {"DISPLAY": display}


def measure(arguments: list[str], environment: dict[str, str] | None) -> list[str]:
    peaks: dict[int, int] = {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "facewire", "run", *arguments]
        launcher = psutil.Popen(command, cwd=folder, env=environment, stderr=log)
        while launcher.poll() is None:
            with suppress(psutil.Error):
                for process in (launcher, *launcher.children(recursive=True)):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), peak_bytes(process))
            time.sleep(0.5)
        log.seek(0)
        output = log.read()
    if launcher.returncode or not (summary := SUMMARY.search(output)):
        sys.exit(f"facewire run {' '.join(arguments)} failed:\n{output}")
    frames, fps, dropped, median, p99 = summary.groups()
    share = int(dropped) / (int(frames) + int(dropped))
    return [frames, fps, f"{share:.2%}", median, p99, f"{sum(peaks.values()) / 1e6:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", nargs="?", type=Path, default=DEMO_CLIP)
    parser.add_argument("second", nargs="?", type=Path, help="the other view of a stereo pair")
    parser.add_argument("--rig", type=Path)
    parser.add_argument("--seconds", help="play only this much of the clip")
    parser.add_argument("--mode", action="append", choices=MODES)
    options = parser.parse_args()
    common = [str(clip.absolute()) for clip in (options.clip, options.second) if clip]
    if options.rig:
        common += ["--rig", str(options.rig.absolute())]
    if options.seconds:
        common += ["--seconds", options.seconds]
    print(f"{options.clip.name}, {os.cpu_count()} cores")
    print(ROW.format("mode", "frames", "fps", "dropped", "median ms", "p99 ms", "peak MB"))
    for mode in options.mode or MODES:
        if mode != "window":
            print(ROW.format(mode, *measure(common + MODES[mode], None)), flush=True)
        elif has_screen() or shutil.which("Xvfb"):
            with screen() as environment:
                print(ROW.format(mode, *measure(common, environment)), flush=True)
        else:
            print("window    needs a screen or Xvfb")


if __name__ == "__main__":
    main()
