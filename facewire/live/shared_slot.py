"""The latest of a series of small messages, in memory that two processes share."""

from ctypes import c_char, c_uint32
from multiprocessing.sharedctypes import RawArray

_BYTES = 128 << 10  # holds Windows' longest path, and a histogram


class SharedSlot:
    """Writing wakes nobody. Read it once the writer has ended.

    Its two halves are written in turn, so a writer that is killed midway leaves the last message.
    """

    def __init__(self) -> None:
        self._halves = RawArray(c_char, 2 * _BYTES)
        self._index = RawArray(c_uint32, 3)  # each half's length, and which was written last

    def write(self, data: bytes) -> None:
        if len(data) > _BYTES:
            raise ValueError(f"{len(data)} bytes do not fit a slot of {_BYTES}")
        half = 1 - self._index[2]
        memoryview(self._halves).cast("B")[half * _BYTES :][: len(data)] = data
        self._index[half] = len(data)
        self._index[2] = half

    def take(self) -> bytes:
        """The last message, which is then gone; empty if there is none."""
        half = self._index[2]
        length, self._index[half] = self._index[half], 0
        return bytes(memoryview(self._halves).cast("B")[half * _BYTES :][:length])
