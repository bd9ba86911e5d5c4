"""Datagrams to receivers that may be missing. Nothing here waits."""

import ipaddress
import logging
import socket
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from facewire.wire.accounts import own_receivers

_log = logging.getLogger(__name__)

_RESOLVE_AGAIN_S = 5.0  # after a failed DNS look-up: finds a late host without flooding the server
_MAX_REQUEST = 2048  # bytes, several times any real request
_MAX_REQUESTS = 32  # in one poll, so that a flood cannot hold up a frame
_MAX_RECEIVERS = 32  # bounds the datagrams that one frame costs
# Between checks of who owns the receivers' ports: at least, while one is refused, and otherwise.
_CHECK_PAUSE_S, _CHECK_WAITING_S, _CHECK_EVERY_S = 0.02, 0.5, 5.0
_NEARBY = [
    ipaddress.ip_network(network)
    for network in (
        *("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "169.254.0.0/16"),
        *("100.64.0.0/10", "::1/128", "fc00::/7", "fe80::/10"),
    )
]


def is_nearby(host: str) -> bool:
    """Whether an IP address is this machine's, a private network's or a VPN's."""
    address = ipaddress.ip_address(host)
    return any(address in network for network in _NEARBY)


def open_udp(host: str) -> socket.socket:
    """It is never connected, so a missing receiver's ICMP errors do not fail later sends."""
    udp = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    udp.setblocking(False)
    return udp


class Sender:
    """To one address. A host's name is resolved in a thread, and frames are dropped till then."""

    wanted = True

    def __init__(self, host: str, port: int) -> None:
        self.dialect: int | None = None  # which of the packets to send, if not all
        self._host, self._port = host, port
        self._found: str | None = None
        self._socket: socket.socket | None = None
        self._closed = threading.Event()
        self._warned = False
        try:
            self._found = str(ipaddress.ip_address(host))
        except ValueError:
            threading.Thread(target=self._resolve, daemon=True).start()

    def send(self, packets: Sequence[bytes]) -> None:
        if self._found is None:
            return
        try:
            self._socket = self._socket or open_udp(self._found)
            for packet in packets if self.dialect is None else [packets[self.dialect]]:
                self._socket.sendto(packet, (self._found, self._port))
        except (BlockingIOError, ConnectionError):
            pass  # the next frame replaces this one
        except OSError as error:
            self._warn(error)

    def poll(self) -> None:
        pass

    def close(self) -> None:
        self._closed.set()
        if self._socket:
            self._socket.close()

    def _resolve(self) -> None:
        while not self._closed.is_set():
            try:
                found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
            except OSError as error:
                self._warn(error)
                self._closed.wait(_RESOLVE_AGAIN_S)
            else:  # few receivers listen on IPv6
                self._found = str(min(found, key=lambda one: one[0] != socket.AF_INET)[4][0])
                return

    def _warn(self, error: OSError) -> None:
        if not self._warned and not self._closed.is_set():
            self._warned = True
            _log.warning("Cannot reach %s: %s. Still trying.", self._host, error.strerror or error)


@dataclass(frozen=True, slots=True)
class Request:
    """It names no host: frames only ever go to the one that asked."""

    ports: tuple[int, ...]  # empty for the protocol's fixed port
    seconds: float
    dialect: int = 0


class Listener:
    """Stands in for a phone: sends to whoever asks, the packet in the dialect they asked for.

    A `private` one sends only to the user's own programs.
    """

    def __init__(
        self, host: str, port: int, read: Callable[[bytes], Request], *, private: bool
    ) -> None:
        self.reply_port = 0
        self.dropped = 0
        self._port, self._read = port, read
        # The deadline and dialect of each address, with the longest silent first.
        self._receivers: dict[tuple[Any, ...], tuple[float, int]] = {}
        self._socket = open_udp(host)
        self._closed = threading.Event()
        self._asked = threading.Event()
        self._own: set[tuple[Any, ...]] | None = set() if private else None
        try:
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise
        if private:
            threading.Thread(
                target=self._check_owners, name="facewire-port-owners", daemon=True
            ).start()

    @property
    def wanted(self) -> bool:
        return bool(self._receivers)

    def send(self, packets: Sequence[bytes]) -> None:
        now = time.monotonic()
        for address, (deadline, dialect) in list(self._receivers.items()):
            if now > deadline:
                del self._receivers[address]
                continue
            if self._own is not None and address not in self._own:
                continue
            try:
                self._socket.sendto(packets[dialect], address)
            except OSError:
                continue

    def poll(self) -> None:
        for _ in range(_MAX_REQUESTS):
            try:
                data, source = self._socket.recvfrom(65536)
            except BlockingIOError:
                return
            except OSError:  # Windows reports here that an earlier frame found no receiver
                continue
            try:
                self._accept(data, source)
            except ValueError as error:
                self.dropped += 1
                if str(self.dropped).rstrip("0") == "1":  # the first, the tenth, the hundredth
                    told = "Dropped a request from %s to port %d (%d so far): %s."
                    _log.warning(told, source[0], self._port, self.dropped, error)

    def close(self) -> None:
        self._closed.set()
        self._asked.set()
        self._socket.close()

    def _check_owners(self) -> None:
        """Keep `_own` current: an app may open its port after asking, or leave it to another."""
        while not self._closed.wait(_CHECK_PAUSE_S):
            waiting = self._receivers.copy().keys() - (self._own or set())
            self._asked.wait(_CHECK_WAITING_S if waiting else _CHECK_EVERY_S)
            self._asked.clear()
            self._own = own_receivers(self._receivers.copy())

    def _accept(self, data: bytes, source: tuple[Any, ...]) -> None:
        host, source_port, *scope = source
        # A sender's address can be forged, so nothing is ever sent out to the internet.
        if not is_nearby(host):
            raise ValueError("it comes from outside the local network")
        if len(data) > _MAX_REQUEST:
            raise ValueError("it is too long")
        request = self._read(data)
        for port in request.ports or (self.reply_port,):
            if port == self._port and _is_own(host, self._socket.getsockname()[0]):
                port = source_port  # the one that was named is this socket itself
            address = (host, port, *scope)
            known = self._receivers.pop(address, None)
            self._receivers[address] = (time.monotonic() + request.seconds, request.dialect)
            if not known:
                self._asked.set()
        for address in list(self._receivers)[:-_MAX_RECEIVERS]:
            del self._receivers[address]


def _is_own(host: str, bound: str) -> bool:
    """Whether a datagram to `host` comes back to a socket that is bound to `bound`."""
    if not ipaddress.ip_address(bound).is_unspecified:
        return host == bound
    try:
        with open_udp(host) as probe:
            probe.bind((host, 0))  # only this machine's own addresses can be bound
    except OSError:
        return False
    return True
