"""The control process. Receives `FaceState`, and with a panel `Preview`; presses real keys."""

import logging
import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from threading import Event
from typing import TYPE_CHECKING

import msgspec
import zmq

from facewire.control.checkpoint import read_checkpoint
from facewire.control.describe import describe
from facewire.control.job import ControlJob
from facewire.control.session import Session
from facewire.core.errors import UserError
from facewire.engine.gestures.recogniser import LONGEST_GAP_S
from facewire.live.jobs import Rendered
from facewire.live.stages.previews import PREVIEW_DEPTH, next_preview
from facewire.live.supervisor_pipe import (
    Checkpoint,
    Heard,
    Listen,
    Listening,
    Notice,
    SourceTrouble,
    SupervisorPipe,
)
from facewire.render.window.screen import NoWindowError
from facewire.wire.endpoints import Endpoints, split_endpoint
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import End, FaceState, Preview, SetNeutral, Start

if TYPE_CHECKING:
    from facewire.control.panel.window import PanelWindow

_POLL_S = 0.03  # how late a stall or the hotkey may release a key
_DRAW_EVERY_S = 0.08  # it runs all day, so the panel takes little of the CPU
_NOTICE_S = 8.0

_log = logging.getLogger(__name__)


def run_control(
    job: ControlJob, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe
) -> Rendered:
    for number in (each for each in signal.Signals if each.name in ("SIGQUIT", "SIGTSTP")):
        signal.signal(number, signal.SIG_IGN)  # the launcher ends the run in order
    with ExitStack() as stack:
        # First, since it tells Windows how this process counts pixels.
        window = _open_window(stack) if job.panel else None
        session = Session(
            job,
            read_checkpoint(pipe.checkpoint),
            lambda checkpoint: pipe.send_now(Checkpoint(msgspec.msgpack.encode(checkpoint))),
            stack,
        )
        if session.uses_desktop:
            pipe.send_now(Listen(frozenset([session.controller.map.hotkey]), exact=False))
        loop = _Loop(job, session, endpoints, stop, pipe)
        if window:
            session.controller.mouse.surface = session
            _show(window, loop)
        else:
            session.setup = None
            loop.run()
    if not (loop.faces or stop.is_set() or session.ended or pipe.checkpoint):
        raise UserError(
            f"No face was found in {loop.frames} frames. Face the camera, in good light."
        )
    return Rendered()


def _open_window(stack: ExitStack) -> "PanelWindow | None":
    from facewire.control.panel.window import PanelWindow

    try:
        return stack.enter_context(closing(PanelWindow()))
    except NoWindowError as error:
        _log.warning("%s Going on without the panel.", str(error).splitlines()[0])
        return None


def _show(window: "PanelWindow", loop: "_Loop") -> None:
    """The frames have a thread of their own, so that the pointer never waits for drawing."""
    session, drawn_at = loop.session, -math.inf
    with ThreadPoolExecutor(1, "facewire-control") as thread:
        running = thread.submit(loop.run)
        try:
            while not running.done():
                with loop.lock:
                    while window.pressed:
                        session.press(window.pressed.pop(0))
                    session.ended |= window.closed
                    scene = describe(session, loop.state, loop.preview, loop.trouble)
                window.poll(scene)
                session.hovered = window.hovered
                if (now := time.monotonic()) - drawn_at >= _DRAW_EVERY_S:
                    drawn_at = now
                    window.draw(scene)
                time.sleep(_POLL_S)
        finally:
            session.ended |= not running.done()
        running.result()


class _Loop:
    def __init__(
        self,
        job: ControlJob,
        session: Session,
        endpoints: Endpoints,
        stop: Event,
        pipe: SupervisorPipe,
    ) -> None:
        self._job, self._endpoints, self._stop, self._pipe = job, endpoints, stop, pipe
        self.session, self.lock = session, threading.Lock()
        self.frames = self.faces = 0
        self.state: FaceState | None = None  # while frames come
        self.preview: Preview | None = None
        self._trouble: tuple[str, float] = "", 0.0  # and until when it shows
        self._fed_at, self._first, self._live = math.inf, math.inf, False

    @property
    def trouble(self) -> str | None:
        return self._trouble[0] if time.monotonic() < self._trouble[1] else None

    def run(self) -> None:
        job, endpoints, session = self._job, self._endpoints, self.session
        if job.subscribe:
            _log.info("Waiting for faces from %s.", split_endpoint(job.subscribe).plain)
        with zmq.Context() as context, ExitStack() as stack:
            commands = previews = None
            if session.controller.mouse.surface and not job.subscribe:
                commands = Outbox(context, endpoints.commands, self._stop, bind=False)
                previews = Inbox(context, endpoints.previews, depth=PREVIEW_DEPTH)
                stack.callback(commands.close)
                stack.callback(previews.close)
            faces = stack.enter_context(closing(Inbox(context, job.subscribe or endpoints.faces)))
            while not (self._stop.is_set() or session.ended):
                message = faces.receive(_POLL_S, newest=self._live and not job.subscribe)
                while previews and (preview := next_preview(previews)):
                    self.preview = preview
                with self.lock, self._pipe.working():
                    if not self._take(message, time.monotonic()):
                        return
                if commands and commands.has_receiver() and session.wants_neutral:
                    session.wants_neutral = False
                    commands.send(SetNeutral())
                if isinstance(message, End):  # the sender waits for its receivers to leave
                    faces.close()
                    self._stop.wait(LONGEST_GAP_S)
                    faces = stack.enter_context(closing(Inbox(context, endpoints.faces)))

    def _take(self, message: object, now: float) -> bool:
        """False at the end."""
        job, session = self._job, self.session
        while self._pipe.news:
            self._hear(self._pipe.news.popleft(), now)
        match message:
            case Start(live=live, stills=stills, name=name):
                if stills:
                    raise UserError(f"{name} is not a film. Gestures need a camera, video or take.")
                self._live = live
            case End() if not (job.live and job.panel):
                return False
            case FaceState():
                self._first = min(self._first, message.time)
                if job.seconds is not None and message.time - self._first >= job.seconds:
                    return False
                if not self.frames:
                    session.announce()
                if self.state is None and self._trouble[1] == math.inf:
                    self._trouble = "", 0.0
                self.state, self._fed_at = message, now
                self.frames, self.faces = self.frames + 1, self.faces + (message.fit is not None)
                session.step(message, now)
                return True
        if now - self._fed_at > LONGEST_GAP_S:
            self.state, self.preview, self._fed_at = None, None, math.inf
            session.controller.release_all()
        return True

    def _hear(self, news: object, now: float) -> None:
        match news:
            case Heard(down=True):
                self.session.hotkey(now)
            case Listening(trouble=str(trouble)):
                _log.warning("The hotkey may not be heard. %s", trouble)
            case Notice(text=text):
                self._trouble = text, now + _NOTICE_S
            case SourceTrouble(text=text):
                self._trouble = text, math.inf
