import os
import stat
import tempfile
from concurrent import futures
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event

import pytest
import zmq
from support.commands import PATIENCE, wait_until
from support.messages import make_preview, make_state

from facewire.core.errors import UserError
from facewire.wire.codec import MAX_MESSAGE_BYTES, encode
from facewire.wire.endpoints import is_local, parse_endpoint, private_endpoints, split_endpoint
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import End, Start


class Link:
    def __init__(self, stack):
        self.endpoint = stack.enter_context(private_endpoints()).faces
        self.context = stack.enter_context(zmq.Context())
        self.stop = Event()
        self._stack = stack

    def outbox(self, **options):
        outbox = Outbox(self.context, self.endpoint, self.stop, **options)
        return self._stack.enter_context(closing(outbox))

    def inbox(self, **options):
        return self._stack.enter_context(closing(Inbox(self.context, self.endpoint, **options)))

    def in_thread(self, function):
        pool = self._stack.enter_context(futures.ThreadPoolExecutor(1))
        self._stack.callback(self.stop.set)
        return pool.submit(function)


@pytest.fixture(params=["ipc", "tcp"])
def link(request, monkeypatch):
    if request.param == "tcp":
        monkeypatch.setattr(zmq, "has", lambda _: False)
    with ExitStack() as stack:
        yield Link(stack)


def until_end(inbox, **options):
    messages = []
    while not messages or not isinstance(messages[-1], End):
        messages.append(wait_until(lambda: inbox.receive(0.1, **options), "a message"))
    inbox.close()
    return messages


def test_a_lossless_link_loses_nothing_to_a_late_and_slow_receiver(link):
    outbox = link.outbox(depth=2)

    def send():
        outbox.wait_for_receiver()
        outbox.begin(Start(live=False), lossless=True)
        for frame in range(400):  # 23 MB, more than the queues and the kernel hold
            outbox.send(make_preview(frame))
        outbox.finish(End(frames=400))
        outbox.close()

    sending = link.in_thread(send)
    inbox = link.inbox(depth=2)
    with pytest.raises(futures.TimeoutError):
        sending.result(0.3)
    start, *frames, _ = until_end(inbox)
    assert isinstance(start, Start)
    assert [message.frame for message in frames] == list(range(400))
    assert inbox.dropped == 0
    sending.result(PATIENCE)


def test_a_live_link_never_blocks_counts_its_drops_and_still_ends(link):
    outbox, inbox = link.outbox(depth=2), link.inbox(depth=2)
    outbox.wait_for_receiver()
    for frame in range(400):
        outbox.send(make_preview(frame))
    ending = link.in_thread(lambda: outbox.finish(End(frames=400)))
    *frames, _ = until_end(inbox)
    assert 0 < inbox.dropped == 400 - len(frames)
    ending.result(PATIENCE)


def test_newest_skips_old_frames_but_not_the_last_one_or_the_end(link):
    link.endpoint = "inproc://instant"  # so that everything sent is known to be waiting
    outbox, inbox = link.outbox(), link.inbox()
    outbox.wait_for_receiver()
    outbox.begin(Start(), lossless=False)
    for frame in range(10):
        outbox.send(make_state(frame))
    outbox.send(End(frames=10))
    start, frame, end = until_end(inbox, newest=True)
    assert (type(start), frame.frame, end.frames, inbox.dropped) == (Start, 9, 10, 9)


def test_a_late_joiner_is_told_the_source_and_has_dropped_nothing(link):
    outbox = link.outbox()
    outbox.begin(Start(name="early"), lossless=False)
    outbox.send(make_state(0))
    inbox = link.inbox()
    outbox.wait_for_receiver()
    outbox.send(make_state(50))
    assert inbox.receive(PATIENCE).name == "early"
    assert (inbox.receive(PATIENCE).frame, inbox.dropped) == (50, 0)


def test_the_sender_knows_when_the_last_receiver_has_left(link):
    outbox = link.outbox()
    assert not outbox.has_receiver()
    inbox = link.inbox()
    wait_until(outbox.has_receiver, "the receiver")
    inbox.close()
    wait_until(lambda: not outbox.has_receiver(), "the receiver to leave")


def test_stop_frees_a_sender_that_is_blocked(link):
    outbox = link.outbox(depth=2)
    link.inbox(depth=2)
    outbox.wait_for_receiver()
    outbox.begin(Start(), lossless=True)
    sending = link.in_thread(lambda: [outbox.send(make_preview(n)) for n in range(400)])
    with pytest.raises(futures.TimeoutError):
        sending.result(0.2)
    link.stop.set()
    sending.result(PATIENCE)


def test_bad_messages_are_counted_and_the_link_goes_on(link):
    with link.context.socket(zmq.XPUB) as raw:
        link.endpoint = split_endpoint(link.endpoint).plain  # a stranger, without the run's key
        raw.bind(link.endpoint)
        inbox = link.inbox()
        assert raw.poll(PATIENCE * 1000)
        good = encode(make_state(1))
        for parts in (
            [b""],
            [good[:-3]],
            [good, good],
            [bytes(MAX_MESSAGE_BYTES + 1)],
            [encode(make_state(0, time=float("nan")))],
            [encode(End(frames=1, version=2))],
            [good],
        ):
            raw.send_multipart(parts)
        assert wait_until(lambda: inbox.receive(0.1), "the good message").frame == 1
        assert inbox.rejected == 6
        # One that is too large to read cuts the connection, which is then made again.
        raw.send(bytes(9 * MAX_MESSAGE_BYTES))
        assert wait_until(lambda: raw.send(good) or inbox.receive(0.1), "the link").frame == 1
        assert inbox.rejected == 7


def test_a_port_in_use_is_the_users_to_fix(monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda _: False)
    with ExitStack() as stack:
        link = Link(stack)
        link.outbox()
        with pytest.raises(UserError, match="choose another port"):
            link.outbox()


@pytest.mark.skipif(not zmq.has("ipc"), reason="no ipc on this system")
def test_the_ipc_folder_is_private_and_is_removed(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "/tmp")
    with private_endpoints() as endpoints:
        folder = Path(endpoints.faces.removeprefix("ipc://")).parent
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert not folder.exists()


def test_a_long_temporary_folder_falls_back_to_loopback(tmp_path, monkeypatch):
    long = tmp_path / ("x" * 100)
    long.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", os.fspath(long))
    with private_endpoints() as endpoints:
        assert endpoints.faces.startswith("tcp://127.0.0.1:")
        assert endpoints.faces != endpoints.landmarks


@pytest.mark.parametrize(
    ("text", "endpoint", "local"),
    [
        ("5880", "tcp://127.0.0.1:5880", True),
        ("localhost:5880", "tcp://127.0.0.1:5880", True),
        ("ipc:///tmp/faces", "ipc:///tmp/faces", True),
        ("tcp://*:5880", "tcp://*:5880", False),
        ("studio.example:80", "tcp://studio.example:80", False),
        ("studio@10.0.0.2:80", "tcp://studio@10.0.0.2:80", False),
        ("127.0.0.1.example:80", "tcp://127.0.0.1.example:80", False),
        ("[::1]:80", "tcp://[::1]:80", True),
        ("[::]:80", "tcp://[::]:80", False),
    ],
)
def test_only_a_named_host_goes_beyond_loopback(text, endpoint, local):
    assert parse_endpoint(text) == endpoint
    assert is_local(endpoint) == local


@pytest.mark.parametrize("text", ["", "0", "70000", "udp://a:1", "tcp://host", "ipc://"])
def test_other_endpoints_are_refused(text):
    with pytest.raises(UserError, match="not an endpoint"):
        parse_endpoint(text)
