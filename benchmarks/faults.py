"""How long a killed or hung stage is away, and what a stalled receiver costs the others.

    python benchmarks/faults.py [CLIP]

It needs the `test` extra.
"""

import itertools
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import zmq
from live_run import FPS, LoopedStream, Run, live_run

from facewire.core.files import DEMO_CLIP


def latency(run: Run, seconds: float = 8) -> str:
    """From capture until a subscriber has the face."""
    while run.faces.poll():
        pass
    faces = itertools.islice(run.faces, round(seconds * FPS))
    median, p99 = np.percentile([time.time() - face.captured for face in faces], [50, 99])
    return f"{1000 * median:.1f} ms median, {1000 * p99:.1f} ms p99"


def absence(run: Run, fail: Callable[[], None], name: str) -> float:
    """Seconds until a face is published again or, for the renderer, until it draws again."""
    before = set(run.folder.glob("out*"))
    began, killed_at = time.monotonic(), time.time()
    fail()
    if name == "render":
        while not any(file.stat().st_size for file in set(run.folder.glob("out*")) - before):
            time.sleep(0.01)
    else:
        next(face for face in run.faces if face.tracked and face.captured > killed_at + 0.1)
    return time.monotonic() - began


def main() -> None:
    stream = LoopedStream(Path(sys.argv[1]) if sys.argv[1:] else DEMO_CLIP, FPS)
    with live_run(stream, "--video=out.mp4", "--record=take.mcap") as run:
        latency(run, 3)
        stages = dict(zip(("capture", "engine", "render"), run.stages(), strict=True))
        print(f"All well:                  {latency(run)}")
        with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
            stalled.rcvhwm, stalled.rcvbuf = 1, 4096
            stalled.subscribe(b"")
            stalled.connect(f"tcp://127.0.0.1:{run.port}")
            latency(run)  # for its queues to fill
            print(f"One subscriber stalled:    {latency(run)}")
        for how in ("kill", "suspend"):
            for name, stage in stages.items():
                before = run.stages()
                print(f"{how} {name}: back in {absence(run, getattr(stage, how), name):.2f} s")
                (stages[name],) = (each for each in run.stages() if each not in before)
                latency(run, 2)


if __name__ == "__main__":
    main()
