"""The two places that faces come from: a source tracked here, or a running pipeline."""

import logging
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from threading import Event

from facewire.core.errors import UserError
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.pacing import Pacer
from facewire.wire.endpoints import split_endpoint
from facewire.wire.messages import End, FaceState

_POLL_S = 0.05  # how soon a stop is noticed while no frames come
_log = logging.getLogger(__name__)

States = Generator[FaceState, None, None]


def tracked(capture: CaptureJob, settings: EngineJob, stop: Event, *, paced: bool) -> States:
    """A file that falls behind its pace skips no frame, since one may hold a click."""
    from facewire.live.engine import Engine
    from facewire.live.inputs import open_capture, with_source_settings

    if capture.is_table:  # whose weights are final: the profile gives only its gestures
        settings = replace(settings, profile=None)
    with open_capture(capture) as (source, followers):
        if source.alone:
            raise UserError(f"{source.name} is not a film. Gestures need a camera, video or take.")
        engine, pacer = Engine(with_source_settings(settings, source)), Pacer(may_skip=False)
        paced &= not source.live
        for frame in source.frames_until(capture.seconds, stop):
            if paced and stop.wait(pacer.delay(frame.time, time.perf_counter())):
                return
            yield engine.step(followers.step(frame))


def subscribed(endpoint: str, seconds: float | None, stop: Event) -> States:
    import zmq

    from facewire.wire.links import Inbox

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
