"""Keeps the readings of a long take on disk, at 10 kB each, so that memory stays flat."""

import tempfile

import numpy as np

from facewire.core.errors import UserError
from facewire.engine.tracking.normalisation import NormalisedFace
from facewire.engine.tracking.texture import HEIGHT_PX, WIDTH_PX

_LEVELS = 32  # for each unit of local contrast, which seldom passes 3


class Spool:
    """The file has no name, so it goes when the process does, however that ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._count = 0
        self._record = np.dtype([])

    def add(self, reading: NormalisedFace) -> int:
        """Returns the number under which it is kept."""
        if not self._count:
            texture = "texture", "i1", (HEIGHT_PX, WIDTH_PX)
            shape = "shape", "f2", reading.shape.shape
            self._record = np.dtype([shape, ("facing", "f4", 2), texture])
        levels = (reading.texture * _LEVELS).round().clip(-127, 127)
        data = np.array((reading.shape, reading.facing, levels), self._record).tobytes()
        try:
            self._file.seek(self._count * len(data))
            if self._file.write(data) != len(data):
                raise OSError(0, "No space left on device")
        except OSError as error:
            raise UserError(
                f"Cannot write to the temporary folder {tempfile.gettempdir()}: {error.strerror}. "
                "Make room there, or set TMPDIR to another folder."
            ) from error
        self._count += 1
        return self._count - 1

    def read(self, number: int) -> NormalisedFace:
        self._file.seek(number * self._record.itemsize)
        (record,) = np.frombuffer(self._file.read(self._record.itemsize), self._record)
        shape, texture = (record[name].astype(np.float32) for name in ("shape", "texture"))
        return NormalisedFace(shape, record["facing"], texture / _LEVELS)

    def close(self) -> None:
        self._file.close()
