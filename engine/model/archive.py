"""Reads a NumPy archive without believing the sizes that it claims."""

import math
import warnings
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 2 << 30  # unpacked; the built-in model is under a hundredth of this
_MAX_ARRAYS = 2000  # the built-in model has 73
_MAX_TEXT_BYTES = 16 << 20
_NPY: Any = np.lib.format


def read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """By name, with floats in single precision. Raises OSError or ValueError."""
    if path.exists() and not path.is_file():
        raise ValueError("it is not a file")
    try:
        with zipfile.ZipFile(path) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about odd headers, and numbers that overflow
            entries = archive.infolist()
            if len(entries) > _MAX_ARRAYS:
                raise ValueError(f"it has more than {_MAX_ARRAYS} arrays")
            if sum(entry.file_size for entry in entries) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES >> 30} GB")
            arrays = (entry for entry in entries if entry.filename.endswith(".npy"))
            return {entry.filename[:-4]: _read(archive, entry) for entry in arrays}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(str(error) or "it is cut short") from error
    except (SyntaxError, TokenError, IndexError) as error:
        raise ValueError("an array's header cannot be read") from error
    except MemoryError as error:
        raise ValueError("it does not fit in this computer's memory") from error


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> NDArray[Any]:
    # Only these two unpack a piece at a time.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in a way that NumPy does not use")
    with archive.open(entry) as file:
        if _NPY.read_magic(file) != (1, 0):
            raise ValueError(f"{entry.filename} is not a plain array")
        shape, _, dtype = _NPY.read_array_header_1_0(file)
        size = math.prod(shape) * dtype.itemsize
        if not dtype.hasobject and (size != entry.file_size - file.tell() or not dtype.itemsize):
            raise ValueError(f"{entry.filename} is not as long as it claims")
        if dtype.kind not in "fiub" and size > _MAX_TEXT_BYTES:
            raise ValueError(f"{entry.filename} holds more than {_MAX_TEXT_BYTES >> 20} MB of text")
        file.seek(0)
        array: NDArray[Any] = _NPY.read_array(file, allow_pickle=False)
    if dtype.kind == "U":
        letters = np.frombuffer(array.tobytes(), dtype.byteorder.replace("|", "=") + "u4")
        if (letters > 0x10FFFF).any():
            raise ValueError(f"{entry.filename} is not text")
    return array.astype(np.float32, copy=False) if dtype.kind == "f" else array
