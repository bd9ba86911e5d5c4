"""The engine process. Hears `Landmarks` and `SetNeutral`; sends `FaceState`."""

from contextlib import ExitStack, closing
from threading import Event

import zmq

from facewire.pipeline._engine import Engine
from facewire.pipeline._jobs import EngineJob
from facewire.wire._endpoints import Endpoints
from facewire.wire._links import BRIEFLY, Inbox, Outbox
from facewire.wire._messages import End, Landmarks, SetNeutral, Start

_POLL_SECONDS = 0.05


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
        frames, live = 0, True
        end: End | None = None
        try:
            # Capture starts when the engine subscribes, so this holds it until all are ready.
            if not faces.wait_for_receiver():
                return
            with closing(Inbox(context, endpoints.landmarks)) as landmarks:
                while end is None and not stop.is_set():
                    message = landmarks.receive(_POLL_SECONDS, newest=live)
                    if isinstance(commands.receive(), SetNeutral):
                        engine.set_neutral()
                    match message:
                        case Start():
                            live = message.live
                            faces.begin(message, lossless=not live)
                            if public:
                                public.begin(message, lossless=False)
                        case Landmarks():
                            state, frames = engine.step(message), message.frame + 1
                            for outbox in outboxes:
                                outbox.send(state)
                        case End():
                            end = message
        finally:
            end = end or End(frames=frames, complete=False)
            if public:
                public.finish(end, patience=BRIEFLY)
            faces.finish(end)
