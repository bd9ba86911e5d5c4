"""How long a killed stage is away, and what a stalled receiver costs the others.

    python benchmarks/faults.py [CLIP]

It needs the `test` extra.
"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
import zmq
from live_run import FPS, LoopedStream, Run, live_run

from facewire._files import DEMO_CLIP


def latency(run: Run, seconds: float = 8) -> str:
    """From capture until a subscriber has the face."""
    while run.faces.poll():
        pass
    faces = itertools.islice(run.faces, round(seconds * FPS))
    median, p99 = np.percentile([time.time() - face.captured for face in faces], [50, 99])
    return f"{1000 * median:.1f} ms median, {1000 * p99:.1f} ms p99"


def absence(run: Run, stage: object, name: str) -> float:
    """Seconds until a face is published again or, for the renderer, until it draws again."""
    before = set(run.folder.glob(".out*"))
    began, killed_at = time.monotonic(), time.time()
    stage.kill()
    if name == "render":
        while not any(file.stat().st_size for file in set(run.folder.glob(".out*")) - before):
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
            stages["render"].suspend()
            latency(run)  # for their queues to fill
            print(f"Subscriber, render stalled: {latency(run)}")
            stages["render"].resume()
        for name, stage in stages.items():
            print(f"Killed {name}: back in {absence(run, stage, name):.2f} s", flush=True)
            latency(run, 2)


if __name__ == "__main__":
    main()
