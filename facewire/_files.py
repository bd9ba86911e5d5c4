"""Where the shipped data lives, and how output files are written."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from facewire._errors import UserError

DATA = Path(__file__).parent / "data"
BUILTIN_MODEL = DATA / "model.npz"
BUILTIN_AVATAR = DATA / "head.glb"
DEMO_CLIP = DATA / "demo.mp4"
DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` if the block succeeds."""
    if path.is_dir():
        raise UserError(f"{path} is a folder. Give the name of a file to write.")
    if str(path) == "-" or (path.exists() and not path.is_file()):
        raise UserError(f"{path} is a device or a pipe. Give the name of a file to write.")
    target = Path(os.path.realpath(path))  # a link keeps pointing at the file
    scratch = target.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        scratch.touch()
    except OSError as error:
        raise unwritable(path, error) from error
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        if error.errno is None or str(error.filename or scratch) != str(scratch):
            raise  # not from writing this file
        raise unwritable(path, error) from error
    finally:
        scratch.unlink(missing_ok=True)


def unwritable(path: Path, error: OSError) -> UserError:
    advice = "Choose a folder that exists, and close any program that has the file open"
    if error.errno in DISK_FULL:
        advice = "Free some space, or choose another disk"
    return UserError(f"Cannot write {path}: {error.strerror}. {advice}.")
