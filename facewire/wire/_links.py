"""The two ends of a link: an XPUB socket that knows who listens, and a SUB socket.

Neither end is safe to share between threads, and no call blocks past `stop` or its timeout.
"""

import logging
import math
import time
from threading import Event
from typing import Any, TypeAlias

import zmq

from facewire._errors import UserError
from facewire.wire._checks import BadMessageError
from facewire.wire._codec import decode, encode
from facewire.wire._endpoints import is_local
from facewire.wire._messages import End, FrameMessage, Message, Start

Context: TypeAlias = "zmq.Context[Any]"
_Socket: TypeAlias = "zmq.Socket[bytes]"

_log = logging.getLogger(__name__)

BRIEFLY = 0.25  # seconds of patience with receivers that must not hold anything up

_POLL_MS = 50
_RECONNECT_MS = 25
_LINGER_MS = 150
_DEPTH = 64  # messages queued at each end
_MAX_SKIPPED = 10_000  # so that a flood cannot hold the receiver in one call
_JOINED, _ALL_LEFT = b"\x01", b"\x00"


class Outbox:
    """The sending end. By default a receiver whose queue is full misses messages."""

    def __init__(
        self,
        context: Context,
        endpoint: str,
        stop: Event,
        *,
        bind: bool = True,
        depth: int = _DEPTH,
    ) -> None:
        self._stop = stop
        self._listening = False
        self._lossless = False
        self._start: Start | None = None
        self._socket: _Socket = context.socket(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)  # report every joiner, not only the first
        self._socket.setsockopt(zmq.SNDHWM, depth)
        self._socket.setsockopt(zmq.SNDTIMEO, _POLL_MS)
        self._socket.setsockopt(zmq.LINGER, _LINGER_MS if bind else 0)
        _attach(self._socket, endpoint, bind=bind)

    def has_receiver(self) -> bool:
        self._greet_joiners(0)
        return self._listening

    def wait_for_receiver(self) -> bool:
        """Block until nothing sent can be lost to a slow joiner. False if stopped first."""
        while not self.has_receiver() and not self._stop.is_set():
            self._greet_joiners(_POLL_MS)
        return not self._stop.is_set()

    def begin(self, start: Start, *, lossless: bool) -> None:
        """Announce the source, now and to later joiners. A lossless link waits for receivers."""
        self._greet_joiners(0)
        self._start, self._lossless = start, lossless
        self._socket.setsockopt(zmq.XPUB_NODROP, int(lossless))
        self._put(start)

    def amend(self, start: Start) -> None:
        """Change what later joiners are told."""
        self._start = start

    def send(self, message: Message) -> None:
        if self.wait_for_receiver() if self._lossless else self.has_receiver():
            self._put(message)

    def finish(self, end: End, *, patience: float = math.inf) -> None:
        """Send `end`, and stay until the receivers have read it and left.

        Closing sooner could lose what is still queued. The wait ends early on `stop` or after
        `patience` seconds. A live link repeats `end` meanwhile, since a full queue drops it.
        """
        assured = self._lossless and end.complete
        deadline = time.monotonic() + (patience if end.complete else min(patience, BRIEFLY))
        if not assured:
            self._socket.setsockopt(zmq.XPUB_NODROP, 0)
        self._put(end)
        while self.has_receiver() and not self._stop.is_set() and time.monotonic() < deadline:
            joined = self._greet_joiners(2 * _POLL_MS)
            if joined or not assured:
                self._put(end)

    def close(self) -> None:
        self._socket.close()

    def _greet_joiners(self, timeout_ms: int) -> bool:
        joined = False
        while self._socket.poll(timeout_ms):
            timeout_ms = 0
            notice = self._socket.recv()
            if notice in (_JOINED, _ALL_LEFT):
                self._listening = joined = notice == _JOINED
        if joined and self._start:
            self._put(self._start)
        return joined

    def _put(self, message: Message) -> None:
        data = encode(message)
        while True:
            try:
                self._socket.send(data)
                return
            except zmq.Again:
                if self._stop.is_set():
                    return


class Inbox:
    """The receiving end. It counts and drops whatever is not a valid message."""

    def __init__(
        self, context: Context, endpoint: str, *, bind: bool = False, depth: int = _DEPTH
    ) -> None:
        self.rejected = 0  # messages that were not valid
        self.dropped = 0  # frames, since the first one here, that were never handed out
        self._endpoint = endpoint
        self._next_frame: int | None = None
        self._held: Message | None = None
        # No MAXMSGSIZE: one message over it silences a connected socket for good.
        self._socket: _Socket = context.socket(zmq.SUB)
        self._socket.setsockopt(zmq.RCVHWM, depth)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.SUBSCRIBE, b"")
        _attach(self._socket, endpoint, bind=bind)

    def receive(self, timeout: float = 0.0, *, newest: bool = False) -> Message | None:
        """The next message, or None if no valid one came within `timeout` seconds.

        With `newest`, a frame is skipped if a later one is waiting. Unlike ZeroMQ's CONFLATE,
        this never skips a `Start` or an `End`, nor the last frame before one.
        """
        message, self._held = self._held or self._read(timeout), None
        if newest and isinstance(message, FrameMessage):
            first = message.frame
            self._next_frame = first if self._next_frame is None else self._next_frame
            for _ in range(_MAX_SKIPPED):
                following = self._read(0)
                if not isinstance(following, FrameMessage):
                    self._held = following
                    break
                message = following
        if isinstance(message, FrameMessage):
            self._count_gap(message.frame)
            self._next_frame = message.frame + 1
        elif isinstance(message, End):
            self._count_gap(message.frames)
            self._next_frame = None
        return message

    def close(self) -> None:
        """Leave the link, which also tells the sender that its `End` has been read."""
        self._socket.close()

    def _count_gap(self, frame: int) -> None:
        if self._next_frame is not None:
            self.dropped += max(0, frame - self._next_frame)  # a restarted sender counts anew

    def _read(self, timeout: float) -> Message | None:
        timeout_ms = round(timeout * 1000)
        for _ in range(_MAX_SKIPPED):
            if not self._socket.poll(timeout_ms):
                break
            timeout_ms = 0
            parts = self._socket.recv_multipart()
            try:
                if len(parts) > 1:
                    raise BadMessageError(f"it has {len(parts)} parts")
                return decode(parts[0])
            except BadMessageError as error:
                self.rejected += 1
                if math.log10(self.rejected).is_integer():
                    _log.warning(
                        "Dropped a bad message on %s (%d so far): %s.",
                        *(self._endpoint, self.rejected, error),
                    )
        return None


def _attach(socket: _Socket, endpoint: str, *, bind: bool) -> None:
    socket.setsockopt(zmq.RECONNECT_IVL, _RECONNECT_MS)
    try:
        if bind:
            socket.bind(endpoint)
        else:
            socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close(linger=0)
        if error.errno == zmq.EADDRINUSE:
            advice = "Stop the program that uses it, or choose another port."
        else:
            advice = "Give an endpoint like tcp://127.0.0.1:5880."
        verb = "listen on" if bind else "connect to"
        cause = zmq.strerror(error.errno or 0)
        raise UserError(f"Cannot {verb} {endpoint}: {cause}. {advice}") from error
    if bind and not is_local(endpoint):
        _log.warning("%s is open to the network, without encryption or a password.", endpoint)
