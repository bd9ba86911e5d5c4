"""A progress bar for a fit, which learns its total as it goes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from facewire.core.progress import frame_progress


@contextmanager
def staged_progress(name: str) -> Iterator[Callable[[int, int | None], None]]:
    """The total comes with the first report, and a fitter may start on another."""
    with ExitStack() as stack:
        shown: dict[int | None, Callable[[int], None]] = {}

        def update(done: int, total: int | None) -> None:
            if total not in shown:
                stack.close()
                shown.clear()
                shown[total] = stack.enter_context(frame_progress(name, total))
            shown[total](done)

        yield update
