"""The engine process. Hears `Landmarks`, `SetNeutral` and `Tune`; sends `FaceState`."""

import math
import time
from contextlib import ExitStack, closing
from threading import Event

import zmq

from facewire.pipeline._engine import Engine
from facewire.pipeline._jobs import EngineJob
from facewire.wire._endpoints import Endpoints
from facewire.wire._links import BRIEFLY, Inbox, Outbox
from facewire.wire._messages import End, Landmarks, SetNeutral, Start, Tune

_POLL_SECONDS = 0.05
_SAVE_AFTER_SECONDS = 1.0  # so that a slider is not saved at every step of its way
_MOST_COMMANDS = 256  # between two frames


def run_engine(job: EngineJob, endpoints: Endpoints, stop: Event) -> None:
    with zmq.Context() as context, ExitStack() as stack:
        faces = stack.enter_context(closing(Outbox(context, endpoints.faces, stop)))
        commands = stack.enter_context(closing(Inbox(context, endpoints.commands, bind=True)))
        # A socket of their own keeps slow subscribers from holding up a file.
        public = None
        if job.publish:
            public = stack.enter_context(closing(Outbox(context, job.publish, stop)))
        engine = Engine(job)
        outboxes = [faces, public] if public else [faces]
        frames, start, save_at = 0, Start(), math.inf
        end: End | None = None
        try:
            # Capture starts when the engine subscribes, so this holds it until all are ready.
            if not faces.wait_for_receiver():
                return
            with closing(Inbox(context, endpoints.landmarks)) as landmarks:
                while end is None and not stop.is_set():
                    message = landmarks.receive(_POLL_SECONDS, newest=start.live)
                    if _obey(commands, engine):
                        faces.amend(engine.with_tuning(start))
                        save_at = time.monotonic() + _SAVE_AFTER_SECONDS
                    elif time.monotonic() > save_at:
                        engine.save_tuning()
                        save_at = math.inf
                    match message:
                        case Start():
                            start = message
                            faces.begin(engine.with_tuning(start), lossless=not start.live)
                            if public:
                                public.begin(message, lossless=False)
                        case Landmarks():
                            state, frames = engine.step(message), message.frame + 1
                            for outbox in outboxes:
                                outbox.send(state)
                        case End():
                            end = message
        finally:
            _obey(commands, engine)
            engine.save_tuning()
            end = end or End(frames=frames, complete=False)
            if public:
                public.finish(end, patience=BRIEFLY)
            faces.finish(end)


def _obey(commands: Inbox, engine: Engine) -> bool:
    """Carry out the commands that are waiting. True if one changed a setting."""
    tuned = False
    for _ in range(_MOST_COMMANDS):
        match commands.receive():
            case SetNeutral():
                engine.set_neutral()
            case Tune() as wish:
                engine.tune(wish)
                tuned = True
            case None:
                break
    return tuned
