"""Chooses and opens the way out for each target."""

import errno
import ipaddress
from collections.abc import Hashable, Sequence
from typing import Protocol

from facewire.bridges.lsl import open_lsl
from facewire.bridges.phones import ifacialmocap_request, vts_request
from facewire.bridges.schemes import LOOPBACK, SCHEMES
from facewire.bridges.stdout import Lines
from facewire.bridges.target import Target, parse_address
from facewire.bridges.udp import Listener, Sender
from facewire.core.errors import UserError

_MEOWFACE_PORT = 12345  # where VRCFaceTracking waits for frames that it did not ask for


class Link(Protocol):
    @property
    def wanted(self) -> bool:
        """False while nobody would get a frame, which then need not be encoded."""

    def send(self, packets: Sequence[bytes]) -> None: ...

    def poll(self) -> None: ...

    def close(self) -> None: ...


def link_key(target: Target) -> Hashable:
    """The same for targets that can take over one another's link, with its receivers."""
    if target.scheme == "lsl":
        return "lsl", *(target.text(key) for key in ("name", "session", "discovery", "degrees"))
    if SCHEMES[target.scheme].listens and target.text("to"):
        return target.scheme, "to", _pushed_to(target)
    return target.scheme, target.host, target.port


def open_link(target: Target, allow_network: bool) -> Link:
    if target.scheme == "json":
        return Lines()
    if target.scheme == "lsl":
        return open_lsl(target, allow_network)
    if not SCHEMES[target.scheme].listens:
        return Sender(target.host, target.port)
    if target.text("to"):
        return Sender(*_pushed_to(target))
    return _listen(target, allow_network)


def adjust_link(link: Link, target: Target) -> None:
    """Apply the options that can change while the link stays open."""
    if target.scheme == "ifacialmocap" and isinstance(link, Listener):
        link.reply_port = int(target.number("reply"))
    elif target.scheme == "ifacialmocap" and isinstance(link, Sender):
        link.dialect = int(target.switch("v2"))


def _pushed_to(target: Target) -> tuple[str, int]:
    usual = _MEOWFACE_PORT if target.scheme == "vts" else int(target.number("reply"))
    return parse_address(target.text("to"), usual)


def _listen(target: Target, allow_network: bool) -> Link:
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
    read = vts_request if target.scheme == "vts" else ifacialmocap_request
    try:
        return Listener(host, target.port, read, private=not allow_network)
    except OSError as error:
        taken = error.errno in (errno.EADDRINUSE, errno.EACCES)
        cause = "another program has that port" if taken else error.strerror
        raise UserError(f"Cannot listen on {target}: {cause}.\n{push}") from error
