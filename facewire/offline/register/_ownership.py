"""Puts results into a folder whole, and touches no file there that `register` did not write.

Results are made in a scratch folder and then moved. A list beside them gives the size and checksum
of each, so a file that the user has since changed or replaced counts as theirs.
"""

import errno
import os
import re
import secrets
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from facewire._errors import UserError
from facewire._files import whole_file

MANIFEST = "register.json"
RECORDING_FILES = (
    r"register\.json|report\.html|track\.csv|head\.npz|displacements\.npy|checker\.png"
    r"|neutral\.(obj|mtl|jpg)|aligned\.(csv|npy)"
    r"|meshes/[0-9]{6,9}\.(ply|obj|mtl)|textures/[0-9]{6,9}\.jpg"
)
INDEX_FILES = r"report\.html|index\.csv"

_LIST = ".facewire-files.json"
_SCRATCH = ".facewire-partial-"
_MAX_LIST_BYTES = 256 << 20
_OURS = re.compile(f"{RECORDING_FILES}|{INDEX_FILES}")

Signature = tuple[int, int]  # size, CRC-32


class _Written(msgspec.Struct, kw_only=True):
    version: int = 1
    # A file has two signatures, the old and the new, while it is being replaced.
    files: dict[str, list[Signature]] = {}


def is_output(folder: Path) -> bool:
    """Whether `register` has written here, or has begun to."""
    return (folder / _LIST).is_file() or (folder / MANIFEST).is_file()


def is_reserved(name: str) -> bool:
    """Whether a folder of this name would clash with the results that lie beside it."""
    return name.lower() in ("meshes", "textures") or bool(_OURS.fullmatch(name.lower()))


def wrote(folder: Path, path: Path) -> bool:
    """Whether `path` is a file that writing to `folder` again would replace."""
    folder, path = folder.resolve(), path.resolve()
    return path.is_relative_to(folder) and path.relative_to(folder).as_posix() in _listed(folder)


def is_whole(folder: Path) -> bool:
    """Whether every file that was written is still there. One that the user edited counts."""
    listed = _listed(folder)
    return bool(listed) and all((folder / name).is_file() for name in listed)


def check_writable(folder: Path, names: str) -> None:
    """Refuses a folder in which somebody else's file matches the pattern `names`."""
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise UserError(f"{nearest} is a file. Give --out the name of a folder.")
        if not os.access(nearest, os.W_OK):
            raise UserError(f"You may not write to {nearest}. Choose another --out.")
        if nearest != folder:
            return
        listed = _listed(folder)
        paths = list(folder.iterdir())
        for inner in (folder / "meshes", folder / "textures"):
            if inner.is_dir():
                paths += inner.iterdir()
            elif os.path.lexists(inner) and names == RECORDING_FILES:
                raise _in_the_way(inner)
        for path in paths:
            name = path.relative_to(folder).as_posix()
            # Windows and macOS take Track.csv for track.csv.
            taken = re.fullmatch(names, name.lower()) and os.path.lexists(folder / name.lower())
            if taken and not _is_ours(path, listed.get(name.lower(), [])):
                raise _in_the_way(path)


@contextmanager
def publishing(folder: Path, names: str) -> Iterator[Path]:
    """Yield a scratch folder, whose files replace the last results if the block succeeds."""
    check_writable(folder, names)
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    scratch = folder / f"{_SCRATCH}{secrets.token_hex(6)}"
    try:
        with _explained(folder):
            clear_scratch(folder)
            scratch.mkdir(parents=True)
            yield scratch
            _publish(scratch, folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):  # only an empty one goes
            for path in new[:1]:  # its parents may be about to hold another recording
                path.rmdir()


def clear_scratch(folder: Path) -> None:
    """Removes what a killed run left."""
    for path in folder.glob(f"{_SCRATCH}{'[0-9a-f]' * 12}"):
        # Renamed first, so that a run which is still alive fails rather than publishes a part.
        with suppress(OSError):
            shutil.rmtree(path.rename(path.with_name(f"{_SCRATCH}{secrets.token_hex(6)}")))


def _publish(scratch: Path, folder: Path) -> None:
    made = sorted(path for path in scratch.rglob("*") if path.is_file())
    new = {path.relative_to(scratch).as_posix(): [_signature(path)] for path in made}
    old = {name: was for name, was in _listed(folder).items() if _is_ours(folder / name, was)}
    for name in new:
        if name not in old and os.path.lexists(folder / name):
            raise _in_the_way(folder / name)
    _save_list(folder, {name: old.get(name, []) + new.get(name, []) for name in old | new})
    # The manifest goes first and comes last, so no reader meets a mixture of two runs.
    for name in sorted(old, key=lambda name: name != MANIFEST):
        (folder / name).unlink()
    for name in sorted(new, key=lambda name: name == MANIFEST):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.move(scratch / name, folder / name)
    _save_list(folder, new)
    for inner in {(folder / name).parent for name in old} - {folder}:
        with suppress(OSError):
            inner.rmdir()


def _listed(folder: Path) -> dict[str, list[Signature]]:
    try:
        with (folder / _LIST).open("rb") as file:
            size = min(os.fstat(file.fileno()).st_size, _MAX_LIST_BYTES)
            files = msgspec.json.decode(file.read(size), type=_Written).files
    except (OSError, msgspec.DecodeError, UnicodeError, RecursionError):
        return {}
    return {name: known for name, known in files.items() if _OURS.fullmatch(name)}


def _save_list(folder: Path, files: dict[str, list[Signature]]) -> None:
    with whole_file(folder / _LIST) as scratch:
        scratch.write_bytes(msgspec.json.encode(_Written(files=files)))


def _is_ours(path: Path, known: list[Signature]) -> bool:
    return bool(known) and not path.is_symlink() and path.is_file() and _signature(path) in known


def _signature(path: Path) -> Signature:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
        return file.tell(), checksum


def _in_the_way(path: Path) -> UserError:
    return UserError(
        f"{path} is in the way: register did not write it, or it has been changed since.\n"
        "Move it, or choose another folder with --out."
    )


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = Path(os.fsdecode(error.filename)) if error.filename else None
        full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        if not (full or (place and (place.is_relative_to(folder) or place in folder.parents))):
            raise
        advice = "Free some space" if full else "Close any program that has its files open"
        raise UserError(
            f"Cannot write {folder}: {error.strerror}. {advice}, or choose another --out."
        ) from error
