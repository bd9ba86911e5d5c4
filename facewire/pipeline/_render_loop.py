"""The render process. Hears `FaceState`, and with a window `Preview`; sends its commands."""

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

from facewire._errors import UserError
from facewire._files import BUILTIN_AVATAR
from facewire.pipeline._filming import Film
from facewire.pipeline._jobs import Rendered, RenderJob
from facewire.pipeline._line import Line
from facewire.pipeline._pacing import LATE_S
from facewire.pipeline._previews import PREVIEW_DEPTH, PreviewMatcher
from facewire.pipeline._progress import frame_progress
from facewire.pipeline._tally import Tally, Totals, no_face_error
from facewire.render._background import parse_background
from facewire.render._context import headless_context
from facewire.render._readout import Readout
from facewire.render._renderer import Renderer
from facewire.render.avatar._avatar import Avatar
from facewire.render.avatar._describe import describe_mapping
from facewire.render.avatar._load import load_avatar
from facewire.wire._endpoints import Endpoints
from facewire.wire._guard import Context
from facewire.wire._links import Inbox
from facewire.wire._messages import End, FaceState, Preview, Start

if TYPE_CHECKING:
    from facewire.pipeline._desk import Desk
    from facewire.pipeline._fitting_room import FittingRoom

_POLL_S = 0.015

_log = logging.getLogger(__name__)


class _Kept(msgspec.Struct, frozen=True):
    """What the user has changed in the window, and the count so far."""

    dropped: bytes | None  # an avatar's path
    mirror: bool
    totals: Totals


def run_render(job: RenderJob, endpoints: Endpoints, stop: Event, line: Line) -> Rendered:
    with zmq.Context() as context, ExitStack() as stack:
        stage = _Render(job, line, stack)
        stage.open(context, endpoints, stop)
        # Subscribing sets the other stages going, so it comes last.
        with closing(Inbox(context, endpoints.faces)) as faces, stage.keeping_video():
            end = None
            while not (end or stop.is_set() or stage.closed):
                end = stage.turn(faces)
        return stage.finish(end, faces.dropped, stop)


class _Render:
    def __init__(self, job: RenderJob, line: Line, stack: ExitStack) -> None:
        self._line, self._stack = line, stack
        fresh = _Kept(None, job.mirror, totals=Totals())
        self._kept = msgspec.msgpack.decode(line.kept, type=_Kept) if line.kept else fresh
        self._job, self._dropped = job, self._kept.dropped
        if self._dropped:
            path = Path(os.fsdecode(self._dropped))
            self._job = replace(job, avatar=path, mapping=None, own_face=False)
        self._renderer: Renderer | None = None
        self._film: Film | None = None
        self._desk: Desk | None = None
        self._fitting: FittingRoom | None = None
        self._previews: PreviewMatcher | None = None
        self._tally, self._start, self._latency = Tally(self._kept.totals), Start(), 0.0
        self._state: FaceState | None = None
        self._progress: Callable[[int], None] | None = None

    @property
    def closed(self) -> bool:
        return self._desk is not None and self._desk.window.closed

    def open(self, context: Context, endpoints: Endpoints, stop: Event) -> None:
        job, stack, window = self._job, self._stack, None
        avatar = self._load(job.avatar, job.mapping, quietly=bool(self._line.kept))
        background = None if job.background is None else parse_background(job.background)
        if not (job.window or job.video or job.virtual_camera):
            return  # nobody would see a picture, so the run needs no OpenGL
        if job.video:
            clear = background is not None and background.transparent
            film = Film(
                job.video, job.size, self._line.tell_now, transparent=clear, continued=job.continued
            )
            self._film = stack.enter_context(closing(film))
        if job.window:
            from facewire.pipeline._desk import Desk
            from facewire.render._window import Window  # a headless run needs no X libraries

            window = stack.enter_context(closing(Window()))
            window.has_outputs = bool(job.video or job.virtual_camera)
        self._renderer = renderer = Renderer(
            window.context if window else headless_context(),
            avatar,
            job.size,
            mirror=self._kept.mirror,
            background=background,
            camera=job.virtual_camera,
            fixed_size=job.video is not None,
        )
        stack.callback(renderer.close)
        if renderer.camera_name:
            _log.info("In other programs, choose the camera %s.", renderer.camera_name)
        if window:
            window.prepare(renderer, Readout(source=self._start, state=None))
            desk = Desk(window, context, endpoints.commands, stop, self._line, self._wear)
            self._desk = stack.enter_context(closing(desk))
        if job.own_face:
            from facewire.pipeline._fitting_room import FittingRoom

            self._fitting = FittingRoom(renderer, job.hair)
        if job.wants_previews:
            inbox = Inbox(context, endpoints.previews, depth=PREVIEW_DEPTH)
            stack.callback(inbox.close)
            self._previews = PreviewMatcher(lambda: _next_preview(inbox))

    @contextmanager
    def keeping_video(self) -> Iterator[None]:
        """A failure must not cost the frames so far. The launcher joins them to later ones."""
        try:
            yield
        except UserError:
            raise
        except Exception:
            if self._film and self._line.connected:
                self._film.set_aside()
            elif self._film:
                with suppress(Exception):
                    self._film.finish()
            raise

    def turn(self, faces: Inbox) -> End | None:
        behind = self._job.video is None and self._latency >= LATE_S
        message = faces.receive(_POLL_S, newest=self._start.live or behind)
        if isinstance(message, FaceState):
            for state in self._due(message):
                self._show(state, faces.dropped)
        else:
            self._start = message if isinstance(message, Start) else self._start
            self._update_window(self._readout(faces.dropped), fresh=False)
        self._keep(faces.dropped)
        return message if isinstance(message, End) else None

    def finish(self, end: End | None, dropped: int, stop: Event) -> Rendered:
        start, complete = self._start, end is not None and end.complete
        if self._fitting and not (self._fitting.done or start.live):
            for state in self._fitting.finish():
                self._show(state, dropped)
            self._keep(dropped)
        if end and complete and not start.live and not self._tally.faces:
            unwritten = self._job.video.path if self._job.video else None
            raise no_face_error(start.name, end.frames, unwritten)
        video = self._film.finish() if self._film else None
        if self._desk and complete and start.stills:
            until = time.monotonic() + (self._job.photo_seconds or math.inf)
            while not (self.closed or stop.wait(_POLL_S) or time.monotonic() > until):
                self._update_window(
                    Readout(source=start, state=self._state, ended=True), fresh=False
                )
        return Rendered(
            summary=self._tally.summary(dropped), window_closed=self.closed, video=video
        )

    def _due(self, state: FaceState) -> list[FaceState]:
        # Read even where nothing needs it any more, since a file waits for its previews to go.
        preview = self._previews.match(state.frame) if self._previews else None
        if self._fitting is None or self._fitting.done:
            return [state]
        return self._fitting.step(
            state, preview, hold=bool(self._job.video) and not self._start.live
        )

    def _show(self, state: FaceState, dropped: int) -> None:
        began, start = time.perf_counter(), self._start
        self._state = state
        if self._renderer:
            with self._line.working():
                self._renderer.show(state)
            if self._film:
                self._film.write(self._renderer.picture(), state.time, start.fps, live=start.live)
        if self._desk:
            self._update_window(self._readout(dropped), fresh=True)
            self._desk.window.detail.note((time.perf_counter() - began) * start.fps)
        else:
            if self._progress is None:
                self._progress = self._stack.enter_context(frame_progress(start.name, start.frames))
            self._progress(state.frame + 1)
        self._latency = time.time() - state.captured
        self._tally.add(time.perf_counter(), state.frame, self._latency, face=state.fit is not None)

    def _update_window(self, readout: Readout, *, fresh: bool) -> None:
        if self._desk and self._renderer and self._previews:
            preview = self._previews.match(readout.state.frame) if readout.state else None
            self._desk.show(self._renderer, readout, preview, fresh=fresh)

    def _readout(self, dropped: int) -> Readout:
        fps, latency = self._tally.recent(time.perf_counter()) or (None, None)
        return Readout(
            source=self._start, state=self._state, fps=fps, latency=latency, dropped=dropped
        )

    def _wear(self, path: Path) -> None:
        assert self._renderer
        self._renderer.set_avatar(self._load(path, None, quietly=False))
        self._dropped, self._fitting = os.fsencode(path), None

    def _load(self, path: Path, mapping: Path | None, *, quietly: bool) -> Avatar:
        avatar = load_avatar(path, mapping)
        if not quietly and (mapping or path != BUILTIN_AVATAR):
            _log.info("%s", describe_mapping(avatar))
        return avatar

    def _keep(self, dropped: int) -> None:
        kept = _Kept(
            self._dropped,
            mirror=self._renderer is not None and self._renderer.mirror,
            totals=self._tally.totals(dropped),
        )
        if kept != self._kept:
            self._kept = kept
            self._line.keep(msgspec.msgpack.encode(kept))


def _next_preview(inbox: Inbox) -> Preview | None:
    while message := inbox.receive():
        if isinstance(message, Preview):
            return message
    return None
