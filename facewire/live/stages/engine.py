"""The engine process. Receives `Landmarks` and a window's commands; sends `FaceState`."""

import logging
import math
import time
from contextlib import ExitStack, closing
from threading import Event

import msgspec
import zmq
from msgspec.structs import replace

from facewire.bridges.bridges import Bridges
from facewire.bridges.target import parse_target
from facewire.core.errors import UserError
from facewire.live.engine import Engine, EngineState
from facewire.live.jobs import EngineJob
from facewire.live.supervisor_pipe import SupervisorPipe
from facewire.wire.codec import pack, unpack
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.links import BRIEFLY, DEEP, DEPTH, Inbox, Outbox
from facewire.wire.messages import End, FaceState, Landmarks, Send, SetNeutral, Start, Steer, Tune

_POLL_S = 0.05  # so that Ctrl-C feels immediate
_SAVE_AFTER_S = 1.0  # so that a slider is not saved at every step of its way
_CHECKPOINT_EVERY_S = 0.5  # what a crash may cost of what has been learnt
_RECORDER_TIMEOUT_S = 10.0  # it may be loading its libraries, or waiting for a slow disk
_MAX_COMMANDS = 256  # between two frames, so that a flood cannot stop the tracking

_log = logging.getLogger(__name__)


class _Checkpoint(msgspec.Struct, frozen=True):
    state: EngineState
    sending: tuple[str, ...]


def run_engine(job: EngineJob, endpoints: Endpoints, stop: Event, pipe: SupervisorPipe) -> None:
    """A crash sends no `End`, so that the other stages wait for this one to be started again."""
    with zmq.Context() as context, ExitStack() as stack:
        loop = _Loop(job, pipe, _Outputs(job, context, endpoints, stop, stack))
        commands = stack.enter_context(closing(Inbox(context, endpoints.commands, bind=True)))
        end = None
        try:
            # Capture starts when the engine subscribes, so this holds it until all are ready.
            if loop.outputs.wait_for_receivers(first_time=pipe.checkpoint is None):
                with closing(Inbox(context, endpoints.landmarks)) as landmarks:
                    while end is None and not stop.is_set():
                        end = loop.step(landmarks, commands)
        except UserError:
            loop.finish(commands, None)
            raise
        loop.finish(commands, end)


class _Outputs:
    """Each kind of receiver has a socket of its own, so that none can hold up another."""

    def __init__(
        self, job: EngineJob, context: Context, endpoints: Endpoints, stop: Event, stack: ExitStack
    ) -> None:
        def outbox(endpoint: str, depth: int = DEPTH) -> Outbox:
            return stack.enter_context(closing(Outbox(context, endpoint, stop, depth=depth)))

        self._job = job
        self.faces = outbox(endpoints.faces)
        self._public = outbox(job.publish) if job.publish else None
        self._recorder = outbox(endpoints.states, DEEP) if endpoints.states else None
        self._others = [each for each in (self._public, self._recorder) if each]
        self.bridges = stack.enter_context(closing(Bridges(job.allow_network)))

    def wait_for_receivers(self, *, first_time: bool) -> bool:
        if first_time and self._recorder and self._job.expect_recorder:
            self._recorder.wait_for_receiver(_RECORDER_TIMEOUT_S)
        return not self._job.expect_render or self.faces.wait_for_receiver()

    def begin(self, start: Start, for_window: Start) -> None:
        self.faces.begin(for_window, lossless=self._job.wait_for_render and not start.live)
        self.bridges.begin(start)
        for outbox in self._others:
            outbox.begin(start, lossless=False)

    def send(self, state: FaceState) -> None:
        self.bridges.send(state)
        for outbox in (*self._others, self.faces):
            outbox.send(state)

    def finish(self, end: End) -> None:
        if self._public:
            self._public.finish(end, patience=BRIEFLY)
        if self._recorder:
            self._recorder.finish(end, patience=_RECORDER_TIMEOUT_S)
        self.faces.finish(end)


class _Loop:
    def __init__(self, job: EngineJob, pipe: SupervisorPipe, outputs: _Outputs) -> None:
        self.outputs, self._pipe = outputs, pipe
        self._engine = Engine(job)
        self._must_fit = job.refits and not pipe.connected  # the launcher checks that itself
        self._start, self._frames = Start(), 0
        self._save_at, self._checkpoint_at = math.inf, 0.0
        self._refused: dict[str, str] = {}
        sending = job.send
        if pipe.checkpoint:
            checkpoint = unpack(pipe.checkpoint, _Checkpoint)
            self._engine.resume(checkpoint.state)
            sending = checkpoint.sending
        outputs.bridges.set_targets(map(parse_target, sending))

    def step(self, landmarks: Inbox, commands: Inbox) -> End | None:
        message = landmarks.receive(_POLL_S, newest=self._start.live)
        self._execute(commands)
        self.outputs.bridges.poll()
        match message:
            case Start():
                self._start = message
                self.outputs.begin(message, self._for_window())
            case Landmarks() | FaceState():
                if isinstance(message, FaceState) and self._must_fit:
                    raise UserError(
                        "Capture plays a take's finished weights, which the engine's options "
                        "cannot change. Start capture with --refit, or leave them out."
                    )
                with self._pipe.working():
                    state = self._engine.step(message)
                self.outputs.send(state)
                self._frames = message.frame + 1
                self._checkpoint_if_due()
            case End():
                return message
        if time.monotonic() > self._save_at:
            self._engine.save_tuning()
            self._save_at = math.inf
        return None

    def finish(self, commands: Inbox, end: End | None) -> None:
        self._execute(commands)
        self._engine.save_tuning()
        self.outputs.finish(end or End(frames=self._frames, complete=False))

    def _execute(self, commands: Inbox) -> None:
        for _ in range(_MAX_COMMANDS):
            match commands.receive():
                case SetNeutral():
                    self._engine.set_neutral()
                    self._save_at = time.monotonic() + _SAVE_AFTER_S
                case Steer(steering=steering):
                    self._engine.stamp.steering = steering
                case Tune() as command:
                    self._engine.tune(command)
                    self._save_at = time.monotonic() + _SAVE_AFTER_S
                    self.outputs.faces.amend(self._for_window())
                case Send(urls=urls, partly=partly):
                    self._refused = self._send_to_each(urls) if partly else {}
                    refusal = None if partly else self._send_to(urls)
                    self.outputs.faces.announce(replace(self._for_window(), refusal=refusal))
                    self.outputs.faces.amend(self._for_window())
                case None:
                    return
            self._checkpoint_at = 0.0

    def _send_to(self, urls: tuple[str, ...]) -> str | None:
        try:
            self.outputs.bridges.set_targets(map(parse_target, urls))
        except UserError as error:
            _log.warning("%s", error)
            return str(error)
        return None

    def _send_to_each(self, urls: tuple[str, ...]) -> dict[str, str]:
        """Returns the URLs that failed, with their causes. The others go on undisturbed."""
        bridges, refused = self.outputs.bridges, {}
        bridges.set_targets([target for target in bridges.targets if target.url in urls])
        for url in urls:
            try:
                bridges.set_targets([*bridges.targets, parse_target(url)])
            except UserError as error:
                refused[url] = str(error)
        return refused

    @property
    def _sending(self) -> tuple[str, ...]:
        return tuple(target.url for target in self.outputs.bridges.targets)

    def _for_window(self) -> Start:
        return replace(
            self._engine.with_tuning(self._start), sending=self._sending, refused=self._refused
        )

    def _checkpoint_if_due(self) -> None:
        if self._pipe.connected and (now := time.monotonic()) >= self._checkpoint_at:
            self._checkpoint_at = now + _CHECKPOINT_EVERY_S
            self._pipe.save(pack(_Checkpoint(self._engine.state(), self._sending)))
