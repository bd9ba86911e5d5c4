import asyncio
import threading
from contextlib import closing

import pytest
import zmq
from support.commands import PATIENCE, wait_until
from support.messages import make_fit, make_state

import facewire
from facewire.wire.endpoints import private_endpoints
from facewire.wire.links import Outbox
from facewire.wire.messages import End, Start


@pytest.fixture
def link():
    with (
        private_endpoints() as endpoints,
        zmq.Context() as context,
        closing(Outbox(context, endpoints.faces, threading.Event())) as outbox,
    ):
        yield endpoints.faces, outbox


def publish(outbox, frames, end=True):
    outbox.wait_for_receiver()
    outbox.begin(Start(), lossless=True)
    for frame in frames:
        outbox.send(make_state(frame, make_fit({"jawOpen": frame / 100}) if frame else None))
    if end:
        outbox.send(End(frames=frames[-1] + 1))


def test_a_loop_gets_every_face_and_ends_with_the_pipeline(link):
    endpoint, outbox = link
    subscription = facewire.subscribe(endpoint, timeout=PATIENCE)
    publish(outbox, [0, 1, 2, 5])
    faces = list(subscription)
    assert [face.actions["jawOpen"] for face in faces] == [0, 0.01, 0.02, 0.05]
    assert not faces[0] and subscription.dropped == 2 and subscription.closed
    wait_until(lambda: not outbox.has_receiver(), "the subscriber to leave")


def test_newest_skips_to_the_last_frame(link):
    endpoint, outbox = link
    with facewire.subscribe(endpoint, newest=True) as subscription:
        assert subscription.poll() is None
        publish(outbox, range(50))
        frames = [face.frame for face in subscription]
    assert frames[-1] == 49 and len(frames) == 50 - subscription.dropped < 50


def test_silence_times_out_and_close_ends_a_wait(link):
    with facewire.subscribe(link[0], timeout=0.05) as quiet, pytest.raises(TimeoutError):
        next(quiet)
    waiting = facewire.subscribe(link[0])
    threading.Timer(0.05, waiting.close).start()
    assert list(waiting) == []


def test_asyncio_can_cancel_a_wait_and_lose_nothing(link):
    endpoint, outbox = link

    async def main():
        async with facewire.subscribe(endpoint, timeout=PATIENCE) as faces:
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(anext(faces), 0.01)
            publish(outbox, range(20))
            return [face.frame async for face in faces]

    assert asyncio.run(main()) == list(range(20))
