"""Puts the results into a folder, and touches no file there that `analyze` did not write.

A list beside them gives the checksum of each, so a file that has since been changed is the user's.
"""

import hashlib
import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from facewire._errors import UserError
from facewire._files import whole_file

TABLES = ("summary", "frames", "events", "symmetry", "expressions", "signatures", "confusion")
REPORT, RECOGNISER, MODES = "report.html", "recogniser.json", "modes.npz"

_FILES = (REPORT, RECOGNISER, MODES, *(f"{name}.csv" for name in TABLES))
_LIST = ".facewire-analysis.json"
_MAX_LIST_BYTES = 1 << 16


class _Written(msgspec.Struct, kw_only=True):
    version: int = 1
    # A file has two checksums, the old and the new, while it is being replaced.
    files: dict[str, list[str]] = {}


def written_files(folder: Path) -> dict[str, list[str]]:
    try:
        with (folder / _LIST).open("rb") as file:
            files = msgspec.json.decode(file.read(_MAX_LIST_BYTES), type=_Written).files
    except (OSError, msgspec.DecodeError, UnicodeError, RecursionError):
        return {}
    return {name: sums for name, sums in files.items() if name in _FILES}


def check_writable(folder: Path, reused: Collection[Path] = ()) -> None:
    """Before the work starts. `reused` are a recogniser and modes that are read, not written."""
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise UserError(f"{nearest} is a file. Give --out the name of a folder.")
        if not os.access(nearest, os.W_OK):
            raise UserError(f"You may not write to {nearest}. Choose another --out.")
        ours, spared = _ours(folder), set(map(os.path.realpath, reused))
        for path in (folder / name for name in _FILES if name not in ours):
            if os.path.lexists(path) and os.path.realpath(path) not in spared:
                raise _in_the_way(path)


@contextmanager
def publishing(folder: Path, inputs: Collection[Path]) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the last results if the block succeeds."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".facewire-analysis-", dir=folder) as name:
            yield Path(name)
            _publish(Path(name), folder, set(map(os.path.realpath, inputs)))


def _publish(scratch: Path, folder: Path, inputs: set[str]) -> None:
    new = {path.name: [_checksum(path)] for path in scratch.iterdir()}
    old = _ours(folder)
    read = {name for name in _FILES if os.path.realpath(folder / name) in inputs}
    for name in new:
        if name in read:
            raise UserError(f"{folder / name} is an input. Choose another folder with --out.")
        if name not in old and os.path.lexists(folder / name):
            raise _in_the_way(folder / name)
    # An old table would pass for this run's. A recogniser stays useful.
    kept = {n: sums for n, sums in old.items() if n not in new and n in (*read, RECOGNISER)}
    _save_list(folder, {name: old.get(name, []) + new.get(name, []) for name in old | new})
    for name in old.keys() - new.keys() - kept.keys():
        (folder / name).unlink()
    for name in new:
        (scratch / name).replace(folder / name)
    _save_list(folder, kept | new)


def _ours(folder: Path) -> dict[str, list[str]]:
    return {
        name: [checksum]
        for name, sums in written_files(folder).items()
        if (path := folder / name).is_file()
        and not path.is_symlink()
        and (checksum := _checksum(path)) in sums
    }


def _save_list(folder: Path, files: dict[str, list[str]]) -> None:
    with whole_file(folder / _LIST) as scratch:
        scratch.write_bytes(msgspec.json.encode(_Written(files=files)))


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _in_the_way(path: Path) -> UserError:
    return UserError(
        f"{path} is in the way: analyze did not write it, or it has been changed since.\n"
        "Move it, or choose another folder with --out."
    )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"Cannot write {folder}: {error.strerror}. "
            "Close any program that has its files open, or choose another --out."
        ) from error
