"""Puts a command's results into a folder whole, and touches no file there that it did not write.

Results are made in a scratch folder and then moved. A list beside them gives the size and checksum
of each, so a file that the user has since changed or replaced counts as theirs.
"""

import os
import re
import secrets
import shutil
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from facewire._errors import UserError
from facewire._files import DISK_FULL, whole_file

_SCRATCH = ".facewire-partial-"
_MAX_LIST_BYTES = 256 << 20

Signature = tuple[int, int]  # size, CRC-32


class _Written(msgspec.Struct, kw_only=True):
    version: int = 1
    # A file has two signatures, the old and the new, while it is being replaced.
    files: dict[str, list[Signature]] = {}


@dataclass(frozen=True, slots=True, kw_only=True)
class Results:
    """The files of one command. Their names are relative to the folder, in lower case, with "/"."""

    command: str
    list_name: str
    known: str  # a pattern for every name that the list may claim
    written: str  # a pattern for those that this run may write
    subfolders: tuple[str, ...] = ()
    manifest: str = ""  # the file by which readers know a finished folder
    lasting: tuple[str, ...] = ()  # these stay when a later run does not make them

    def listed(self, folder: Path) -> dict[str, list[Signature]]:
        """What earlier runs wrote here."""
        try:
            with (folder / self.list_name).open("rb") as file:
                size = min(os.fstat(file.fileno()).st_size, _MAX_LIST_BYTES)
                files = msgspec.json.decode(file.read(size), type=_Written).files
        except (OSError, msgspec.DecodeError, UnicodeError, RecursionError):
            return {}
        return {name: known for name, known in files.items() if re.fullmatch(self.known, name)}

    def wrote(self, folder: Path, path: Path) -> bool:
        """Whether `path` is a file that writing to `folder` again would replace."""
        folder, path = folder.resolve(), path.resolve()
        inside = path.is_relative_to(folder)
        return inside and path.relative_to(folder).as_posix() in self.listed(folder)

    def is_whole(self, folder: Path) -> bool:
        """Whether every file that was written is still there. One that the user edited counts."""
        listed = self.listed(folder)
        return bool(listed) and all((folder / name).is_file() for name in listed)

    def check_writable(self, folder: Path, inputs: Collection[Path] = ()) -> None:
        """Refuses a folder in which somebody else's file, other than an input, is in the way."""
        with _explained(folder):
            nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
            if not nearest.is_dir():
                raise UserError(f"{nearest} is a file. Give --out the name of a folder.")
            if not os.access(nearest, os.W_OK):
                raise UserError(f"You may not write to {nearest}. Choose another --out.")
            if nearest != folder:
                return
            listed, read = self.listed(folder), set(map(os.path.realpath, inputs))
            for path in self._present(folder):
                name = path.relative_to(folder).as_posix().lower()
                # Windows and macOS take Track.csv for track.csv.
                taken = re.fullmatch(self.written, name) and os.path.lexists(folder / name)
                foreign = taken and not _is_ours(path, listed.get(name, []))
                if foreign and os.path.realpath(path) not in read:
                    raise self._in_the_way(path)

    @contextmanager
    def publishing(self, folder: Path, inputs: Collection[Path] = ()) -> Iterator[Path]:
        """Yield a scratch folder, whose files replace the last results if the block succeeds.

        `inputs` are neither replaced nor removed, even if an earlier run wrote them.
        """
        self.check_writable(folder, inputs)
        is_new, scratch = not folder.exists(), _scratch_in(folder)
        try:
            with _explained(folder):
                clear_scratch(folder)
                scratch.mkdir(parents=True)
                yield scratch
                self._publish(scratch, folder, set(map(os.path.realpath, inputs)))
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new:  # its parents stay, as they may be about to hold another recording
                with suppress(OSError):  # only an empty one goes
                    folder.rmdir()

    def _present(self, folder: Path) -> list[Path]:
        paths = list(folder.iterdir())
        for inner in (folder / name for name in self.subfolders):
            if inner.is_dir():
                paths += inner.iterdir()
            elif os.path.lexists(inner):
                raise self._in_the_way(inner)
        return paths

    def _publish(self, scratch: Path, folder: Path, inputs: set[str]) -> None:
        made = sorted(path for path in scratch.rglob("*") if path.is_file())
        new = {path.relative_to(scratch).as_posix(): [_signature(path)] for path in made}
        old = {n: was for n, was in self.listed(folder).items() if _is_ours(folder / n, was)}
        read = {name for name in old | new if inputs and os.path.realpath(folder / name) in inputs}
        for name in new:
            if name in read:
                raise UserError(f"{folder / name} is an input. Choose another folder with --out.")
            if name not in old and os.path.lexists(folder / name):
                raise self._in_the_way(folder / name)
        # Any other old file would pass for this run's.
        kept = {name: old[name] for name in (old.keys() - new) & {*read, *self.lasting}}
        self._save_list(folder, {name: old.get(name, []) + new.get(name, []) for name in old | new})
        # The manifest goes first and comes last, so no reader meets a mixture of two runs.
        for name in sorted(old.keys() - kept, key=lambda name: name != self.manifest):
            (folder / name).unlink()
        for name in sorted(new, key=lambda name: name == self.manifest):
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.move(scratch / name, folder / name)
        self._save_list(folder, kept | new)
        for inner in {(folder / name).parent for name in old} - {folder}:
            with suppress(OSError):
                inner.rmdir()

    def _save_list(self, folder: Path, files: dict[str, list[Signature]]) -> None:
        with whole_file(folder / self.list_name) as scratch:
            scratch.write_bytes(msgspec.json.encode(_Written(files=files)))

    def _in_the_way(self, path: Path) -> UserError:
        return UserError(
            f"{path} is in the way: {self.command} did not write it, or it has been changed since."
            "\nMove it, or choose another folder with --out."
        )


def clear_scratch(folder: Path) -> None:
    """Removes what a killed run left."""
    for path in folder.glob(f"{_SCRATCH}{'[0-9a-f]' * 12}"):
        # Renamed first, so that a run which is still alive fails rather than publishes a part.
        with suppress(OSError):
            shutil.rmtree(path.rename(_scratch_in(folder)))


def _scratch_in(folder: Path) -> Path:
    return folder / f"{_SCRATCH}{secrets.token_hex(6)}"


def _is_ours(path: Path, known: list[Signature]) -> bool:
    return bool(known) and not path.is_symlink() and path.is_file() and _signature(path) in known


def _signature(path: Path) -> Signature:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
        return file.tell(), checksum


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = Path(os.fsdecode(error.filename)) if error.filename else None
        full = error.errno in DISK_FULL
        if not (full or (place and (place.is_relative_to(folder) or place in folder.parents))):
            raise
        advice = "Free some space" if full else "Close any program that has its files open"
        raise UserError(
            f"Cannot write {folder}: {error.strerror}. {advice}, or choose another --out."
        ) from error
