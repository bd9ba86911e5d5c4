"""Opens the transport that carries each target's packets: UDP, stdout, LSL or a WebSocket."""

import errno
import ipaddress
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol

from facewire.bridges.lsl import open_lsl
from facewire.bridges.schemes import LOOPBACK, SCHEMES, load
from facewire.bridges.stdout import StdoutLines
from facewire.bridges.target import Target, parse_address
from facewire.bridges.udp import Listener, Request, Sender
from facewire.bridges.vtube_link import VTubeStudioLink
from facewire.core.errors import UserError

_MEOWFACE_PORT = 12345  # where VRCFaceTracking waits for frames that it did not ask for


class Transport(Protocol):
    @property
    def wanted(self) -> bool:
        """False while nobody would get a frame, which then need not be encoded."""

    def send(self, packets: Sequence[bytes]) -> None: ...

    def poll(self) -> None: ...

    def close(self) -> None: ...


def transport_key(target: Target) -> Hashable:
    """The same for targets that can take over one another's transport, with its receivers."""
    if target.scheme == "lsl":
        return "lsl", *(target.text(key) for key in ("name", "session", "discovery", "degrees"))
    if SCHEMES[target.scheme].listens and target.text("to"):
        return target.scheme, "to", _pushed_to(target)
    return target.scheme, target.host, target.port


def open_transport(target: Target, allow_network: bool) -> Transport:
    if target.scheme == "json":
        return StdoutLines()
    if target.scheme == "lsl":
        return open_lsl(target, allow_network)
    if target.scheme == "vtubestudio":
        return VTubeStudioLink(target.host, target.port)
    if (parser := SCHEMES[target.scheme].request_parser) is None:
        return Sender(target.host, target.port)
    if target.text("to"):
        return Sender(*_pushed_to(target))
    return _listen(target, load(parser), allow_network)


def adjust_transport(transport: Transport, target: Target) -> None:
    """Apply the options that can change while the transport stays open."""
    if target.scheme == "ifacialmocap" and isinstance(transport, Listener):
        transport.reply_port = int(target.number("reply"))
    elif target.scheme == "ifacialmocap" and isinstance(transport, Sender):
        transport.dialect = int(target.switch("v2"))


def _pushed_to(target: Target) -> tuple[str, int]:
    usual = _MEOWFACE_PORT if target.scheme == "vts" else target.port
    usual = int(dict(target.options).get("reply", usual))
    return parse_address(target.text("to"), usual)


def _listen(target: Target, read: Callable[[bytes], Request], allow_network: bool) -> Transport:
    host = target.host or ("0.0.0.0" if allow_network else LOOPBACK)
    push = f"To send to an app unasked, use {target.scheme}://?to=HOST:PORT."
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        raise UserError(f"{target} needs one of this machine's IP addresses.\n{push}") from None
    if not local and not allow_network:
        raise UserError(
            f"{target} would let other machines ask for your face, with no password.\n"
            f"Add --allow-network if you trust this network. {push}"
        )
    try:
        return Listener(host, target.port, read, private=not allow_network)
    except OSError as error:
        taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        cause = "another program has that port" if taken else error.strerror
        raise UserError(f"Cannot listen on {target}: {cause}.\n{push}") from error
