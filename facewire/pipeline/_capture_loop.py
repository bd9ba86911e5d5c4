"""The capture process. Sends `Landmarks`, and `Preview` while a window asks for it.

From a take that is played, it sends `FaceState` in place of `Landmarks`.
"""

import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from threading import Event
from typing import TypeVar

import cv2
import msgspec
import numpy as np
import zmq
from msgspec.structs import replace

from facewire._arrays import Image
from facewire._errors import UserError
from facewire.capture._lasting import REOPEN_EVERY_S
from facewire.pipeline._feed import Feed, Moment, open_feed
from facewire.pipeline._footage import Footage
from facewire.pipeline._jobs import CaptureJob
from facewire.pipeline._line import Line
from facewire.pipeline._pacing import Pacer
from facewire.pipeline._previews import PREVIEW_DEPTH
from facewire.wire._endpoints import Endpoints
from facewire.wire._links import Outbox
from facewire.wire._messages import End, FaceState, Landmarks, Preview, Start

_PREVIEW_SIDE_PX = 320
_PORTRAIT_SIDE_PX, _PORTRAITS = 1152, 450  # the largest that a message holds, and how many faces

_Frame = TypeVar("_Frame", bound=Landmarks | FaceState)
_log = logging.getLogger(__name__)


class _Progress(msgspec.Struct, frozen=True):
    """How far the source has been read."""

    frames: int = 0
    time: float = 0.0
    clock: float = 0.0  # `time.monotonic`, which all processes share
    people: tuple[int, ...] = ()  # each view's `person`
    live: bool = False
    ended: bool = False


def run_capture(job: CaptureJob, endpoints: Endpoints, stop: Event, line: Line) -> None:
    """A crash sends no `End`, so that the other stages wait for this one to be started again."""
    with zmq.Context() as context, ExitStack() as stack:
        landmarks = stack.enter_context(closing(Outbox(context, endpoints.landmarks, stop)))
        previews = Outbox(context, endpoints.previews, stop, depth=PREVIEW_DEPTH)
        stack.callback(previews.close)
        footage = None
        if endpoints.footage:
            footage = Footage(context, endpoints.footage, stop, video=job.record_video)
            stack.callback(footage.close)
        sender = _Sender(job, landmarks, previews, footage, line)
        try:
            if sender.ended:  # started again only to tell a new engine so
                landmarks.wait_for_receiver()
            elif feed := _open(job, stack, stop, patient=sender.was_live):
                if job.expect_window:
                    previews.wait_for_receiver()
                if footage and job.expect_recorder and line.kept is None:
                    footage.wait_for_recorder()
                if landmarks.wait_for_receiver():
                    sender.play(feed, stop)
        except UserError:
            sender.finish(complete=False)
            raise
        sender.finish(complete=not stop.is_set())


def _open(job: CaptureJob, stack: ExitStack, stop: Event, *, patient: bool) -> Feed | None:
    """None if stopped first. A camera whose loss brought its driver down may still be away."""
    for attempt in itertools.count():
        try:
            return stack.enter_context(open_feed(job, pictures=True))
        except UserError as error:
            if not patient:
                raise
            if not attempt:
                _log.warning("%s Waiting for it to come back.", error)
        if stop.wait(REOPEN_EVERY_S):
            break
    return None


class _Sender:
    def __init__(
        self,
        job: CaptureJob,
        landmarks: Outbox,
        previews: Outbox,
        footage: Footage | None,
        line: Line,
    ) -> None:
        self._job, self._line = job, line
        self._landmarks, self._previews, self._footage = landmarks, previews, footage
        self._before = msgspec.msgpack.decode(line.kept, type=_Progress) if line.kept else None
        self._frames = self._before.frames if self._before else 0
        self._portraits = _PORTRAITS * job.portraits
        self.ended = bool(self._before and self._before.ended)
        self.was_live = bool(self._before and self._before.live)

    def play(self, feed: Feed, stop: Event) -> None:
        job = self._job
        start = Start(
            name=feed.title,
            live=feed.live,
            fps=float(feed.fps or job.fps),
            frames=feed.frame_count if job.seconds is None else None,
            stills=feed.stills,
        )
        self._landmarks.begin(start, lossless=not feed.live)
        # Without this a slow window would get previews of frames far ahead of its own.
        self._previews.begin(start, lossless=job.wait_for_window and not feed.live)
        if self._footage:
            self._footage.begin(start)
        pacer = Pacer(may_skip=not job.every_frame)
        for moment, frame, seconds in self._resumed(feed, start.fps, stop):
            delay = 0.0 if feed.live else pacer.delay(seconds, time.perf_counter())
            if stop.wait(delay or 0.0):
                return
            self._frames = frame + 1
            if delay is None:
                continue
            released = time.time()
            with self._line.working():
                message = self._renumbered(moment.read(), frame, seconds)
            self._send(message if feed.live else replace(message, captured=released), moment)
            self._keep(message, live=feed.live)

    def finish(self, *, complete: bool) -> None:
        end = End(frames=self._frames, complete=complete)
        if complete:
            self._line.keep(msgspec.msgpack.encode(_Progress(self._frames, ended=True)))
        if self._footage:
            self._footage.finish(end)
        self._landmarks.finish(end)
        self._previews.finish(end)

    def _resumed(self, feed: Feed, fps: float, stop: Event) -> Iterator[tuple[Moment, int, float]]:
        """Each moment with its number and time, which run on from before a restart."""
        before, first, origin = self._before or _Progress(), 0, 0.0
        if self._before and feed.live:
            pause = time.monotonic() - before.clock
            first, origin = before.frames + int(pause * fps), before.time + pause
        seconds = None if self._job.seconds is None else self._job.seconds - origin
        for moment in feed.moments(seconds, stop):
            if first + moment.index >= before.frames:
                yield moment, first + moment.index, origin + moment.time

    def _renumbered(self, message: _Frame, frame: int, seconds: float) -> _Frame:
        if self._before is None or not isinstance(message, Landmarks):
            return message
        # A new detector counts people from 0, and the engine must not take that for a stranger.
        people = self._before.people or (0,) * len(message.views)
        views = tuple(
            replace(view, time=view.time + seconds - message.time, person=view.person + person)
            for view, person in zip(message.views, people, strict=True)
        )
        return replace(message, frame=frame, time=seconds, views=views)

    def _send(self, message: Landmarks | FaceState, moment: Moment) -> None:
        # First, so that it is there when its fit comes. The fit's outline is the first camera's.
        if moment.pictures[0] is not None and self._previews.has_receiver():
            large = self._portraits > 0 and _has_face(message)
            self._portraits -= large
            side_px = _PORTRAIT_SIDE_PX if large else _PREVIEW_SIDE_PX
            self._previews.send(_preview(moment.pictures[0], side_px, message))
        self._landmarks.send(message)
        if self._footage:
            self._footage.send(message, moment.pictures)

    def _keep(self, message: Landmarks | FaceState, *, live: bool) -> None:
        people = tuple(v.person for v in message.views) if isinstance(message, Landmarks) else ()
        progress = _Progress(message.frame + 1, message.time, time.monotonic(), people, live)
        self._line.keep(msgspec.msgpack.encode(progress))


def _has_face(message: Landmarks | FaceState) -> bool:
    return (message.fit if isinstance(message, FaceState) else message.views[0].points) is not None


def _preview(image: Image, side_px: int, of: Landmarks | FaceState) -> Preview:
    height, width = image.shape[:2]
    scale = min(1.0, side_px / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    if scale < 0.5:  # area averaging is quick only at a whole ratio
        image = np.asarray(cv2.resize(image, (2 * size[0], 2 * size[1])))
    return Preview(
        frame=of.frame,
        time=of.time,
        captured=of.captured,
        image=np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA)),
        source_width=width,
        source_height=height,
    )
