"""Authenticates a link's peers: the holders of listed keys, or else the user's own programs.

A listener answers ZeroMQ's authentication protocol (ZAP, RFC 27) itself. pyzmq's authenticator
runs on asyncio, and dies in the event loop of Windows unless tornado happens to be installed.
"""

import logging
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Set
from contextlib import suppress
from typing import Any, TypeAlias

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from facewire.wire.accounts import is_own_peer

Context: TypeAlias = "zmq.Context[Any]"
Socket: TypeAlias = "zmq.Socket[bytes]"

_ZAP = "inproc://zeromq.zap.01"
_DISCONNECT_WAIT_S = 1.0  # for ZeroMQ to notice that a foreign peer has been cut off
_POLL_EVERY_S = 0.02  # a connection can be traced only while it is open
_POLLIN = int(zmq.POLLIN)
_KEPT_EVENTS = 256  # bounds the queue of an owner that never reads it

_log = logging.getLogger(__name__)


class Authenticator(ABC):
    """A listening socket and its ZAP handler. Close the socket first.

    A context can have only one handler, so each has a context of its own.
    """

    def __init__(self, kind: int) -> None:
        self._context: Context = zmq.Context()
        self.socket: Socket = self._context.socket(kind)
        self._requests = self._context.socket(zmq.REP)
        self._requests.linger = 0
        self._requests.bind(_ZAP)
        self._monitor = _monitor(self.socket, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._thread = threading.Thread(target=self._serve, name="facewire-zap", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._context.term()
        self._thread.join()

    @abstractmethod
    def _admits(self, mechanism: bytes, proof: list[bytes]) -> bool: ...

    def _read_events(self, timeout_ms: int = 0) -> None:
        deque(_events(self._monitor, timeout_ms), maxlen=0)

    def _serve(self) -> None:
        poller = zmq.Poller()
        for source in (self._requests, self._monitor):
            poller.register(source, zmq.POLLIN)
        with self._requests, self._monitor, suppress(zmq.ContextTerminated):
            while True:
                asked = self._requests in dict(poller.poll())
                request = self._requests.recv_multipart() if asked else None
                self._read_events()  # after it, so that its connection is known
                if request:
                    version, number, _, _, _, mechanism, *proof = request
                    status = b"200" if self._admits(mechanism, proof) else b"400"
                    self._requests.send_multipart([version, number, status, b"", b"", b""])


class KeyAuthenticator(Authenticator):
    """Admits the listed keys. CURVE alone admits anyone who knows the listener's public key."""

    def __init__(self, name: str, kind: int, allowed: Set[str]) -> None:
        self._name, self._allowed, self._warned = name, allowed, False
        super().__init__(kind)

    def _admits(self, mechanism: bytes, proof: list[bytes]) -> bool:
        known = mechanism == b"CURVE" and z85.encode(proof[0]).decode() in self._allowed
        if not (known or self._warned):
            self._warned = True
            _log.warning("Refused a host at %s: its key is not in the key file.", self._name)
        return known


class AccountAuthenticator(Authenticator):
    """Admits the user's own programs on loopback, without keys.

    A request does not say which connection it is for. But nothing passes before it is answered,
    and its connection was reported before it. So each foreign peer is cut off as it is reported,
    and a request is granted only when ZeroMQ has let go of those.
    """

    def __init__(self, name: str, kind: int) -> None:
        self._peers, self._foreign = _PeerCheck(name), set[int]()
        super().__init__(kind)
        self.socket.zap_domain = b"facewire"  # which makes it ask, even without keys

    def _admits(self, mechanism: bytes, proof: list[bytes]) -> bool:
        waiting, deadline = set(self._foreign), time.monotonic() + _DISCONNECT_WAIT_S
        while waiting := waiting & self._foreign:
            if time.monotonic() > deadline:
                self._foreign -= waiting
                return False
            self._read_events(10)
        return True

    def _read_events(self, timeout_ms: int = 0) -> None:
        for event, descriptor in list(_events(self._monitor, timeout_ms)):
            if event == zmq.EVENT_DISCONNECTED:
                self._foreign.discard(descriptor)
            elif not self._peers.admit(descriptor):
                self._foreign.add(descriptor)


class ConnectionMonitor:
    """Collects a connecting socket's events, and can check that the listener is the user's.

    ZeroMQ aborts if this end uses ZAP, so the socket's owner calls `saw_foreign_peer` instead.
    """

    def __init__(self, connecting: Socket, name: str, *, check_account: bool) -> None:
        self._socket, self._monitor = connecting, _monitor(connecting, zmq.EVENT_ALL)
        self._peers = _PeerCheck(name) if check_account else None
        self._events: deque[int] = deque(maxlen=_KEPT_EVENTS)
        self._saw_foreign = False
        self._lock, self._closed = threading.Lock(), threading.Event()
        if check_account:
            threading.Thread(
                target=self._poll_until_closed, name="facewire-monitor", daemon=True
            ).start()

    def saw_foreign_peer(self) -> bool:
        """Whether anything that the socket has given or holds may be from another account."""
        if self._peers:
            self._poll()
        return self._saw_foreign

    def reset(self) -> None:
        """Call it once the socket has been disconnected, which empties it."""
        self._saw_foreign = False

    def events(self) -> Iterator[int]:
        self._poll()
        while self._events:
            yield self._events.popleft()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._socket.monitor(None, 0)
            self._monitor.close()

    def _poll_until_closed(self) -> None:
        while not self._closed.wait(_POLL_EVERY_S):
            self._poll()

    def _poll(self) -> None:
        with self._lock:
            for event, descriptor in () if self._closed.is_set() else _events(self._monitor):
                self._events.append(event)
                # One is enough. Cutting each off would only bring the next connection.
                if event == zmq.EVENT_CONNECTED and self._peers and not self._saw_foreign:
                    self._saw_foreign = not self._peers.admit(descriptor)


class _PeerCheck:
    def __init__(self, name: str) -> None:
        self._name, self._port, self._warned = name, int(name.rpartition(":")[2]), False

    def admit(self, descriptor: int) -> bool:
        """Whether a connection of ZeroMQ's leads to the user's own program. If not, it is cut."""
        # Not the socket's own `dup`, which would make ZeroMQ's socket a blocking one.
        with suppress(OSError), socket.socket(fileno=socket.dup(descriptor)) as copy:
            # ZeroMQ may have closed it since, and its number may now be another socket's.
            if self._port not in (copy.getsockname()[1:2] + copy.getpeername()[1:2]):
                return False
            if is_own_peer(copy):
                return True
            if not self._warned:
                self._warned = True
                _log.warning("Refused a link at %s: it is another account's program.", self._name)
            copy.shutdown(socket.SHUT_RDWR)
        return False


def is_readable(each: Socket, timeout_ms: int = 0) -> bool:
    """As `poll`, which builds a `Poller` each time. A frame asks a dozen times."""
    return bool(zmq.zmq_poll([(each, _POLLIN)], timeout_ms))


def _monitor(watched: Socket, events: int) -> Socket:
    place = f"inproc://events-{id(watched)}-{time.monotonic_ns()}"
    watched.monitor(place, events)
    monitor: Socket = watched.context.socket(zmq.PAIR)
    monitor.linger = 0
    monitor.rcvhwm = 0  # a full queue of events would block every socket of the context
    monitor.connect(place)
    return monitor


def _events(monitor: Socket, timeout_ms: int = 0) -> Iterator[tuple[int, int]]:
    """Each that is waiting, with its connection's descriptor."""
    while is_readable(monitor, timeout_ms):
        message, timeout_ms = recv_monitor_message(monitor), 0
        yield message["event"], int(message["value"])
