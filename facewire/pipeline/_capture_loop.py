"""The capture process. Sends `Landmarks`, and `Preview` while a window asks for it."""

import time
from contextlib import closing
from threading import Event

import cv2
import numpy as np
import zmq

from facewire.capture._source import Frame, StereoFrame
from facewire.pipeline._capture import (
    find_landmarks,
    frames_until,
    open_followers,
    open_job_source,
    short_name,
)
from facewire.pipeline._jobs import CaptureJob
from facewire.pipeline._pacing import Pacer
from facewire.wire._endpoints import Endpoints
from facewire.wire._links import Outbox
from facewire.wire._messages import End, Preview, Start

_PREVIEW_SIDE_PX = 320
_PREVIEW_DEPTH = 8


def run_capture(job: CaptureJob, endpoints: Endpoints, stop: Event) -> None:
    with (
        zmq.Context() as context,
        closing(Outbox(context, endpoints.landmarks, stop)) as landmarks,
        closing(Outbox(context, endpoints.previews, stop, depth=_PREVIEW_DEPTH)) as previews,
    ):
        frames, complete = 0, False
        try:
            with (
                open_job_source(job) as source,
                closing(open_followers(job)) as followers,
            ):
                if job.expect_window:
                    previews.wait_for_receiver()
                if not landmarks.wait_for_receiver():
                    return
                start = Start(
                    name=short_name(source),
                    live=source.live,
                    fps=float(source.fps or job.fps),
                    frames=source.frame_count if job.seconds is None else None,
                    stills=source.stills,
                )
                landmarks.begin(start, lossless=not source.live)
                # Without this a slow window would get previews of frames far ahead of its own.
                previews.begin(start, lossless=job.every_frame and not source.live)
                pacer = Pacer(may_skip=not job.every_frame)
                for frame in frames_until(source, job.seconds, stop):
                    frames = frame.index + 1
                    delay = 0.0 if source.live else pacer.delay(frame.time, time.perf_counter())
                    if delay is None or stop.wait(delay):
                        continue
                    message = find_landmarks(followers, frame, alone=source.alone)
                    # The outline that is drawn on a preview is the first camera's.
                    pictured = not isinstance(frame, StereoFrame) or frame.shots[0] is not None
                    # First, so that it is there when its fit comes.
                    if pictured and previews.has_receiver():
                        previews.send(_preview(frame, message.captured))
                    landmarks.send(message)
            complete = not stop.is_set()
        finally:
            end = End(frames=frames, complete=complete)
            landmarks.finish(end)
            previews.finish(end)


def _preview(frame: Frame, captured: float) -> Preview:
    height, width = frame.image.shape[:2]
    scale = min(1.0, _PREVIEW_SIDE_PX / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    image = frame.image
    if scale < 0.5:  # area averaging is quick only at a whole ratio
        image = np.asarray(cv2.resize(image, (2 * size[0], 2 * size[1])))
    return Preview(
        frame=frame.index,
        time=frame.time,
        captured=captured,
        image=np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA)),
        source_width=width,
        source_height=height,
    )
