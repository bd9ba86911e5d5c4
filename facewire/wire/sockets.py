"""Opens one end of a link. Both ends have keys, or else they belong to one account."""

import logging
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeAlias

import zmq
from zmq.utils import z85

from facewire.core.errors import UserError
from facewire.core.spelling import match
from facewire.wire.endpoints import Address, is_local, split_endpoint
from facewire.wire.guard import (
    AccountAuthenticator,
    Authenticator,
    ConnectionMonitor,
    Context,
    KeyAuthenticator,
    Socket,
)
from facewire.wire.keys import Keys, own_keys

Options: TypeAlias = dict[zmq.SocketOption, int]

_RECONNECT_MS, _FAR_RECONNECT_MS = 25, 250  # prompt on this host, and sparing on a network
_GIVEN_UP_S = 0.5  # disconnected this long without a retry, ZeroMQ will not retry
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
        self._connections: ConnectionMonitor | None = None
        self._disconnected_at: float | None = None
        self._reconnected_at = 0.0
        self._handshaken = self._warned = False
        keys = _keys_for(address, local=self.local, bind=bind)
        by_account = address.host is not None and keys is None
        with ExitStack() as stack:
            authenticator: Authenticator | None = None
            if bind and keys:
                authenticator = KeyAuthenticator(
                    self.name, kind, {keys.public, *keys.allowed.values()}
                )
            elif bind and by_account:
                authenticator = AccountAuthenticator(self.name, kind)
            if authenticator:
                stack.callback(authenticator.close)
            self.socket: Socket = authenticator.socket if authenticator else context.socket(kind)
            stack.callback(self.socket.close)
            pause_ms = _RECONNECT_MS if self.local else _FAR_RECONNECT_MS
            options = {zmq.RECONNECT_IVL: pause_ms, zmq.IPV6: int("[" in self.name), **options}
            for option, value in (options if self.local else options | _KEEPALIVE).items():
                self.socket.setsockopt(option, value)
            if keys:
                self._encrypt(keys, None if bind else _listeners_key(keys, address, self.local))
            if authenticator:
                stack.callback(self.socket.monitor, None, 0)
            elif not bind:
                self._connections = ConnectionMonitor(
                    self.socket, self.name, check_account=by_account
                )
                stack.callback(self._connections.close)
            self._attach(bind=bind)
            self._opened = stack.pop_all()

    def peer_is_allowed(self) -> bool:
        """False from a connection to another account's program until it is made anew."""
        return not (self._connections and self._connections.saw_foreign_peer())

    def reconnect_if_needed(self) -> bool:
        """Connect again where ZeroMQ has given up, as it does after a refusal or a huge message.

        Call it when no message waits. True if an oversized message was the cause.
        """
        if self._connections is None:
            return False
        for event in self._connections.events():
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._handshaken, self._warned = True, False
            elif event == zmq.EVENT_DISCONNECTED:
                self._disconnected_at = time.monotonic()
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._disconnected_at, self._handshaken = None, False
            elif event & _REFUSED and not self._warned:
                self._warned = True
                _log.warning("%s refused the link. Check that both ends have keys.", self.name)
        allowed = self.peer_is_allowed()
        since = self._disconnected_at if allowed else self._reconnected_at
        if since is None or time.monotonic() < since + _GIVEN_UP_S:
            return False
        handshaken, self._handshaken, self._disconnected_at = self._handshaken, False, None
        self._reconnected_at = time.monotonic()
        self.socket.disconnect(self.name)
        while not allowed and self.socket.poll(0):
            self.socket.recv_multipart()
        self._connections.reset()
        self.socket.connect(self.name)
        return handshaken and allowed

    def close(self) -> None:
        self._opened.close()

    def _encrypt(self, keys: Keys, listener: str | None) -> None:
        self.socket.curve_secretkey = keys.secret.encode()
        if listener is None:
            self.socket.curve_server = True
        else:
            self.socket.curve_publickey = keys.public.encode()
            self.socket.curve_serverkey = listener.encode()

    def _attach(self, *, bind: bool) -> None:
        try:
            if bind:
                self.socket.bind(self.name)
                if self.name.startswith("ipc://"):
                    with suppress(OSError):  # a folder that is shared from elsewhere has no modes
                        Path(self.name.removeprefix("ipc://")).chmod(0o600)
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
