"""Makes one view of a synchronised pair look as if it came from a free-running webcam."""

from fractions import Fraction

import av
import numpy as np


def write_late(video, path, *, late_frames=1, missing=0.05, frames=None, seed=0):
    """Copy the first `frames` with later timestamps, less a share of them.

    Returns the numbers of the frames that were kept. The first always is.
    """
    with av.open(str(video)) as source, av.open(str(path), "w") as target:
        original = source.streams.video[0]
        count = min(frames or original.frames, original.frames)
        random = np.random.default_rng(seed)
        lost = set(random.choice(np.arange(1, count), round(missing * count), replace=False))
        rate = original.guessed_rate
        copy = target.add_stream("libx264", rate, options={"crf": "14", "preset": "ultrafast"})
        copy.width, copy.height, copy.pix_fmt = original.width, original.height, "yuv420p"
        for index, frame in zip(range(count), source.decode(original), strict=False):
            if index not in lost:
                frame.pts, frame.time_base = index + late_frames, 1 / Fraction(rate)
                target.mux(copy.encode(frame))
        target.mux(copy.encode())
    return [index for index in range(count) if index not in lost]
