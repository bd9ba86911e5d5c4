"""Tells whether a socket on this computer belongs to the account that facewire runs under.

Every account can reach loopback, and most protocols there have no place for a password. A socket
that cannot be traced to one of the user's own processes counts as another account's.
"""

import ipaddress
import socket
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

_TRIES, _PAUSE_S = 3, 0.03  # a listener needs a moment to accept, and the system's table can change


def is_own_peer(connection: socket.socket) -> bool:
    """Whether the other end of a TCP connection is the user's. Raises OSError if it has gone."""
    ends = _plain(connection.getpeername()), _plain(connection.getsockname())
    for attempt in range(_TRIES):
        time.sleep(_PAUSE_S * attempt)
        for found, pid in _sockets("tcp"):
            if found.raddr and (_plain(found.laddr), _plain(found.raddr)) == ends and _is_own(pid):
                return True
        connection.setblocking(False)
        with suppress(BlockingIOError):
            if not connection.recv(1, socket.MSG_PEEK):
                raise ConnectionAbortedError
    return False


def own_receivers(addresses: Collection[tuple[Any, ...]]) -> set[tuple[Any, ...]]:
    """Those at which datagrams would reach the user's own programs, and no others."""
    bound = [
        (*_plain(s.laddr), pid) for s, pid in (_sockets("udp") if addresses else ()) if s.laddr
    ]
    own = set()
    for address in addresses:
        host, port = _plain(address)
        owners = [pid for h, p, pid in bound if p == port and (h == host or h.is_unspecified)]
        if owners and all(map(_is_own, owners)):
            own.add(address)
    return own


def _sockets(kind: str) -> Iterator[tuple[Any, int | None]]:
    import psutil

    if sys.platform != "darwin":
        yield from ((found, found.pid) for found in psutil.net_connections(kind))
        return
    for process in psutil.process_iter():  # macOS shows the whole table only to root
        with suppress(psutil.Error):
            yield from ((found, process.pid) for found in process.net_connections(kind))


def _is_own(pid: int | None) -> bool:
    import psutil

    try:
        return bool(pid) and psutil.Process(pid).username() == psutil.Process().username()
    except psutil.Error:
        return False


def _plain(address: Any) -> tuple[ipaddress.IPv4Address | ipaddress.IPv6Address, int]:
    """Java, for one, reaches IPv4 through IPv6 sockets."""
    host = ipaddress.ip_address(address[0].partition("%")[0])
    return getattr(host, "ipv4_mapped", None) or host, address[1]
