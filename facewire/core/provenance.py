"""Remembers which files facewire derived, and from what.

A CSV file has no place to say so, and users' folders should hold only what they asked for. So each
output has a record in the state folder. Where that is lost, the file counts as the user's own.
"""

import hashlib
import os
import random
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from facewire.core.files import Signature, real_path, signature, state_folder

_PRUNE_SAMPLE = 4  # records checked for each that is written, so that stale ones cannot pile up
_STALE_S = 30 * 86_400  # a missing file's record stays this long: its disk may be unplugged


class Record(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    path: bytes
    signature: Signature
    sources: list[bytes]


def record_of(path: Path) -> Record | None:
    return _read(_record_path(path))


def remember(path: Path, sources: Iterable[Path]) -> None:
    """Record that `path` was made from `sources`. A state folder that is full is no error."""
    record_path = _record_path(path)
    with suppress(OSError):
        record = Record(
            path=os.fsencode(real_path(path)), signature=signature(path), sources=stored(sources)
        )
        record_path.parent.mkdir(0o700, parents=True, exist_ok=True)
        record_path.write_bytes(msgspec.json.encode(record))
        others = list(record_path.parent.iterdir())
        for other in random.sample(others, min(_PRUNE_SAMPLE, len(others))):
            old = time.time() - other.stat().st_mtime > _STALE_S
            if old and not ((found := _read(other)) and os.path.lexists(found.path)):
                other.unlink()


def forget(path: Path) -> None:
    with suppress(OSError):
        _record_path(path).unlink()


def stored(sources: Iterable[Path]) -> list[bytes]:
    """The sources as a record holds them: bytes, since a file's name need not be text."""
    return [os.fsencode(source.absolute()) for source in sources if source.exists()]


def lost_source(then: Iterable[bytes], now: Iterable[Path]) -> Path | None:
    """A source that is gone. One that this run reads under the same name has only been moved."""
    names = {source.name for source in now}
    paths = (Path(os.fsdecode(source)) for source in then)
    return next((p for p in paths if p.name not in names and not os.path.exists(p)), None)  # noqa: PTH110


def _record_path(path: Path) -> Path:
    name = hashlib.sha256(os.fsencode(os.path.normcase(real_path(path)))).hexdigest()[:32]
    return state_folder() / "derived" / f"{name}.json"


def _read(record_path: Path) -> Record | None:
    try:
        return msgspec.json.decode(record_path.read_bytes(), type=Record)
    except (OSError, msgspec.DecodeError):
        return None
