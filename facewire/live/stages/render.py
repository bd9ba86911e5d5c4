"""The render process. Receives `FaceState`, and with a window `Preview`; sends its commands."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

import msgspec
import zmq

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.progress import frame_progress
from facewire.live.jobs import Rendered, RenderJob
from facewire.live.pacing import LATE_S
from facewire.live.segments import SegmentWriter
from facewire.live.stages.previews import PREVIEW_DEPTH, PreviewMatcher, next_preview
from facewire.live.statistics import FrameStatistics, Totals, no_face_error
from facewire.live.supervisor_pipe import SupervisorPipe
from facewire.render.window.readout import Readout
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.links import Inbox
from facewire.wire.messages import End, FaceState, Start

if TYPE_CHECKING:
    from facewire.live.stages.own_face import OwnFaceLoader
    from facewire.live.stages.window_controller import WindowController
    from facewire.render.avatar.avatar import Avatar
    from facewire.render.renderer import Renderer

_POLL_S = 0.015  # the window's input is read at about 60 Hz
_WINDOWLESS_POLL_S = 0.1  # then only `stop` is waited for

_log = logging.getLogger(__name__)


class _Checkpoint(msgspec.Struct, frozen=True):
    """What the user has changed in the window, and the count so far."""

    avatar: bytes | None  # the path of a file that was dropped on it
    mirror: bool
    totals: Totals


def run_render(job: RenderJob, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe) -> Rendered:
    with zmq.Context() as context, ExitStack() as stack:
        stage = _Render(job, pipe, stack)
        stage.open(context, endpoints, stop)
        # Subscribing sets the other stages going, so it comes last.
        with closing(Inbox(context, endpoints.faces)) as faces, stage.keeping_video():
            end = None
            while not (end or stop.is_set() or stage.closed):
                end = stage.step(faces)
        return stage.finish(end, faces.dropped, stop)


class _Render:
    def __init__(self, job: RenderJob, pipe: SupervisorPipe, stack: ExitStack) -> None:
        self._pipe, self._stack = pipe, stack
        fresh = _Checkpoint(None, job.mirror, totals=Totals())
        self._checkpoint = (
            msgspec.msgpack.decode(pipe.checkpoint, type=_Checkpoint) if pipe.checkpoint else fresh
        )
        self._job, self._chosen_avatar = job, self._checkpoint.avatar
        if self._chosen_avatar:
            path = Path(os.fsdecode(self._chosen_avatar))
            self._job = replace(job, avatar=path, mapping=None, own_face=False)
        self._renderer: Renderer | None = None
        self._video: SegmentWriter | None = None
        self._controller: WindowController | None = None
        self._own_face: OwnFaceLoader | None = None
        self._previews: PreviewMatcher | None = None
        self._statistics, self._start, self._latency = (
            FrameStatistics(self._checkpoint.totals),
            Start(),
            0.0,
        )
        self._state: FaceState | None = None
        self._progress: Callable[[int], None] | None = None

    @property
    def closed(self) -> bool:
        return self._controller is not None and self._controller.window.closed

    def open(self, context: Context, endpoints: Endpoints, stop: Event) -> None:
        job, stack, window = self._job, self._stack, None
        draws = job.window or job.video or job.virtual_camera
        if not (draws or job.mapping or job.avatar != BUILTIN_AVATAR or job.background):
            return  # there is nothing to draw, nor to check
        from facewire.render.background import parse_background

        avatar = self._load(job.avatar, job.mapping, quietly=bool(self._pipe.checkpoint))
        background = None if job.background is None else parse_background(job.background)
        if not draws:
            return  # nobody would see a picture, so the run needs no OpenGL
        from facewire.render.gl.context import headless_context
        from facewire.render.renderer import Renderer

        if job.video:
            clear = background is not None and background.transparent
            writer = SegmentWriter(
                job.video, job.size, self._pipe.send_now, transparent=clear, continued=job.continued
            )
            self._video = stack.enter_context(closing(writer))
        if job.window:
            from facewire.live.stages.window_controller import WindowController
            from facewire.render.window.window import Window  # a headless run needs no X libraries

            window = stack.enter_context(closing(Window()))
            window.has_outputs = bool(job.video or job.virtual_camera)
        self._renderer = renderer = Renderer(
            window.context if window else headless_context(),
            avatar,
            job.size,
            mirror=self._checkpoint.mirror,
            background=background,
            camera=job.virtual_camera,
            fixed_size=job.video is not None,
        )
        stack.callback(renderer.close)
        if renderer.camera_name:
            _log.info("In other programs, choose the camera %s.", renderer.camera_name)
        if window:
            window.prepare(renderer, Readout(source=self._start, state=None))
            controller = WindowController(
                window, context, endpoints, stop, self._pipe, self._change_avatar
            )
            self._controller = stack.enter_context(closing(controller))
        if job.own_face:
            from facewire.live.stages.own_face import OwnFaceLoader

            self._own_face = OwnFaceLoader(renderer, job.hair)
        if job.wants_previews:
            inbox = Inbox(context, endpoints.previews, depth=PREVIEW_DEPTH)
            stack.callback(inbox.close)
            self._previews = PreviewMatcher(lambda: next_preview(inbox))

    @contextmanager
    def keeping_video(self) -> Iterator[None]:
        """A failure must not cost the frames so far. The launcher joins them to later ones."""
        try:
            yield
        except UserError:
            raise
        except Exception:
            if self._video and self._pipe.connected:
                self._video.set_aside()
            elif self._video:
                with suppress(Exception):
                    self._video.finish()
            raise

    def step(self, faces: Inbox) -> End | None:
        behind = self._job.video is None and self._latency >= LATE_S
        poll_s = _POLL_S if self._controller else _WINDOWLESS_POLL_S
        message = faces.receive(poll_s, newest=self._start.live or behind)
        if isinstance(message, FaceState):
            for state in self._due(message):
                self._show(state, faces.dropped)
        else:
            self._start = message if isinstance(message, Start) else self._start
            self._update_window(self._readout(faces.dropped), fresh=False)
        self._save_checkpoint(faces.dropped)
        return message if isinstance(message, End) else None

    def finish(self, end: End | None, dropped: int, stop: Event) -> Rendered:
        start, complete = self._start, end is not None and end.complete
        if self._own_face and not (self._own_face.done or start.live):
            for state in self._own_face.finish():
                self._show(state, dropped)
            self._save_checkpoint(dropped)
        if end and complete and not start.live and not self._statistics.faces:
            unwritten = self._job.video.path if self._job.video else None
            raise no_face_error(start.name, end.frames, unwritten)
        video = self._video.finish() if self._video else None
        if self._controller and complete and start.stills:
            until = time.monotonic() + (self._job.photo_seconds or math.inf)
            while not (self.closed or stop.wait(_POLL_S) or time.monotonic() > until):
                self._update_window(
                    Readout(source=start, state=self._state, ended=True), fresh=False
                )
        return Rendered(
            summary=self._statistics.summary(dropped), window_closed=self.closed, video=video
        )

    def _due(self, state: FaceState) -> list[FaceState]:
        # Read even where nothing needs it any more, since a file waits for its previews to go.
        preview = self._previews.match(state.frame) if self._previews else None
        if self._own_face is None or self._own_face.done:
            return [state]
        return self._own_face.step(
            state, preview, hold=bool(self._job.video) and not self._start.live
        )

    def _show(self, state: FaceState, dropped: int) -> None:
        began, start = time.perf_counter(), self._start
        self._state = state
        if self._renderer:
            with self._pipe.working():
                self._renderer.show(state)
            if self._video:
                self._video.write(self._renderer.picture(), state.time, start.fps, live=start.live)
        if self._controller:
            self._update_window(self._readout(dropped), fresh=True)
            self._controller.window.detail.note((time.perf_counter() - began) * start.fps)
        else:
            if self._progress is None:
                self._progress = self._stack.enter_context(frame_progress(start.name, start.frames))
            self._progress(state.frame + 1)
        self._latency = time.time() - state.captured
        self._statistics.add(time.perf_counter(), state.frame, self._latency, face=state.has_face)

    def _update_window(self, readout: Readout, *, fresh: bool) -> None:
        if self._controller and self._renderer and self._previews:
            preview = self._previews.match(readout.state.frame) if readout.state else None
            self._controller.show(self._renderer, readout, preview, fresh=fresh)

    def _readout(self, dropped: int) -> Readout:
        fps, latency = self._statistics.recent(time.perf_counter()) or (None, None)
        return Readout(
            source=self._start, state=self._state, fps=fps, latency=latency, dropped=dropped
        )

    def _change_avatar(self, path: Path) -> None:
        assert self._renderer
        self._renderer.set_avatar(self._load(path, None, quietly=False))
        self._chosen_avatar, self._own_face = os.fsencode(path), None

    def _load(self, path: Path, mapping: Path | None, *, quietly: bool) -> "Avatar":
        from facewire.render.avatar.describe import describe_mapping
        from facewire.render.avatar.load import load_avatar

        avatar = load_avatar(path, mapping)
        if not quietly and (mapping or path != BUILTIN_AVATAR):
            _log.info("%s", describe_mapping(avatar))
        return avatar

    def _save_checkpoint(self, dropped: int) -> None:
        checkpoint = _Checkpoint(
            self._chosen_avatar,
            mirror=self._renderer is not None and self._renderer.mirror,
            totals=self._statistics.totals(dropped),
        )
        if checkpoint != self._checkpoint:
            self._checkpoint = checkpoint
            self._pipe.save_small(msgspec.msgpack.encode(checkpoint))
