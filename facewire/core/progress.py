"""Progress on stderr: a bar in a terminal, and an occasional line anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_LINE_EVERY_S = 5.0  # a short job prints no line at all


@contextmanager
def frame_progress(name: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of frames done."""
    with (_bar if sys.stderr.isatty() else _lines)(name, total) as update:
        yield update


@contextmanager
def _bar(name: str, total: int | None) -> Iterator[Callable[[int], None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(name, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _lines(name: str, total: int | None) -> Iterator[Callable[[int], None]]:
    started = time.monotonic()
    due = started + _LINE_EVERY_S

    def update(done: int) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            # Ever more rarely, so that a stream of hours does not fill a log.
            due = now + max(_LINE_EVERY_S, (now - started) / 4)
            with suppress(OSError):  # whoever read it has gone
                print(f"{name}: frame {done}" + (f" of {total}" if total else ""), file=sys.stderr)

    yield update
