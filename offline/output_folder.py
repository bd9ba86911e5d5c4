"""Puts a command's results into a folder whole, and touches no file there that it did not write.

Results are made in a scratch folder and then moved. A list beside them gives the size and checksum
of each, so a file that the user has since changed or replaced counts as theirs.
"""

import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from facewire.core import permissions, provenance
from facewire.core.errors import UserError
from facewire.core.files import DISK_FULL, Signature, signature, whole_file

_SCRATCH = ".facewire-partial-"
_MAX_LIST_BYTES = 256 << 20  # room for a texture for each frame of many hours
_ADVICE = "Choose another folder with --out, or replace it with --overwrite."


class _FileList(msgspec.Struct, kw_only=True):
    """The hidden file that records what a command wrote."""

    version: int = 1
    # A file has two signatures, the old and the new, while it is being replaced.
    files: dict[str, list[Signature]] = {}
    sources: list[bytes] = []  # without these, the files cannot be made again


@dataclass(frozen=True, slots=True, kw_only=True)
class OutputFolder:
    """Where results go, and what they are made from."""

    path: Path
    sources: tuple[Path, ...] = ()
    inputs: Collection[Path] = ()  # neither replaced nor removed, even if an earlier run wrote them
    overwrite: bool = False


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
        files = self._read_list(folder).files
        return {name: known for name, known in files.items() if re.fullmatch(self.known, name)}

    def would_replace(self, folder: Path, path: Path) -> bool:
        """Whether `path` has the name of one of the results in `folder`."""
        folder, path = folder.resolve(), path.resolve()
        name = path.relative_to(folder).as_posix().lower() if path.is_relative_to(folder) else ""
        return bool(re.fullmatch(self.known, name))

    def is_whole(self, folder: Path) -> bool:
        """Whether every file that was written is still there. One that the user edited counts."""
        listed = self.listed(folder)
        return bool(listed) and all((folder / name).is_file() for name in listed)

    def check_writable(self, out: OutputFolder) -> None:
        """Refuses a folder in which something that may not be replaced is in the way."""
        folder = out.path
        with _as_user_errors(folder):
            nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
            if not nearest.is_dir():
                raise UserError(f"{nearest} is a file. Give --out the name of a folder.")
            if not os.access(nearest, os.W_OK):
                raise UserError(f"You may not write to {nearest}. Choose another --out.")
            if nearest != folder:
                return
            taken = self._existing(folder)
            if out.overwrite:
                return
            listed, read = self.listed(folder), set(map(os.path.realpath, out.inputs))
            for name, path in taken.items():
                if (
                    not _is_unchanged(path, listed.get(name, []))
                    and os.path.realpath(path) not in read
                ):
                    raise self._in_the_way(path)
            lost = provenance.lost_source(self._read_list(folder).sources, out.sources)
            if lost and taken:
                raise UserError(f"{folder} was made from {lost}, which is gone.\n{_ADVICE}")

    @contextmanager
    def publishing(self, out: OutputFolder) -> Iterator[Path]:
        """Yield a scratch folder, whose files replace the last results if the block succeeds."""
        self.check_writable(out)
        folder = out.path
        is_new, scratch = not folder.exists(), _scratch_in(folder)
        try:
            with _as_user_errors(folder):
                clear_scratch(folder)
                # The files that these replace may be private. On Windows, what is made in a
                # private folder would stay private when it is moved out.
                scratch.mkdir(0o777 if os.name == "nt" else 0o700, parents=True)
                yield scratch
                self._publish(scratch, out)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if is_new:  # its parents stay, as they may be about to hold another recording
                with suppress(OSError):  # only an empty one goes
                    folder.rmdir()

    def _existing(self, folder: Path) -> dict[str, Path]:
        """What is there under the names that this run may write."""
        paths = list(folder.iterdir())
        for inner in (folder / name for name in self.subfolders):
            if inner.is_dir():
                paths += inner.iterdir()
            elif os.path.lexists(inner):
                raise UserError(f"{inner} is in the way of a folder. Move it.")
        # Windows and macOS take Track.csv for track.csv.
        names = {path.relative_to(folder).as_posix().lower() for path in paths}
        taken = {n: folder / n for n in sorted(names) if re.fullmatch(self.written, n)}
        if blocked := next(filter(Path.is_dir, taken.values()), None):
            raise UserError(f"{blocked} is a folder, and in the way of a file. Move it.")
        return {name: path for name, path in taken.items() if os.path.lexists(path)}

    def _publish(self, scratch: Path, out: OutputFolder) -> None:
        folder, inputs = out.path, set(map(os.path.realpath, out.inputs))
        made = sorted(path for path in scratch.rglob("*") if path.is_file())
        new = {path.relative_to(scratch).as_posix(): [signature(path)] for path in made}
        old = {n: was for n, was in self.listed(folder).items() if _is_unchanged(folder / n, was)}
        if out.overwrite:
            old = {name: [] for name in self._existing(folder)} | old
        read = {name for name in old | new if inputs and os.path.realpath(folder / name) in inputs}
        for name in new:
            if name in read:
                raise UserError(f"{folder / name} is an input. Choose another folder with --out.")
            if name not in old and os.path.lexists(folder / name):
                raise self._in_the_way(folder / name)
        # Any other old file would pass for this run's.
        kept = {name: old[name] for name in (old.keys() - new) & {*read, *self.lasting}}
        self._save_list(out, {name: old.get(name, []) + new.get(name, []) for name in old | new})
        for name in old.keys() & new:
            permissions.inherit(folder / name, scratch / name)
        # The manifest goes first and comes last, so no reader meets a mixture of two runs.
        for name in sorted(old.keys() - kept, key=lambda name: name != self.manifest):
            (folder / name).unlink()
        for name in sorted(new, key=lambda name: name == self.manifest):
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.move(scratch / name, folder / name)
        self._save_list(out, kept | new)
        for inner in {(folder / name).parent for name in old} - {folder}:
            with suppress(OSError):
                inner.rmdir()

    def _read_list(self, folder: Path) -> _FileList:
        try:
            with (folder / self.list_name).open("rb") as file:
                size = min(os.fstat(file.fileno()).st_size, _MAX_LIST_BYTES)
                return msgspec.json.decode(file.read(size), type=_FileList)
        except (OSError, msgspec.DecodeError, UnicodeError, RecursionError):
            return _FileList()

    def _save_list(self, out: OutputFolder, files: dict[str, list[Signature]]) -> None:
        written = _FileList(files=files, sources=provenance.stored(out.sources))
        with whole_file(out.path / self.list_name) as scratch:
            scratch.write_bytes(msgspec.json.encode(written))

    def _in_the_way(self, path: Path) -> UserError:
        return UserError(
            f"{path} is in the way: {self.command} did not write it, or it has been changed since."
            f"\n{_ADVICE}"
        )


def clear_scratch(folder: Path) -> None:
    """Removes what a killed run left."""
    for path in folder.glob(f"{_SCRATCH}{'[0-9a-f]' * 12}"):
        # Renamed first, so that a run which is still alive fails rather than publishes a part.
        with suppress(OSError):
            shutil.rmtree(path.rename(_scratch_in(folder)))


def _scratch_in(folder: Path) -> Path:
    return folder / f"{_SCRATCH}{secrets.token_hex(6)}"


def _is_unchanged(path: Path, known: list[Signature]) -> bool:
    return bool(known) and not path.is_symlink() and path.is_file() and signature(path) in known


@contextmanager
def _as_user_errors(folder: Path) -> Iterator[None]:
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
