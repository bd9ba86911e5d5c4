"""Paths as people type, name and sort them."""

import logging
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path

_SYSTEM_FILES = ("thumbs.db", "desktop.ini")

_log = logging.getLogger(__name__)


def expand_home(path: str | os.PathLike[str]) -> Path:
    """Shells leave the ~ of `--out=~/x` alone, and cmd.exe leaves every one."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises on ~unknown)


def natural_order(path: Path) -> tuple[list[int | str], Path]:
    """A key that sorts frame2 before frame10, whatever the letter case."""
    pieces = re.split(r"(\d+)", path.as_posix().casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path


def ending_in(paths: Iterable[Path], suffixes: Collection[str]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() in suffixes]


def report_skipped(where: Path | str, paths: Iterable[Path]) -> None:
    """Counts the files that a folder or pattern holds and that were not used, by their suffix."""
    seen = (p for p in paths if p.name[:1] != "." and p.name.lower() not in _SYSTEM_FILES)
    kinds = Counter(
        "subfolder" if path.is_dir() else path.suffix.lower() or "no suffix" for path in seen
    )
    if kinds:
        listed = ", ".join(f"{kind} ({count})" for kind, count in kinds.most_common(6))
        more = ", ..." * (len(kinds) > 6)
        _log.warning("Skipped %d of the files in %s: %s%s.", kinds.total(), where, listed, more)


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(one) == os.path.realpath(other)
    except ValueError:  # no file can have such a name
        return False
