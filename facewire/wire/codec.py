"""Messages to bytes and back: one MessagePack map each, with arrays as dtype, shape and data."""

import math
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from facewire.wire.checks import BadMessageError, check
from facewire.wire.messages import WIRE_VERSION, Message

MAX_MESSAGE_BYTES = 4 << 20  # holds the largest preview, of 1152 by 1152 pixels
_DTYPES: dict[str, np.dtype[Any]] = {name: np.dtype(name) for name in ("<f4", "<f8", "|u1")}
_MAX_AXES = 4

_Value = TypeVar("_Value")


class _Header(msgspec.Struct):
    version: int


class _Array(msgspec.Struct):
    dtype: str
    shape: tuple[int, ...]
    data: bytes


def _from_array(value: object) -> object:
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return _Array(little.dtype.str, little.shape, little.tobytes())
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"A message cannot hold a {type(value).__name__}")


def _to_array(_: type, fields: object) -> NDArray[Any]:
    """A read-only array. msgspec reports a ValueError from here as a ValidationError."""
    match fields:
        case {"dtype": str(dtype), "shape": [*shape], "data": bytes(data)}:
            pass
        case _:
            raise ValueError("an array needs dtype, shape and data")
    if dtype not in _DTYPES:
        raise ValueError(f"dtype is not one of {tuple(_DTYPES)}")
    if len(shape) > _MAX_AXES or not all(
        type(n) is int and 0 <= n <= MAX_MESSAGE_BYTES for n in shape
    ):
        raise ValueError("impossible shape")
    if math.prod(shape) * _DTYPES[dtype].itemsize != len(data):
        raise ValueError(f"{len(data)} bytes do not fill the shape {tuple(shape)}")
    return np.ndarray(shape, _DTYPES[dtype], data)


def pack(value: object) -> bytes:
    """Any typed value with arrays in it, for `unpack`."""
    return msgspec.msgpack.encode(value, enc_hook=_from_array)


def unpack(data: bytes, kind: type[_Value]) -> _Value:
    return msgspec.msgpack.decode(data, type=kind, dec_hook=_to_array)


def encode(message: Message) -> bytes:
    data = pack(message)
    if len(data) > MAX_MESSAGE_BYTES:
        raise ValueError(f"{len(data)} bytes is more than any receiver accepts")
    return data


_HEADERS = msgspec.msgpack.Decoder(_Header)
_MESSAGES: msgspec.msgpack.Decoder[Message] = msgspec.msgpack.Decoder(Message, dec_hook=_to_array)


def decode(data: bytes | memoryview) -> Message:
    """The message, checked. Whatever the bytes are, the only error is `BadMessageError`."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise BadMessageError(f"it has {len(data)} bytes, and the limit is {MAX_MESSAGE_BYTES}")
    try:
        # The version is read alone, since another version's fields may not parse at all.
        version = _HEADERS.decode(data).version
        if version != WIRE_VERSION:
            raise BadMessageError(f"it has version {version}, and this one is {WIRE_VERSION}")
        message = _MESSAGES.decode(data)
    except (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError) as error:
        # The text can quote the sender's, which must not reach a terminal raw.
        raise BadMessageError(f"it is malformed: {str(error)[:200]!r}") from error
    check(message)
    return message
