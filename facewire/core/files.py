"""Where facewire keeps its own files, and atomic writes."""

import errno
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from facewire.core import permissions
from facewire.core.errors import UserError
from facewire.core.paths import expand_home

DATA = Path(__file__).parents[1] / "data"
BUILTIN_MODEL = DATA / "model.npz"
BUILTIN_AVATAR = DATA / "head.glb"
DEMO_CLIP = DATA / "demo.mp4"
DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
STATE_VARIABLE, CONFIG_VARIABLE = "FACEWIRE_STATE", "FACEWIRE_CONFIG"

Signature = tuple[int, int]  # size, CRC-32


def state_folder() -> Path:
    """The folder for window preferences and the records of outputs. It need not exist."""
    from platformdirs import user_state_path

    chosen = os.environ.get(STATE_VARIABLE)
    return expand_home(chosen) if chosen else user_state_path("facewire", appauthor=False)


def config_folder() -> Path:
    """The folder for the app's settings and for profiles. It need not exist."""
    from platformdirs import user_config_path

    chosen = os.environ.get(CONFIG_VARIABLE)
    return expand_home(chosen) if chosen else user_config_path("facewire", appauthor=False)


def signature(path: Path) -> Signature:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
        return file.tell(), checksum


@contextmanager
def scratch_file(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a hidden, empty file beside `path`, with its suffix. It is gone after the block."""
    if os.path.isdir(path):  # noqa: PTH112 (pathlib's raises on a long name)
        raise UserError(f"{path} is a folder. Give the name of a file to write.")
    if str(path) == "-" or (os.path.exists(path) and not path.is_file()):  # noqa: PTH110
        raise UserError(f"{path} is a device or a pipe. Give the name of a file to write.")
    target = real_path(path)
    scratch = target.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        scratch.unlink(missing_ok=True)
        # The file that it replaces may be private, and so then is what is being written.
        permissions.create(scratch, private=private or target.exists())
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        yield scratch
    except OSError as error:
        if error.errno is None or str(error.filename or scratch) != str(scratch):
            raise  # not from writing this file
        raise unwritable(path, error) from error
    finally:
        scratch.unlink(missing_ok=True)


def move_into_place(scratch: Path, path: Path, *, private: bool = False) -> None:
    """Rename `scratch` to `path`. A file that is replaced keeps its permissions."""
    target = real_path(path)
    permissions.inherit(target, scratch, private=private)
    scratch.replace(target)


@contextmanager
def whole_file(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Write atomically: yield a scratch path that becomes `path` if the block succeeds.

    It replaces anything, so it is for facewire's own files. One that a user names is an `Output`.
    """
    with scratch_file(path, private=private) as scratch:
        yield scratch
        move_into_place(scratch, path, private=private)


def real_path(path: Path) -> Path:
    """`path` with its symbolic links resolved, so that a write does not replace a link."""
    return Path(os.path.realpath(path))


def unwritable(path: Path, error: OSError) -> UserError:
    advice = "Choose a folder that exists, and close any program that has the file open"
    if error.errno in DISK_FULL:
        advice = "Free some space, or choose another disk"
    return UserError(f"Cannot write {path}: {error.strerror}. {advice}.")
