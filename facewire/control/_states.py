"""The two places that faces come from: a source tracked here, or a running pipeline."""

import logging
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from threading import Event

from facewire._errors import UserError
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._pacing import Pacer
from facewire.wire._endpoints import split_endpoint
from facewire.wire._messages import End, FaceState

_POLL_S = 0.05
_log = logging.getLogger(__name__)

States = Generator[FaceState, None, None]


def tracked(capture: CaptureJob, settings: EngineJob, stop: Event, *, paced: bool) -> States:
    """A file that falls behind its pace skips no frame, since one may hold a click."""
    from facewire.pipeline._engine import Engine
    from facewire.pipeline._feed import is_table, open_feed

    if is_table(capture):  # whose weights are final: the profile gives only its gestures
        settings = replace(settings, profile=None)
    with open_feed(capture) as feed:
        if feed.alone:
            raise UserError(f"{feed.name} is not a film. Gestures need a camera, video or take.")
        engine, pacer = Engine(feed.settle(settings)), Pacer(may_skip=False)
        for moment in feed.moments(capture.seconds, stop):
            if paced and not feed.live and stop.wait(pacer.delay(moment.time, time.perf_counter())):
                return
            yield engine.step(moment.read())


def subscribed(endpoint: str, seconds: float | None, stop: Event) -> States:
    import zmq

    from facewire.wire._links import Inbox

    _log.info("Waiting for faces from %s.", split_endpoint(endpoint).plain)
    first: float | None = None
    with zmq.Context() as context, closing(Inbox(context, endpoint)) as inbox:
        while not stop.is_set():
            match inbox.receive(_POLL_S):
                case End():
                    return
                case FaceState() as state:
                    first = state.time if first is None else first
                    if seconds is not None and state.time - first >= seconds:
                        return
                    yield state
