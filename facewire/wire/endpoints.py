"""Where the stages find one another."""

import ipaddress
import os
import re
import secrets
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from typing import NamedTuple

from facewire.core.errors import UserError
from facewire.wire.keys import NAME

_MAX_IPC_PATH_BYTES = 103  # macOS has the shortest limit
MAX_PORT = 65535
_TCP = re.compile(
    rf"(?:tcp://)?(?:(?:({NAME})@)?([\w.*-]+|\[[0-9A-Fa-f:.]+\]):)?([0-9]{{1,5}})(#[0-9a-f]{{64}})?"
)


@dataclass(frozen=True, slots=True)
class Endpoints:
    """One ZeroMQ endpoint for each link. The defaults serve stages that are run alone."""

    landmarks: str = "tcp://127.0.0.1:5871"  # capture binds these two
    previews: str = "tcp://127.0.0.1:5872"
    faces: str = "tcp://127.0.0.1:5873"  # the engine binds these two
    commands: str = "tcp://127.0.0.1:5874"
    choices: str | None = None  # from the window to capture, which binds it
    footage: str | None = None  # from capture and from the engine to the launcher's recorder
    states: str | None = None


class Address(NamedTuple):
    """An endpoint taken apart."""

    plain: str  # as ZeroMQ takes it, and as messages show it
    host: str | None = None  # for TCP
    owner: str | None = None  # the name of the listener's key
    secret: bytes | None = None  # a key that both ends share


@contextmanager
def private_endpoints() -> Iterator[Endpoints]:
    """Endpoints for one run: in a folder that only this user can open, or else on loopback.

    Any program can reach loopback, so there the endpoints end in a secret key.
    """
    import zmq  # here, so that the command line can show the defaults without loading it

    with tempfile.TemporaryDirectory(prefix="facewire-", ignore_cleanup_errors=True) as folder:
        paths = [f"{folder}/{link.name}" for link in fields(Endpoints)]
        if zmq.has("ipc") and all(len(os.fsencode(p)) <= _MAX_IPC_PATH_BYTES for p in paths):
            yield Endpoints(*(f"ipc://{path}" for path in paths))
        else:
            secret, ports = secrets.token_hex(32), _free_ports(len(paths))
            yield Endpoints(*(f"tcp://127.0.0.1:{port}#{secret}" for port in ports))


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]


def parse_endpoint(text: str) -> str:
    """A user's endpoint in its full form. A bare port means loopback."""
    if re.fullmatch(r"ipc://[^@].*", text):  # Linux opens a name with @ to every account
        return text
    parts = _TCP.fullmatch(text)
    if not parts or not 0 < int(parts[3]) <= MAX_PORT or (not parts[2] and "/" in text):
        raise UserError(
            f"{text!r} is not an endpoint. Give a port like 5880, tcp://HOST:PORT or ipc://PATH."
        )
    owner = f"{parts[1]}@" if parts[1] else ""
    host = "127.0.0.1" if (parts[2] or "localhost").lower() == "localhost" else parts[2]
    return f"tcp://{owner}{host}:{int(parts[3])}{parts[4] or ''}"


def split_endpoint(endpoint: str) -> Address:
    if not (parts := _TCP.fullmatch(endpoint)):
        return Address(endpoint)
    secret = bytes.fromhex(parts[4][1:]) if parts[4] else None
    return Address(f"tcp://{parts[2]}:{parts[3]}", parts[2], parts[1], secret)


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach a socket that is bound there."""
    try:
        host = split_endpoint(endpoint).host or ""
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return endpoint.startswith(("inproc://", "ipc://"))
