"""Frames and landmarks as `run` and `track` both take them."""

import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

from facewire.capture._follower import FaceFollower
from facewire.capture._open import open_source
from facewire.capture._source import Frame, Source
from facewire.pipeline._jobs import CaptureJob
from facewire.wire._messages import Landmarks

_POLL_SECONDS = 0.05
_ROUNDING_SECONDS = 1e-6


def open_job_source(job: CaptureJob) -> Source:
    spec = job.source
    if spec is None:
        from facewire.capture._camera import list_cameras

        # Numbers can start above 0. With none listed, opening 0 explains what to do.
        spec = str(min((camera.index for camera in list_cameras()), default=0))
    return open_source(spec, size=job.size, fps=job.fps)


def short_name(source: Source) -> str:
    """For titles and progress, where a file's folders would only take up room."""
    return (os.path.exists(source.name) and Path(source.name).name) or source.name  # noqa: PTH110


def frames_until(source: Source, seconds: float | None, stop: Event) -> Iterator[Frame]:
    """The frames of the source's first `seconds`. `stop` ends them even if a camera hangs."""
    done = Event()

    def close_on_stop() -> None:
        while not done.wait(_POLL_SECONDS):
            if stop.is_set():
                source.close()
                return

    if source.live:
        threading.Thread(target=close_on_stop, daemon=True).start()
    try:
        for frame in source.frames():
            over = seconds is not None and frame.time > max(0.0, seconds - _ROUNDING_SECONDS)
            if over or stop.is_set():
                return
            yield frame
    finally:
        done.set()


def find_landmarks(follower: FaceFollower, frame: Frame, *, alone: bool) -> Landmarks:
    """A frame of a file counts as captured now."""
    captured = time.time() if frame.captured is None else frame.captured
    view = follower.step(frame.image, frame.time)
    return Landmarks(
        frame=frame.index, time=frame.time, captured=captured, views=(view,), alone=alone
    )
