"""Where the stages find one another."""

import os
import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields

from facewire._errors import UserError

_MAX_IPC_PATH_BYTES = 103  # macOS has the shortest limit
_MAX_PORT = 65535


@dataclass(frozen=True, slots=True)
class Endpoints:
    """One ZeroMQ endpoint for each link. The defaults serve stages that are run alone."""

    landmarks: str = "tcp://127.0.0.1:5871"  # capture binds these two
    previews: str = "tcp://127.0.0.1:5872"
    faces: str = "tcp://127.0.0.1:5873"  # the engine binds these two
    commands: str = "tcp://127.0.0.1:5874"


@contextmanager
def private_endpoints() -> Iterator[Endpoints]:
    """Endpoints for one run: in a folder that only this user can open, or else on loopback."""
    import zmq  # here, so that the command line can show the defaults without loading it

    with tempfile.TemporaryDirectory(prefix="facewire-", ignore_cleanup_errors=True) as folder:
        paths = [f"{folder}/{link.name}" for link in fields(Endpoints)]
        if zmq.has("ipc") and all(len(os.fsencode(p)) <= _MAX_IPC_PATH_BYTES for p in paths):
            yield Endpoints(*(f"ipc://{path}" for path in paths))
        else:
            yield Endpoints(*(f"tcp://127.0.0.1:{port}" for port in _free_ports(len(paths))))


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket()) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [probe.getsockname()[1] for probe in probes]


def parse_endpoint(text: str) -> str:
    """A user's endpoint in ZeroMQ's form. A bare port means loopback."""
    if re.fullmatch(r"ipc://.+", text):
        return text
    parts = re.fullmatch(r"(?:(?:tcp://)?([\w.*-]+):)?([0-9]{1,5})", text)
    if not parts or not 0 < int(parts[2]) <= _MAX_PORT:
        raise UserError(
            f"{text!r} is not an endpoint. Give a port like 5880, tcp://HOST:PORT or ipc://PATH."
        )
    host = "127.0.0.1" if parts[1] in (None, "localhost") else parts[1]
    return f"tcp://{host}:{int(parts[2])}"


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach a socket that is bound there."""
    return endpoint.startswith(("inproc://", "ipc://", "tcp://127."))
