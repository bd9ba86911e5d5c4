"""Files and folders that appear whole or not at all, and tables in them."""

import csv
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from facewire._errors import UserError
from facewire._files import whole_file


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`whole_file`, with a full disk explained."""
    with _explained(path), whole_file(path) as scratch:
        yield scratch


@contextmanager
def output_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder that takes the place of `path`, and of all in it, on success."""
    target = Path(os.path.realpath(path))  # a link keeps pointing at the folder
    scratch, former = (
        target.parent / f".{target.name}.{os.getpid()}.{word}" for word in ("partial", "former")
    )
    with _explained(path):
        scratch.mkdir()
        try:
            yield scratch
            if target.exists():
                target.rename(former)
            scratch.rename(target)
        finally:
            if former.exists() and not target.exists():
                former.rename(target)
            for leftover in scratch, former:
                shutil.rmtree(leftover, ignore_errors=True)


def write_rows(path: Path, rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:  # a library that did not load
            raise
        raise UserError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and has room."
        ) from error
