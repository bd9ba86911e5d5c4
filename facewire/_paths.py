"""Paths as people type, name and sort them."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path


def expand_home(path: str | os.PathLike[str]) -> Path:
    """Shells leave the ~ of `--out=~/x` alone, and cmd.exe leaves every one."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on ~unknown)


def natural_order(path: Path) -> tuple[list[int | str], Path]:
    """A key that sorts frame2 before frame10, whatever the letter case."""
    pieces = re.split(r"(\d+)", path.as_posix().casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path


def ending_in(paths: Iterable[Path], suffixes: Collection[str]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(one) == os.path.realpath(other)
    except ValueError:  # no file can have such a name
        return False
