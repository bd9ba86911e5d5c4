"""The two ends of a link: an XPUB socket that knows who listens, and a SUB socket.

Neither end is safe to share between threads, and no call blocks past `stop` or its timeout.
"""

import logging
import math
import time
from threading import Event

import zmq
from msgspec.structs import replace

from facewire.wire.checks import BadMessageError
from facewire.wire.clock import ClockOffset
from facewire.wire.codec import MAX_MESSAGE_BYTES, decode, encode
from facewire.wire.guard import Context, is_readable
from facewire.wire.messages import End, FrameMessage, Message, Start
from facewire.wire.sockets import LinkEnd

_log = logging.getLogger(__name__)

BRIEFLY = 0.25  # seconds to wait for receivers that must not hold anything up
DEEP = 4096  # messages queued for a recorder: half a minute or more, should its disk stall

_POLL_MS = 50  # the longest that a call stays deaf to `stop`
_MAX_NOTICE_BYTES = 4096  # a receiver sends only its handshake and its subscription
_MAX_READ_BYTES = 8 * MAX_MESSAGE_BYTES  # a larger one cuts the connection before it is read
_LINGER_MS = 150  # lets a last message leave without delaying the exit
DEPTH = 64  # messages queued at each end: about two seconds of frames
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
        depth: int = DEPTH,
    ) -> None:
        self._stop = stop
        self._listening = False
        self._lossless = False
        self._start: Start | None = None
        options = {
            zmq.XPUB_VERBOSE: 1,  # report every joiner, not only the first
            zmq.SNDHWM: depth,
            zmq.SNDTIMEO: _POLL_MS,
            zmq.LINGER: _LINGER_MS if bind else 0,
            zmq.MAXMSGSIZE: _MAX_NOTICE_BYTES,
        }
        self._end = LinkEnd(context, zmq.XPUB, endpoint, options, bind=bind)
        self._socket = self._end.socket

    def has_receiver(self) -> bool:
        self._accept_subscribers(0)
        if not self._end.peer_is_allowed():
            self._listening = False
        self._end.reconnect_if_needed()
        return self._listening

    def wait_for_receiver(self, patience: float = math.inf) -> bool:
        """Block until nothing sent can be lost to a slow joiner. False if stopped first."""
        deadline = time.monotonic() + patience
        while not (self.has_receiver() or self._stop.is_set() or time.monotonic() > deadline):
            self._accept_subscribers(_POLL_MS)
        return not self._stop.is_set()

    def begin(self, start: Start, *, lossless: bool) -> None:
        """Announce the source, now and to later joiners. A lossless link waits for receivers."""
        self._accept_subscribers(0)
        self._start, self._lossless = start, lossless
        self._socket.setsockopt(zmq.XPUB_NODROP, int(lossless))
        self._put(start)

    def announce(self, start: Start) -> None:
        """Tell the present receivers, and leave what later ones are told."""
        self._put(start)

    def amend(self, start: Start) -> None:
        """Change what later joiners are told."""
        self._start = start

    def send(self, message: Message) -> None:
        heard = self.wait_for_receiver() if self._lossless else self.has_receiver()
        if heard:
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
            joined = self._accept_subscribers(2 * _POLL_MS)
            if joined or not assured:
                self._put(end)

    def close(self) -> None:
        self._end.close()

    def _accept_subscribers(self, timeout_ms: int) -> bool:
        joined = False
        while is_readable(self._socket, timeout_ms):
            timeout_ms = 0
            notice = self._socket.recv()
            if notice in (_JOINED, _ALL_LEFT):
                self._listening = joined = notice == _JOINED
        if joined and self._start:
            self._put(self._start)
        return joined

    def _put(self, message: Message) -> None:
        if isinstance(message, FrameMessage) and not self._end.local:
            message = replace(message, sent=(time.time(), time.perf_counter()))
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
        self, context: Context, endpoint: str, *, bind: bool = False, depth: int = DEPTH
    ) -> None:
        self.rejected = 0  # messages that were not valid
        self.dropped = 0  # frames, since the first one here, that were never handed out
        self._clock = ClockOffset()
        self._next_frame: int | None = None
        self._held: Message | None = None
        options = {zmq.RCVHWM: depth, zmq.LINGER: 0, zmq.MAXMSGSIZE: _MAX_READ_BYTES}
        self._end = LinkEnd(context, zmq.SUB, endpoint, options, bind=bind)
        self._socket = self._end.socket
        self._socket.subscribe(b"")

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
        self._end.close()

    def _count_gap(self, frame: int) -> None:
        if self._next_frame is not None:
            self.dropped += max(0, frame - self._next_frame)  # a restarted sender counts anew

    def _read(self, timeout: float) -> Message | None:
        timeout_ms = round(timeout * 1000)
        for _ in range(_MAX_SKIPPED):
            if not is_readable(self._socket, timeout_ms):
                if self._end.reconnect_if_needed():
                    self._reject(f"it has over {_MAX_READ_BYTES} bytes")
                break
            timeout_ms = 0
            parts = self._socket.recv_multipart()
            if not self._end.peer_is_allowed():
                self._end.reconnect_if_needed()
                continue
            try:
                if len(parts) > 1:
                    raise BadMessageError(f"it has {len(parts)} parts")
                return self._on_own_clock(decode(parts[0]))
            except BadMessageError as error:
                self._reject(str(error))
        return None

    def _on_own_clock(self, message: Message) -> Message:
        if isinstance(message, Start):  # the sender may have been switched off meanwhile
            self._clock = ClockOffset()
        elif isinstance(message, FrameMessage) and message.sent:
            age = self._clock.age(message.captured, message.sent, time.perf_counter())
            return replace(message, captured=max(0.0, time.time() - age), sent=None)
        return message

    def _reject(self, cause: str) -> None:
        self.rejected += 1
        if math.log10(self.rejected).is_integer():
            name = self._end.name
            _log.warning("Dropped a bad message on %s (%d so far): %s.", name, self.rejected, cause)
