"""Open Sound Control 1.0, as far as a sender needs it."""

import struct
from collections.abc import Iterable
from functools import lru_cache

_BUNDLE = b"#bundle\0" + struct.pack(">Q", 1)  # the time tag 1 means at once
_MAX_BUNDLE = 1400  # bytes, which fit one Ethernet frame


def message(address: str, *arguments: str | int | float) -> bytes:
    tags, body = ",", b""
    for argument in arguments:
        if isinstance(argument, str):
            tags, body = tags + "s", body + _string(argument)
        elif isinstance(argument, int):
            tags, body = tags + "i", body + struct.pack(">I", argument & 0xFFFFFFFF)
        else:
            tags, body = tags + "f", body + struct.pack(">f", argument)
    return _string(address) + _string(tags) + body


def bundles(messages: Iterable[bytes]) -> list[bytes]:
    """The messages in their order, in as few datagrams as hold them."""
    packed = [_BUNDLE]
    for element in messages:
        if len(packed[-1]) + 4 + len(element) > _MAX_BUNDLE:
            packed.append(_BUNDLE)
        packed[-1] += struct.pack(">i", len(element)) + element
    return packed


@lru_cache(maxsize=1024)
def _string(text: str) -> bytes:
    data = text.encode()
    return data + b"\0" * (4 - len(data) % 4)
