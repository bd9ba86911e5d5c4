"""Folders that appear whole or not at all, and tables."""

import csv
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from facewire._files import unwritable


@contextmanager
def output_folder(path: Path) -> Iterator[Path]:
    """Yield a scratch folder that takes the place of `path`, and of all in it, on success."""
    target = Path(os.path.realpath(path))  # a link keeps pointing at the folder
    scratch, former = (
        target.parent / f".{target.name}.{os.getpid()}.{word}" for word in ("partial", "former")
    )
    try:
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
    except OSError as error:
        if error.errno is None:  # a library that did not load
            raise
        raise unwritable(path, error) from error


def write_rows(path: Path, rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
