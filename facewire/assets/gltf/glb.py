"""The binary container of glTF."""

import json
import struct
from typing import Any

ACCESSOR_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}  # by width
_MAX_BYTES = (1 << 32) - 1  # the header's length has 32 bits


def glb_pieces(document: dict[str, Any], binary: bytes | bytearray) -> list[bytes | bytearray]:
    """The file's bytes, in order, with no copy of `binary`. Past 4 GB, it is an OverflowError."""
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    length = 12 + 8 + len(text) + 8 + len(binary)
    if length > _MAX_BYTES:
        raise OverflowError("A GLB file holds at most 4 GB.")
    header = struct.pack("<4sIII4s", b"glTF", 2, length, len(text), b"JSON")
    return [header, text, struct.pack("<I4s", len(binary), b"BIN\0"), binary]
