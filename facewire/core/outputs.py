"""The one rule for the files that users name as outputs.

Without `overwrite`, only a file that facewire derived, and can make again, is replaced.
"""

import glob
import itertools
import os
import re
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from facewire.core import permissions, provenance
from facewire.core.errors import UserError
from facewire.core.files import move_into_place, real_path, scratch_file, signature, unwritable
from facewire.core.paths import expand_home, same_file
from facewire.core.suffixes import IMAGE_SUFFIXES

OVERWRITE = "Choose another name, or replace it with --overwrite."
# A suffix that names a format, unlike .dat, .v2 or a date.
_FORMAT_SUFFIX = re.compile(r"\.(?!(dat|out|part|tmp|v\d+)$)[a-z][a-z0-9]{1,7}")
_SYNC_EVERY_S = 0.75  # trades what a power cut can lose against the load on the disk

Named = str | Path | None  # a file or a SOURCE, as a command got it


@dataclass(frozen=True, slots=True, kw_only=True)
class Output:
    """A file to write, and what may be replaced there. `claim` makes one."""

    path: Path
    sources: tuple[Path, ...] = ()  # without these it cannot be made again
    overwrite: bool = False

    def check(self) -> None:
        """Raises UserError if something is there that may not be replaced."""
        if not self.overwrite and (cause := self._refusal()):
            raise UserError(f"{self.path} {cause}. {OVERWRITE}")

    @contextmanager
    def whole(self, *, live: bool = False) -> Iterator[Path]:
        """Yield a scratch path that becomes the file if the block succeeds.

        What comes from a `live` source cannot be made again.
        """
        self.check()
        with scratch_file(self.path) as scratch:
            yield scratch
            if not self.overwrite and self._refusal():
                move_into_place(scratch, other := unused_name(self.path))
                raise UserError(f"Something else wrote {self.path} meanwhile, so this is {other}.")
            try:
                move_into_place(scratch, self.path)
            except PermissionError:  # on Windows: the work is too dear to lose for that
                move_into_place(scratch, other := unused_name(self.path))
                raise UserError(
                    f"{self.path} is read-only or open in another program, so this is {other}."
                ) from None
            provenance.forget(self.path)
        if not live:
            provenance.remember(self.path, self.sources)

    @contextmanager
    def growing(self, *, private: bool = False) -> Iterator[Path]:
        """Yield the file itself, empty, for a live session. It stays however the block ends."""
        target = self._start(private)
        made, done = target.stat(), threading.Event()
        syncer = threading.Thread(target=_sync, args=(target, done), daemon=True)
        syncer.start()
        try:
            yield target
        finally:
            done.set()
            syncer.join()
        if not (target.exists() and os.path.samestat(made, target.stat())):
            raise UserError(f"{self.path} was moved or replaced while it was being written.")

    def beside(self, path: Path, inputs: Iterable[Named] = ()) -> "Output":
        """Claim a further file that is made from the same sources."""
        return claim(path, self.sources, inputs, self.overwrite)

    def _start(self, private: bool) -> Path:
        self.check()
        target = real_path(self.path)
        provenance.forget(self.path)
        try:
            if target.exists():
                with scratch_file(self.path, private=private) as scratch:
                    move_into_place(scratch, self.path, private=private)
            else:  # of two sessions that start together, this fails for one
                permissions.create(target, private=private)
        except FileExistsError:
            raise UserError(
                f"Something else is writing {self.path}. Choose another name."
            ) from None
        except OSError as error:
            raise unwritable(self.path, error) from error
        return target

    def _refusal(self) -> str | None:
        """Why the existing file may not be replaced, or None."""
        try:
            if not self.path.exists():
                return None
            record = provenance.record_of(self.path)
            if record is None:
                return "exists, and facewire could not make it again"
            size = self.path.stat().st_size
            if size != record.signature[0] or signature(self.path) != record.signature:
                return "has been changed since facewire wrote it"
        except OSError as error:
            raise unwritable(self.path, error) from error
        lost = provenance.lost_source(record.sources, self.sources)
        return None if lost is None else f"was made from {lost}, which is gone"


def claim(
    path: Path, sources: Iterable[Named], inputs: Iterable[Named] = (), overwrite: bool = False
) -> Output:
    """Call it before any work starts: it refuses a name that cannot or may not be written.

    `sources` are the recordings that the file is made from, and `inputs` whatever else is read or
    written. Neither is ever replaced.
    """
    sources = list(sources)
    for other in filter(None, (*sources, *inputs)):
        if _includes(other, path):
            raise UserError(f"Writing {path} would overwrite {other}. Choose another name.")
    with scratch_file(path):
        pass
    output = Output(path=path, sources=source_paths(sources), overwrite=overwrite)
    output.check()
    return output


def source_paths(sources: Iterable[Named]) -> tuple[Path, ...]:
    """The sources that are files or folders. A pattern gives its first match."""
    return tuple(path for each in filter(None, sources) for path in sorted(_files(each))[:1])


def check_suffix(path: Path, what: str, suffixes: Sequence[str]) -> None:
    """Refuse a suffix that names another format. One that names no format is accepted."""
    suffix = path.suffix.lower()
    if suffix not in suffixes and _FORMAT_SUFFIX.fullmatch(suffix) and not os.path.isdir(path):  # noqa: PTH112
        raise UserError(
            f"{path} would hold {what}, whatever its name says. End it in {suffixes[0]}."
        )


def unused_name(path: Path) -> Path:
    """`path` if it is free, and otherwise with -2, -3 and so on after its stem."""
    later = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], later) if not os.path.lexists(each))


def _files(named: str | Path) -> list[Path]:
    path = expand_home(named)
    if os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a URL that is too long)
        return [path]
    if isinstance(named, Path) or "\0" in named:
        return []
    return list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207


def _includes(named: str | Path, path: Path) -> bool:
    """Whether `path` is that file under any name, a match of that pattern, or a frame of it."""
    if any(same_file(path, each) for each in (expand_home(named), *_files(named))):
        return True
    is_image = path.suffix.lower() in IMAGE_SUFFIXES and os.path.exists(path)  # noqa: PTH110
    ours = provenance.record_of(path) is not None
    return is_image and not ours and same_file(path.parent, expand_home(named))


def _sync(path: Path, done: threading.Event) -> None:
    """Force the file to the disk until `done`, in a thread, so that the writer never waits."""
    with suppress(OSError), path.open("ab") as file:
        while not done.wait(_SYNC_EVERY_S):
            os.fsync(file.fileno())
        os.fsync(file.fileno())
