"""Memory, latency and drift over a long live run through the three real processes.

    python benchmarks/soak.py [CLIP] [--frames 200000] [--pace 75] [--video out.mkv]

The clip loops as a live stream, which arrives at `--pace` frames a second and is stamped at 30.
The run draws a video, records a take and sends VMC. It needs the `test` extra, and 2 GB of disk.
"""

import argparse
import socket
import time
from pathlib import Path

import numpy as np
import psutil
from live_run import FPS, LoopedStream, live_run

from facewire.core.files import DEMO_CLIP
from facewire.engine.model.file import load_model

PARTS = 10  # the first is the warm-up
ROW = "{:>8}{:>9}{:>11}{:>9}{:>13}{:>13}{:>10}"


def own_memory(process: psutil.Process) -> int:
    """Without mapped files: the system drops their idle pages, which would hide a leak."""
    memory = process.memory_full_info()
    return memory.rss - memory.shared if psutil.LINUX else memory.uss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("clip", nargs="?", type=Path, default=DEMO_CLIP)
    parser.add_argument("--frames", type=int, default=200_000)
    parser.add_argument("--pace", type=float, default=75)
    parser.add_argument("--video", default="out.mkv", help="an MP4's own index grows in memory")
    options = parser.parse_args()
    stream, head = LoopedStream(options.clip, options.pace), load_model().head
    with socket.socket(type=socket.SOCK_DGRAM) as unread:
        unread.bind(("127.0.0.1", 0))
        outputs = [f"--video={options.video}", "--size=160x120"]
        outputs += ["--record=take.mcap", "--no-record-video"]
        outputs.append(f"--send=vmc://127.0.0.1:{unread.getsockname()[1]}?shapes=perfect")
        with live_run(stream, *outputs) as run:
            print(
                ROW.format(
                    "frames", "MB", "median ms", "p99 ms", "actions off", "shape off mm", "tracked"
                )
            )
            first = None
            for part in range(1, PARTS + 1):
                latencies, tracked, identity = [], 0, None
                # Each place in the loop shows the same picture, so its actions should not change.
                sums, counts = np.zeros((stream.period, 52)), np.zeros((stream.period, 1))
                for face in run.faces:
                    latencies.append(time.time() - face.captured)
                    if face.tracked:
                        place = round(face.time * FPS) % stream.period
                        sums[place] += face._state.fit.actions
                        counts[place] += 1
                        tracked, identity = tracked + 1, face._state.fit.identity
                    if len(latencies) == options.frames // PARTS:
                        break
                actions, shape = (
                    sums / np.maximum(counts, 1),
                    np.tensordot(identity, head.identity, 1),
                )
                memory = sum(map(own_memory, (run.launcher, *run.stages())))
                first = first or (actions, shape)
                print(
                    ROW.format(
                        part * len(latencies),
                        f"{memory / 1e6:.1f}",
                        *(f"{1000 * ms:.1f}" for ms in np.percentile(latencies, [50, 99])),
                        f"{np.abs(actions - first[0]).mean(axis=0).max():.4f}",
                        f"{1000 * np.linalg.norm(shape - first[1], axis=1).mean():.3f}",
                        f"{tracked / len(latencies):.1%}",
                    ),
                    flush=True,
                )


if __name__ == "__main__":
    main()
