"""What several people cost beside one, and whether `facewire run` keeps up with two.

It needs the reference videos, from which it makes a scene of people who cross, leave and return.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import av
import numpy as np
from pipeline import ROW, measure
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import crowd

from facewire.capture.following.followers import Followers
from facewire.live.engine import Engine
from facewire.live.jobs import EngineJob


def frame_times():
    """Mean milliseconds for each of the four people alone, then for the first two, three and four.

    All take turns on each frame, so that a change in the machine's speed hits them alike.
    """
    casts = [[0], [1], [2], [3], [0, 1], [0, 1, 2], [0, 1, 2, 3]]
    pipelines = [(Followers(people=len(cast)), Engine(EngineJob())) for cast in casts]
    seconds = np.zeros(len(casts))
    for followers, _ in pipelines:
        followers.load()
    for frames in zip(*map(crowd.scene, casts), strict=True):
        for index, (frame, (followers, engine)) in enumerate(zip(frames, pipelines, strict=True)):
            started = time.perf_counter()
            engine.step(followers.step(frame))
            seconds[index] += time.perf_counter() - started
    return 1000 * seconds / crowd.FRAMES


def write_scene(path, people):
    with closing(av.open(str(path), "w")) as video:
        stream = video.add_stream("libx264", crowd.FPS, options={"preset": "ultrafast"})
        stream.width, stream.height = crowd.SIZE
        for frame in crowd.scene(people):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(frame.image, "rgb24")))
        video.mux(stream.encode())


def main():
    with threadpool_limits(1):
        times = frame_times()
    print("| People | Together (ms) | Each alone, summed (ms) | Ratio |\n|---|---|---|---|")
    for count, together in enumerate(times[4:], 2):
        apart = times[:count].sum()
        print(f"| {count} | {together:.1f} | {apart:.1f} | {together / apart:.2f} |")
    print("\n" + ROW.format("people", "frames", "fps", "dropped", "median ms", "p99 ms", "peak MB"))
    with tempfile.TemporaryDirectory() as folder:
        write_scene(clip := Path(folder, "two.mp4"), [0, 1])
        print(ROW.format(2, *measure([str(clip), "--people=2", "--headless"], None)))


if __name__ == "__main__":
    main()
