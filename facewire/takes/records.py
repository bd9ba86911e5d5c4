"""An MCAP file's records, as far as they can be read, and within limits.

The library's own reader trusts the lengths in a file and gives up at the first fault.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeAlias

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Attachment, Channel, Chunk, Message, Metadata
from mcap.writer import MCAP0_MAGIC

from facewire.core.errors import UserError

MAX_RECORD_BYTES = 256 << 20  # unpacked; facewire's own are under 5 MB
_MAX_SUMMARY_BYTES = 1 << 20  # of one of its records
_MAX_PACKING = 1000  # the ratio of a chunk's unpacked size to its stored one

Record: TypeAlias = Attachment | Channel | Message | Metadata

_FRAMING = struct.Struct("<BQ")
_FAULTS = (McapError, ValueError, OverflowError, RuntimeError, struct.error, zstandard.ZstdError)


class Records:
    """One pass over a file. Afterwards, the attributes tell what was wrong with it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cut_off = False
        self.damaged = 0  # records or chunks that were left out

    def __iter__(self) -> Iterator[Record]:
        try:
            with self.path.open("rb") as file:
                if file.read(len(MCAP0_MAGIC)) != MCAP0_MAGIC:
                    raise UserError(f"{self.path} is not an MCAP file. Choose another take.")
                self.cut_off = True
                for opcode, body in _framed(file, os.fstat(file.fileno()).st_size):
                    if opcode == Opcode.DATA_END:
                        self.cut_off = False
                        return
                    try:
                        records = _parsed(opcode, body)
                    except _FAULTS:
                        self.damaged += 1
                    else:
                        yield from records
        except FileNotFoundError:
            raise UserError(f"{self.path}: there is no such file. Check the path.") from None
        except OSError as error:
            raise UserError(f"{self.path}: {error.strerror}. Check that you may read it.") from None


def duration_s(path: Path) -> float | None:
    """From the summary at a file's end, which is quick. None if that is missing or damaged."""
    try:
        with path.open("rb") as file:
            summary = SeekingReader(file, record_size_limit=_MAX_SUMMARY_BYTES).get_summary()
    except (OSError, *_FAULTS):
        return None
    counts = summary and summary.statistics
    return (counts.message_end_time - counts.message_start_time) / 1e9 if counts else None


def _framed(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    while len(framing := file.read(_FRAMING.size)) == _FRAMING.size:
        opcode, length = _FRAMING.unpack(framing)
        # After a power cut, a file can end in zeros.
        if not opcode or length > min(size - file.tell(), MAX_RECORD_BYTES):
            return
        yield opcode, file.read(length)


def _parsed(opcode: int, body: bytes) -> list[Record]:
    stream = ReadDataStream(io.BytesIO(body))
    match opcode:
        case Opcode.MESSAGE:
            return [Message.read(stream, len(body))]
        case Opcode.CHANNEL:
            return [Channel.read(stream)]
        case Opcode.METADATA:
            return [Metadata.read(stream)]
        case Opcode.ATTACHMENT:
            return [Attachment.read(stream)]
        case Opcode.CHUNK:
            data = _unpacked(Chunk.read(stream)).data
            inner = _framed(io.BytesIO(data), len(data))
            wanted = (Opcode.MESSAGE, Opcode.CHANNEL)
            return [record for each in inner if each[0] in wanted for record in _parsed(*each)]
    return []


def _unpacked(chunk: Chunk) -> Chunk:
    """facewire packs no chunk, but MCAP's own tools do."""
    size, data = chunk.uncompressed_size, chunk.data
    if size > min(MAX_RECORD_BYTES, _MAX_PACKING * len(data)):
        raise ValueError("the chunk is too large")
    if chunk.compression == "zstd":
        data = zstandard.ZstdDecompressor().stream_reader(data).read(size)
    elif chunk.compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, size)
    if len(data) != size or chunk.uncompressed_crc not in (0, zlib.crc32(data)):
        raise ValueError("the chunk is damaged")
    return replace(chunk, data=data)
