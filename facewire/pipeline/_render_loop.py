"""The render process. Hears `FaceState`, and with a window `Preview`; sends its commands."""

import math
import time
from contextlib import ExitStack, closing
from threading import Event
from typing import TYPE_CHECKING

import zmq

from facewire.pipeline._jobs import Rendered, RenderJob
from facewire.pipeline._pacing import LATE_SECONDS
from facewire.pipeline._previews import PreviewMatcher
from facewire.pipeline._progress import frame_progress
from facewire.pipeline._tally import Tally, no_face_error
from facewire.render._context import headless_context
from facewire.render._readout import Readout
from facewire.render._renderer import Renderer
from facewire.render.avatar._load import load_avatar
from facewire.wire._endpoints import Endpoints
from facewire.wire._links import Context, Inbox, Outbox
from facewire.wire._messages import End, FaceState, Preview, SetNeutral, Start, Tune

if TYPE_CHECKING:
    from facewire.render._window import Window

_POLL_SECONDS = 0.015
_PREVIEW_DEPTH = 8


def run_render(job: RenderJob, endpoints: Endpoints, stop: Event) -> Rendered:
    avatar = load_avatar(job.avatar)
    with zmq.Context() as context, ExitStack() as stack:
        window = None
        if job.window:
            from facewire.render._window import Window  # a headless run needs no X libraries

            window = stack.enter_context(closing(Window()))
        gl = window.context if window else headless_context()
        renderer = Renderer(gl, avatar, job.size, job.video, mirror=job.mirror)
        stack.callback(renderer.close)
        tally, start = Tally(), Start()
        desk = None
        if window:
            window.prepare(renderer, Readout(source=start, state=None))
            desk = stack.enter_context(closing(_Desk(window, context, endpoints, stop)))
        state: FaceState | None = None
        end: End | None = None
        progress, latency = None, 0.0
        # Subscribing sets the other stages going, so it comes last.
        with closing(Inbox(context, endpoints.faces)) as faces:
            while not (end or stop.is_set() or (window and window.closed)):
                every_frame = not start.live and (job.video is not None or latency < LATE_SECONDS)
                match faces.receive(_POLL_SECONDS, newest=not every_frame):
                    case FaceState() as state:
                        began = time.perf_counter()
                        renderer.show(state, start.fps)
                        if window and desk:
                            desk.show(renderer, _readout(start, state, tally, faces), fresh=True)
                            window.detail.note((time.perf_counter() - began) * start.fps)
                        latency = time.time() - state.captured
                        tally.add(time.perf_counter(), latency, face=state.fit is not None)
                        if not desk:
                            if progress is None:
                                bar = frame_progress(start.name, start.frames)
                                progress = stack.enter_context(bar)
                            progress(state.frame + 1)
                        continue
                    case Start() as start:
                        pass
                    case End() as end:
                        pass
                if desk:
                    desk.show(renderer, _readout(start, state, tally, faces), fresh=False)
        if end and end.complete and not start.live and not tally.faces:
            raise no_face_error(start.name, end.frames, job.video)
        video = renderer.finish_video()
        if window and desk and end and end.complete and start.stills:
            until = time.monotonic() + (job.photo_seconds or math.inf)
            while not (window.closed or stop.wait(_POLL_SECONDS) or time.monotonic() > until):
                desk.show(renderer, Readout(source=start, state=state, ended=True), fresh=False)
        closed = window is not None and window.closed
        return Rendered(summary=tally.summary(faces.dropped), window_closed=closed, video=video)


def _readout(start: Start, state: FaceState | None, tally: Tally, faces: Inbox) -> Readout:
    fps, latency = tally.recent(time.perf_counter()) or (None, None)
    return Readout(source=start, state=state, fps=fps, latency=latency, dropped=faces.dropped)


class _Desk:
    """A window together with the two links that only a window needs."""

    def __init__(self, window: "Window", context: Context, endpoints: Endpoints, stop: Event):
        self._window = window
        with ExitStack() as stack:
            previews = Inbox(context, endpoints.previews, depth=_PREVIEW_DEPTH)
            self._previews = stack.enter_context(closing(previews))
            commands = Outbox(context, endpoints.commands, stop, bind=False)
            self._commands = stack.enter_context(closing(commands))
            self._links = stack.pop_all()
        self._matcher = PreviewMatcher(self._next_preview)

    def show(self, renderer: Renderer, readout: Readout, *, fresh: bool) -> None:
        preview = self._matcher.match(readout.state.frame) if readout.state else None
        for wish in self._window.update(renderer, readout, preview, fresh=fresh):
            self._commands.send(wish if isinstance(wish, Tune) else SetNeutral())

    def close(self) -> None:
        self._links.close()

    def _next_preview(self) -> Preview | None:
        while message := self._previews.receive():
            if isinstance(message, Preview):
                return message
        return None
