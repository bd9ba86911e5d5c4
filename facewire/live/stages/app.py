"""The render process of `facewire app`. It owns the settings, and asks for what they need."""

import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from threading import Event
from typing import TypeVar

import msgspec
import numpy as np
import zmq

from facewire.capture.sources.reconnecting import WAITING
from facewire.core.chords import parse_chord
from facewire.core.errors import UserError
from facewire.core.geometry import vector_from_rotation
from facewire.core.paths import expand_home
from facewire.core.suffixes import IMAGE_SUFFIXES, MCAP_SUFFIX
from facewire.live.app.listings import Listings
from facewire.live.app.picture import Picture
from facewire.live.app.pipeline import pipeline, steered, steering_of
from facewire.live.app.shortcut import make_shortcut, start_at_login, starts_at_login
from facewire.live.app.store import SettingsSaver
from facewire.live.app.takes import Exporter, reveal
from facewire.live.app.triggers import Triggers
from facewire.live.jobs import AppJob, Rendered
from facewire.live.stages.app_feed import AppFeed
from facewire.live.stages.app_guide import AppGuide
from facewire.live.stages.own_face import OwnFaceLoader
from facewire.live.stages.window_controller import WindowController
from facewire.live.supervisor_pipe import (
    Heard,
    Listen,
    Listening,
    News,
    Notice,
    SourceTrouble,
    SupervisorPipe,
    Switched,
)
from facewire.render.app import model as asked
from facewire.render.app.model import AppModel
from facewire.render.app.settings import OWN_FACE, Settings
from facewire.render.app.window import AppWindow
from facewire.render.window.controls import Control
from facewire.render.window.readout import Readout
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.messages import FaceState, Send, Steer

_REPEAT_S = 0.5  # for a command that has had no effect: it may have gone to no engine
_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


class _Checkpoint(msgspec.Struct, frozen=True):
    settings: Settings
    saved: Settings
    playing: str | None


def run_app(job: AppJob, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe) -> Rendered:
    with zmq.Context() as context, ExitStack() as stack:
        app = _App(job, context, endpoints, stop, pipe, stack)
        while not (stop.is_set() or app.window.closed or app.wants_control):
            app.step()
        return Rendered(window_closed=app.window.closed, wants_control=app.wants_control)


class _App:
    def __init__(
        self,
        job: AppJob,
        context: Context,
        endpoints: Endpoints,
        stop: Event,
        pipe: SupervisorPipe,
        stack: ExitStack,
    ) -> None:
        self._job, self._pipe = job, pipe
        self._checkpoint = _Checkpoint(job.settings, job.saved, None)
        if pipe.checkpoint:
            self._checkpoint = msgspec.msgpack.decode(pipe.checkpoint, type=_Checkpoint)
        settings, saved, playing = msgspec.structs.astuple(self._checkpoint)
        self._model = model = AppModel(
            settings=settings, playing=Path(playing) if playing else None
        )
        self.wants_control, model.control_at_login = False, starts_at_login()
        model.warnings += () if pipe.checkpoint else job.warnings
        self._saver = SettingsSaver(job.path, saved)
        stack.callback(lambda: self._saver.save(model.settings))
        self.window = window = stack.enter_context(closing(AppWindow(model)))
        self._picture = Picture(window.context, model)
        self._renderer = stack.enter_context(closing(self._picture.renderer))
        self._controller = stack.enter_context(
            closing(WindowController(window, context, endpoints, stop, pipe, self._dropped))
        )
        self._exporter = stack.enter_context(closing(Exporter(model)))
        self._triggers, self._listings = Triggers(model), Listings(model)
        self._guide = stack.enter_context(
            closing(AppGuide(model, self._picture, job.engine, context, endpoints))
        )
        self._feed = stack.enter_context(closing(AppFeed(context, endpoints)))
        self._running, self._source = pipeline(job, settings, model.playing), settings
        self._listening: object = None
        self._sent: dict[type, tuple[object, float]] = {}
        self._own_face: OwnFaceLoader | None = None
        self._watch_own_face()
        self._triggers.learn_from(settings.profile)

    def step(self) -> None:
        model, feed, began = self._model, self._feed, time.monotonic()
        steering = steering_of(model.settings, model.shown())
        state = feed.receive()
        shown = state or feed.idle_state(steering)
        if state:
            self._follow(state)
        drawing = time.perf_counter()
        prompt = self._guide.step(draw=shown is not None)
        if shown and not prompt:
            self._guarded(self._show, shown)
        readout = feed.readout(prompt)
        self.window.has_outputs = model.virtual_camera is not None
        controls = self._controller.show(
            self._renderer, readout, feed.preview(), fresh=shown is not None
        )
        if state:
            self.window.detail.note((time.perf_counter() - drawing) * feed.start.fps)
        if Control.SKIP in controls:
            self._guide.skip()
        while self._pipe.news:
            self._hear(self._pipe.news.popleft(), began)
        while model.requests:
            self._guarded(self._execute, model.requests.pop(0))
        self._apply(readout, began)

    def _show(self, state: FaceState) -> None:
        if self._own_face and not self._own_face.done:
            self._own_face.step(state, self._feed.preview(), hold=False)
        with self._pipe.working():
            self._renderer.show(state)

    def _follow(self, state: FaceState) -> None:
        model = self._model
        model.trouble = None
        if model.playing:
            return
        self._triggers.face(state)
        if state.fit:
            model.warnings = [text for text in model.warnings if not text.endswith(WAITING)]
        if state.fit and state.fit.rest is not None:
            x, y, z = np.degrees(vector_from_rotation(state.fit.rest)).round(2).tolist()
            model.change(rest_pose=(x, y, z))

    def _hear(self, news: News, now: float) -> None:
        model = self._model
        match news:
            case Notice(text=text):
                model.warn(text)
            case SourceTrouble(text=text) if not self._feed.switching:
                if model.playing:
                    model.warn(text)
                model.playing, model.trouble = None, text
            case Switched():
                self._feed.switched()
            case Listening(trouble=trouble):
                model.hotkey_trouble = trouble
            case Heard(chord=chord, down=down):
                self._triggers.key(chord, now, down=down, in_window=False)

    def _execute(self, request: asked.Request) -> None:
        match request:
            case asked.LoadAvatar(name=name):
                self._picture.load(name)
            case asked.Play(take=take):
                self._model.playing = take
            case asked.Export():
                self._exporter.add(request)
            case asked.Guide(profile=name):
                self._guide.begin(name)
            case asked.KeyEvent(chord=chord, down=down):
                self._triggers.key(parse_chord(chord), time.monotonic(), down=down, in_window=True)
            case asked.Reveal(folder=folder):
                reveal(folder)
            case asked.MakeShortcut():
                made = make_shortcut(self._job.arguments)
                self.window.notify(f"Added {made.name} to the desktop")
            case asked.StartControl():
                self.wants_control = True
            case asked.ToggleLogin():
                # Without arguments it finds the camera in the usual settings file.
                source = self._model.settings.source
                named = ["mouse", source] if source and self._job.arguments else []
                start_at_login(None if self._model.control_at_login else named)
                self._model.control_at_login = starts_at_login()
            case asked.Retry():
                self._switch()

    def _dropped(self, path: Path) -> None:
        suffix = path.suffix.lower()
        if suffix in IMAGE_SUFFIXES:
            self._model.change(background=str(path))
        elif suffix != MCAP_SUFFIX:
            self._picture.load(str(path))
        elif not (self._pipe.recorder and self._pipe.recorder.on):
            self._model.playing = path

    def _apply(self, readout: Readout, now: float) -> None:
        model, feed = self._model, self._feed
        if not readout.prompt and self._picture.apply():
            self._watch_own_face()
        if feed.ended and model.playing:
            model.playing = None
        self._note_source()
        wanted = pipeline(self._job, model.settings, model.playing)
        # A video plays in a loop, and a stream that has ended is waited for.
        again = self._guide.take_saved() or (feed.ended and not feed.start.stills)
        recording = bool(self._pipe.recorder and self._pipe.recorder.on)
        if again or (wanted != self._running and not recording):
            self._switch()
        elif not feed.switching:
            self._command(now)
        if (chords := frozenset(self._triggers.chords.values())) != self._listening:
            self._listening = chords
            self._pipe.send(Listen(chords))
        self._exporter.poll()
        self._listings.refresh(now, recording=recording)
        self._saver.save_soon(model.settings, now)
        playing = str(model.playing) if model.playing else None
        if (
            checkpoint := _Checkpoint(model.settings, self._saver.saved, playing)
        ) != self._checkpoint:
            self._checkpoint = checkpoint
            with suppress(UnicodeEncodeError):  # a file's name, of which the saver has warned
                self._pipe.save(msgspec.msgpack.encode(checkpoint))

    def _note_source(self) -> None:
        """A rest pose holds only for the camera, and the way up, in which it was set."""
        model, settings, before = self._model, self._model.settings, self._source
        if (settings.source, settings.rotation) != (before.source, before.rotation):
            source = settings.source
            if source and os.path.exists(path := expand_home(source)) and not source.isdecimal():  # noqa: PTH110
                source = str(path.absolute())
            model.change(source=source, rest_pose=None)
            model.playing, self._source = None, model.settings

    def _switch(self) -> None:
        model = self._model
        self._guide.begin(None)
        self._running, model.trouble = pipeline(self._job, model.settings, model.playing), None
        self._pipe.send(steered(self._running, model.settings, model.shown()))
        self._feed.expect_switch()
        self.window.forget_camera()
        self._triggers.learn_from(model.settings.profile)

    def _command(self, now: float) -> None:
        """Tell the engine whatever its messages show that it does not know."""
        model, start, state = self._model, self._feed.start, self._feed.state
        steering = steering_of(model.settings, model.shown())
        model.refused = start.refused
        known = None if start.sending is None else {*start.sending, *start.refused}
        if known != set(model.settings.send):
            self._send(Send(urls=model.settings.send, partly=True), model.settings.send, now)
        if state and state.steering != steering and not model.playing:
            self._send(Steer(steering=steering), steering, now)

    def _send(self, command: Send | Steer, content: object, now: float) -> None:
        last, at = self._sent.get(type(command), (None, -math.inf))
        if content != last or now - at > _REPEAT_S:
            self._sent[type(command)] = content, now
            self._controller.execute(command)

    def _watch_own_face(self) -> None:
        wanted = self._model.settings.avatar == OWN_FACE
        self._own_face = OwnFaceLoader(self._renderer, self._job.hair) if wanted else None

    def _guarded(self, action: Callable[[_Value], None], value: _Value) -> None:
        """Nothing that a user can get wrong ends the app."""
        try:
            action(value)
        except UserError as error:
            _log.warning("%s", error)
