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

from facewire.core.files import Signature, path_behind, signature, state_folder

_SWEPT = 4  # records looked at for each one that is written, so that stale ones cannot pile up
_STALE_S = 30 * 86_400  # a disk may be unplugged for a while


class Record(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    path: bytes
    signature: Signature
    sources: list[bytes]


def record_of(path: Path) -> Record | None:
    return _read(_place(path))


def remember(path: Path, sources: Iterable[Path]) -> None:
    """An output is worth more than its record, so a state folder that is full is no error."""
    place = _place(path)
    with suppress(OSError):
        record = Record(
            path=os.fsencode(path_behind(path)), signature=signature(path), sources=stored(sources)
        )
        place.parent.mkdir(0o700, parents=True, exist_ok=True)
        place.write_bytes(msgspec.json.encode(record))
        others = list(place.parent.iterdir())
        for other in random.sample(others, min(_SWEPT, len(others))):
            old = time.time() - other.stat().st_mtime > _STALE_S
            if old and not ((found := _read(other)) and os.path.lexists(found.path)):
                other.unlink()


def forget(path: Path) -> None:
    with suppress(OSError):
        _place(path).unlink()


def stored(sources: Iterable[Path]) -> list[bytes]:
    """As bytes, since a file's name need not be text."""
    return [os.fsencode(source.absolute()) for source in sources if source.exists()]


def lost_source(then: Iterable[bytes], now: Iterable[Path]) -> Path | None:
    """A source that is gone. One that this run reads under the same name has only been moved."""
    names = {source.name for source in now}
    paths = (Path(os.fsdecode(source)) for source in then)
    return next((p for p in paths if p.name not in names and not os.path.exists(p)), None)  # noqa: PTH110


def _place(path: Path) -> Path:
    name = hashlib.sha256(os.fsencode(os.path.normcase(path_behind(path)))).hexdigest()[:32]
    return state_folder() / "derived" / f"{name}.json"


def _read(place: Path) -> Record | None:
    try:
        return msgspec.json.decode(place.read_bytes(), type=Record)
    except (OSError, msgspec.DecodeError):
        return None
