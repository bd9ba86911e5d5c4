"""Frames and landmarks as `run` and `track` both take them."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from threading import Event

from facewire._errors import UserError
from facewire.capture._followers import Followers
from facewire.capture._lasting import Lasting
from facewire.capture._open import open_source
from facewire.capture._pairing import SideBySide, open_pair
from facewire.capture._source import Frame, Source
from facewire.pipeline._jobs import CaptureJob
from facewire.pipeline._pacing import is_past
from facewire.wire._messages import Landmarks

_POLL_S = 0.05
_TWO_VIEWS_WIDE = 2.4  # width over height: 21:9 is less, and two 5:4 pictures are more

_log = logging.getLogger(__name__)


def open_job_source(job: CaptureJob) -> Source:
    source = _open(job)
    return Lasting(source, job.patience) if source.reopen else source


def _open(job: CaptureJob) -> Source:
    spec = job.source
    if spec is None:
        from facewire.capture._camera import list_cameras

        # Numbers can start above 0. With none listed, opening 0 explains what to do.
        spec = str(min((camera.index for camera in list_cameras()), default=0))
    if job.side_by_side:
        width, height = job.size  # of one view, unless it is plainly that of both
        size = (width if width >= _TWO_VIEWS_WIDE * height else 2 * width, height)
        return SideBySide(open_source(spec, size=size, fps=job.fps))
    if job.second is None:
        source = open_source(spec, size=job.size, fps=job.fps)
        if source.unrelated:
            _log.info("%s holds separate photos, not a film, so each is read alone.", source.name)
        return source
    if os.path.realpath(job.second) == os.path.realpath(spec):
        raise UserError(
            "Both sources are the same. Name the other camera, or use --side-by-side "
            "if one source holds both views."
        )
    first, second = (
        partial(open_source, each, size=job.size, fps=job.fps) for each in (spec, job.second)
    )
    return open_pair(first, second)


def short_name(source: Source) -> str:
    """For titles and progress, where a file's folders would only take up room."""
    return " and ".join(
        (os.path.exists(name) and Path(name).name) or name  # noqa: PTH110
        for name in source.names
    )


def frames_until(source: Source, seconds: float | None, stop: Event) -> Iterator[Frame]:
    """The frames of the source's first `seconds`. `stop` ends them even if a camera hangs."""
    done = Event()

    def close_on_stop() -> None:
        while not done.wait(_POLL_S):
            if stop.is_set():
                source.close()
                return

    if source.live:
        threading.Thread(target=close_on_stop, daemon=True).start()
    try:
        for frame in source.frames():
            if is_past(frame.time, seconds) or stop.is_set():
                return
            yield frame
    finally:
        done.set()


def open_followers(job: CaptureJob) -> Followers:
    return Followers(job.landmarker, stereo=job.side_by_side or job.second is not None)


def find_landmarks(followers: Followers, frame: Frame, *, alone: bool) -> Landmarks:
    """A frame of a file counts as captured now."""
    if alone:
        followers.forget()
    captured = time.time() if frame.captured is None else frame.captured
    views = followers.step(frame)
    return Landmarks(
        frame=frame.index, time=frame.time, captured=captured, views=views, alone=alone
    )
