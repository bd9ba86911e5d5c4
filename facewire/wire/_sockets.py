"""Opens one end of a link. Beyond loopback, both ends must prove their keys with CURVE."""

import logging
import time
from contextlib import ExitStack
from typing import Any, TypeAlias

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from facewire._errors import UserError
from facewire._spelling import match
from facewire.wire._endpoints import Address, is_local, split_endpoint
from facewire.wire._guard import guarded_context
from facewire.wire._keys import Keys, own_keys

Context: TypeAlias = "zmq.Context[Any]"
Socket: TypeAlias = "zmq.Socket[bytes]"
Options: TypeAlias = dict[zmq.SocketOption, int]

_RECONNECT_MS, _FAR_RECONNECT_MS = 25, 250
_GIVEN_UP_S = 0.5
# A host that loses power never closes its connections. This notices in ten seconds.
_KEEPALIVE = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 5,
}
_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL

_log = logging.getLogger(__name__)


class LinkEnd:
    """A socket that is bound or connected, with whatever must live as long as it does."""

    def __init__(
        self, context: Context, kind: int, endpoint: str, options: Options, *, bind: bool
    ) -> None:
        address = split_endpoint(endpoint)
        self.name, self.local = address.plain, is_local(endpoint)
        self._monitor: Socket | None = None
        self._cut_at: float | None = None
        self._greeted = self._warned = False
        keys = _keys_for(address, local=self.local, bind=bind)
        with ExitStack() as stack:
            if keys and bind:
                allowed = {keys.public, *keys.allowed.values()}
                context = stack.enter_context(guarded_context(allowed, self.name))
            self.socket: Socket = context.socket(kind)
            stack.callback(self.socket.close)
            pause_ms = _RECONNECT_MS if self.local else _FAR_RECONNECT_MS
            options = {zmq.RECONNECT_IVL: pause_ms, zmq.IPV6: int("[" in self.name), **options}
            for option, value in (options if self.local else options | _KEEPALIVE).items():
                self.socket.setsockopt(option, value)
            if keys:
                self._encrypt(keys, None if bind else _listeners_key(keys, address, self.local))
            if kind == zmq.SUB and not bind:
                self._monitor = self._watch(context, stack)
            self._attach(bind=bind)
            self._opened = stack.pop_all()

    def mend(self) -> bool:
        """Connect again where ZeroMQ has given up, as it does after a refusal or a huge message.

        Call it when no message waits. True if a message was the cause.
        """
        while self._monitor and self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._greeted, self._warned = True, False
            elif event == zmq.EVENT_DISCONNECTED:
                self._cut_at = time.monotonic()
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._cut_at, self._greeted = None, False
            elif event & _REFUSED and not self._warned:
                self._warned = True
                _log.warning("%s refused the link. Check that both ends have keys.", self.name)
        if self._cut_at is None or time.monotonic() < self._cut_at + _GIVEN_UP_S:
            return False
        greeted, self._greeted, self._cut_at = self._greeted, False, None
        self.socket.disconnect(self.name)
        self.socket.connect(self.name)
        return greeted

    def close(self) -> None:
        self._opened.close()

    def _encrypt(self, keys: Keys, listener: str | None) -> None:
        self.socket.curve_secretkey = keys.secret.encode()
        if listener is None:
            self.socket.curve_server = True
        else:
            self.socket.curve_publickey = keys.public.encode()
            self.socket.curve_serverkey = listener.encode()

    def _watch(self, context: Context, stack: ExitStack) -> Socket:
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        place = f"inproc://events-{id(self)}-{time.monotonic_ns()}"
        self.socket.monitor(place, events | _REFUSED)
        monitor: Socket = context.socket(zmq.PAIR)
        stack.callback(monitor.close, 0)
        stack.callback(self.socket.monitor, None, 0)
        monitor.rcvhwm = 0  # a full queue of events would block every socket of the context
        monitor.connect(place)
        return monitor

    def _attach(self, *, bind: bool) -> None:
        try:
            if bind:
                self.socket.bind(self.name)
            else:
                self.socket.connect(self.name)
        except zmq.ZMQError as error:
            self.socket.linger = 0
            if error.errno == zmq.EADDRINUSE:
                advice = "Stop the program that uses it, or choose another port."
            else:
                advice = "Give an endpoint like tcp://127.0.0.1:5880."
            verb = "listen on" if bind else "connect to"
            cause = zmq.strerror(error.errno or 0)
            raise UserError(f"Cannot {verb} {self.name}: {cause}. {advice}") from error


def _keys_for(address: Address, *, local: bool, bind: bool) -> Keys | None:
    if address.secret:
        return Keys("run", z85.encode(address.secret).decode(), {})
    keys = own_keys() if address.host else None
    if keys is None and (address.owner or not local):
        raise UserError(
            f"{'Listening on' if bind else 'Connecting to'} {address.plain} takes keys. "
            "Make them with `facewire keys`, and name this host's file with --keys."
        )
    return keys


def _listeners_key(keys: Keys, address: Address, local: bool) -> str:
    if address.owner:
        return keys.public_of(address.owner)
    if local:
        return keys.public
    host = address.host or ""
    if name := match(host.partition(".")[0], keys.allowed):
        return keys.allowed[name]
    if len(keys.allowed) == 1:
        return next(iter(keys.allowed.values()))
    raise UserError(
        f"Say whose key {address.plain} has, as in tcp://NAME@{address.plain[6:]}. "
        f"The key file allows {', '.join(keys.allowed) or 'no other host'}."
    )
