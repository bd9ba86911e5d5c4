"""The capture process. Sends `Landmarks`, and `Preview` while a window asks for it.

From a take that is played, it sends `FaceState` in place of `Landmarks`.
"""

import dataclasses
import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from threading import Event
from typing import TYPE_CHECKING, TypeVar

import cv2
import msgspec
import numpy as np
import zmq
from msgspec.structs import replace

from facewire.capture.following.followers import Followers
from facewire.capture.sources.reconnecting import REOPEN_EVERY_S, WAITING
from facewire.capture.sources.source import Frame, Source
from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.live.inputs import open_capture
from facewire.live.jobs import PREVIEW_SIDE_PX, CaptureJob
from facewire.live.pacing import Pacer
from facewire.live.recording.capture_link import RecorderLink
from facewire.live.stages.previews import PREVIEW_DEPTH
from facewire.live.supervisor_pipe import SourceTrouble, SupervisorPipe
from facewire.wire.endpoints import Endpoints
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import Choose, End, FaceState, Landmarks, Preview, Start, View

if TYPE_CHECKING:
    from facewire.live.sound.speaker import Speaker

_LARGE_SIDE_PX = 1152  # of a preview for `--avatar me`: the largest that a message holds
_LARGE_PREVIEWS = 450  # that show a face: 15 s at 30 fps. Each costs time, so they stop.
_ROTATIONS = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}

_Message = TypeVar("_Message", bound=Landmarks | FaceState)
_log = logging.getLogger(__name__)


class _Checkpoint(msgspec.Struct, frozen=True):
    """How far the source has been read."""

    frames: int = 0
    time: float = 0.0
    clock: float = 0.0  # `time.monotonic`, which all processes share
    people: tuple[int, ...] = ()  # each view's `person`
    numbered: int = 0  # one more than the highest of those so far
    live: bool = False
    ended: bool = False


def run_capture(job: CaptureJob, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe) -> None:
    """A crash sends no `End`, so that the other stages wait for this one to be started again."""
    with zmq.Context() as context, ExitStack() as stack:
        landmarks = stack.enter_context(closing(Outbox(context, endpoints.landmarks, stop)))
        previews = Outbox(context, endpoints.previews, stop, depth=PREVIEW_DEPTH)
        stack.callback(previews.close)
        recorder = None
        if endpoints.footage:
            recorder = RecorderLink(context, endpoints.footage, stop, video=job.record_video)
            stack.callback(recorder.close)
        choices = None
        if endpoints.choices:
            choices = stack.enter_context(closing(Inbox(context, endpoints.choices, bind=True)))
        sender = _Sender(job, landmarks, previews, recorder, pipe)
        try:
            if sender.ended:  # started again only to tell a new engine so
                landmarks.wait_for_receiver()
            elif opened := _open(job, stack, stop, pipe, retry=sender.was_live):
                if job.expect_window:
                    previews.wait_for_receiver()
                if recorder and job.expect_recorder and pipe.checkpoint is None:
                    recorder.wait_for_recorder()
                speaker = _speaker(opened[0], stack) if job.audible else None
                if landmarks.wait_for_receiver():
                    sender.play(*opened, choices, speaker, stop)
        except UserError:
            sender.finish(complete=False)
            raise
        sender.finish(complete=not stop.is_set())


def _open(
    job: CaptureJob, stack: ExitStack, stop: Event, pipe: SupervisorPipe, *, retry: bool
) -> tuple[Source, Followers] | None:
    """Open the source, or return None if stopped first.

    retry: after a restart, since a camera whose loss crashed its driver may still be unplugged.
    """
    cause = None
    while True:
        try:
            return stack.enter_context(open_capture(job, pictures=True))
        except UserError as error:
            if not (retry or job.waits_for_source):
                raise
            if cause is None and retry:
                _log.warning("%s %s", error, WAITING)
            if cause != (cause := str(error)):
                pipe.send(SourceTrouble(cause))
        if stop.wait(REOPEN_EVERY_S):
            return None


def _speaker(source: Source, stack: ExitStack) -> "Speaker | None":
    if not source.is_take:
        return None
    from facewire.capture.sources.takes import TakeSource  # slow to import
    from facewire.live.sound.speaker import Speaker

    if not isinstance(source, TakeSource):
        return None
    return stack.enter_context(closing(Speaker(source.take.sound())))


class _Sender:
    def __init__(
        self,
        job: CaptureJob,
        landmarks: Outbox,
        previews: Outbox,
        recorder: RecorderLink | None,
        pipe: SupervisorPipe,
    ) -> None:
        self._job, self._pipe = job, pipe
        self._landmarks, self._previews, self._recorder = landmarks, previews, recorder
        self._checkpoint = (
            msgspec.msgpack.decode(pipe.checkpoint, type=_Checkpoint) if pipe.checkpoint else None
        )
        self._frames = self._checkpoint.frames if self._checkpoint else 0
        self._numbered = self._checkpoint.numbered if self._checkpoint else 0
        self._large_left = _LARGE_PREVIEWS * job.large_previews
        self.ended = bool(self._checkpoint and self._checkpoint.ended)
        self.was_live = bool(self._checkpoint and self._checkpoint.live)

    def play(
        self,
        source: Source,
        followers: Followers,
        choices: Inbox | None,
        speaker: "Speaker | None",
        stop: Event,
    ) -> None:
        job = self._job
        start = Start(
            name=source.title,
            live=source.live,
            fps=float(source.fps or job.fps),
            frames=source.frame_count if job.seconds is None else None,
            stills=source.stills,
            people=job.people,
        )
        self._landmarks.begin(start, lossless=not source.live)
        # Without this a slow window would get previews of frames far ahead of its own.
        self._previews.begin(start, lossless=job.wait_for_window and not source.live)
        if self._recorder:
            self._recorder.begin(start)
        pacer = Pacer(may_skip=not job.every_frame)
        for frame, number, seconds in self._resumed(source, start.fps, stop):
            delay = 0.0 if source.live else pacer.delay(seconds, time.perf_counter())
            if stop.wait(delay or 0.0):
                return
            self._frames = number + 1
            if delay is None:
                continue
            released = time.time()
            if speaker:
                speaker.follow(seconds)
            if choices and isinstance(choice := choices.receive(), Choose):
                followers.choose(choice.point)
            with self._pipe.working():
                message = followers.step(frame, alone=source.alone)
            message = self._renumbered(message, number, seconds)
            self._send(message if source.live else replace(message, captured=released), frame)
            self._save_checkpoint(message, live=source.live)

    def finish(self, *, complete: bool) -> None:
        end = End(frames=self._frames, complete=complete)
        if complete:
            self._pipe.save_small(msgspec.msgpack.encode(_Checkpoint(self._frames, ended=True)))
        if self._recorder:
            self._recorder.finish(end)
        self._landmarks.finish(end)
        self._previews.finish(end)

    def _resumed(
        self, source: Source, fps: float, stop: Event
    ) -> Iterator[tuple[Frame, int, float]]:
        """Each frame with its number and time, which run on from before a restart."""
        before, first, origin = self._checkpoint or _Checkpoint(), 0, 0.0
        if self._checkpoint and source.live:
            pause = time.monotonic() - before.clock
            first, origin = before.frames + int(pause * fps), before.time + pause
        seconds = None if self._job.seconds is None else self._job.seconds - origin
        for frame in source.frames_until(seconds, stop):
            if first + frame.index >= before.frames:
                yield (
                    _rotated(frame, self._job.rotation_deg),
                    first + frame.index,
                    origin + frame.time,
                )

    def _renumbered(self, message: _Message, frame: int, seconds: float) -> _Message:
        if self._checkpoint is None or not isinstance(message, Landmarks):
            return message
        before = self._checkpoint

        def renumbered(view: View, was: int | None) -> View:
            # A new detector counts from 0. Its one person is who they were, but several may have
            # changed places, so they get new numbers.
            person = view.person + before.numbered
            if was is not None and not message.others:
                person = person - 1 if view.person else was
            return replace(view, time=view.time + seconds - message.time, person=person)

        views = tuple(map(renumbered, message.views, before.people or [None] * len(message.views)))
        others = tuple(renumbered(view, None) for view in message.others)
        return replace(message, frame=frame, time=seconds, views=views, others=others)

    def _send(self, message: Landmarks | FaceState, frame: Frame) -> None:
        # First, so that it is there when its fit comes. The fit's outline is the first camera's.
        if frame.images[0] is not None and self._previews.has_receiver():
            large = self._large_left > 0 and _has_face(message)
            self._large_left -= large
            side_px = _LARGE_SIDE_PX if large else PREVIEW_SIDE_PX
            self._previews.send(_preview(frame.images[0], side_px, message))
        self._landmarks.send(message)
        if self._recorder:
            self._recorder.send(message, frame.images)

    def _save_checkpoint(self, message: Landmarks | FaceState, *, live: bool) -> None:
        views = (*message.views, *message.others) if isinstance(message, Landmarks) else ()
        people = tuple(view.person for view in views)
        self._numbered = max([self._numbered, *(person + 1 for person in people)])
        checkpoint = _Checkpoint(
            message.frame + 1, message.time, time.monotonic(), people, self._numbered, live
        )
        self._pipe.save_small(msgspec.msgpack.encode(checkpoint))


def _rotated(frame: Frame, clockwise_deg: int) -> Frame:
    if not clockwise_deg or type(frame) is not Frame:  # a take has its landmarks already
        return frame
    image = cv2.rotate(frame.image, _ROTATIONS[clockwise_deg])
    return dataclasses.replace(frame, image=np.asarray(image, np.uint8))


def _has_face(message: Landmarks | FaceState) -> bool:
    return (message.fit if isinstance(message, FaceState) else message.views[0].points) is not None


def _preview(image: Image, side_px: int, of: Landmarks | FaceState) -> Preview:
    height, width = image.shape[:2]
    scale = min(1.0, side_px / max(width, height))
    size = max(1, round(width * scale)), max(1, round(height * scale))
    if scale < 0.5:  # interpolation alone would skip pixels
        image = np.asarray(cv2.resize(image, (2 * size[0], 2 * size[1])))
    return Preview(
        frame=of.frame,
        time=of.time,
        captured=of.captured,
        image=np.asarray(cv2.resize(image, size)),
        source_width=width,
        source_height=height,
    )
