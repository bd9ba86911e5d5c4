"""A `map` on other threads, which helps because OpenCV and LAPACK release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_MAX_PENDING = 2  # items in flight: enough to keep both cores busy, and each is a frame's pictures

Item = TypeVar("Item")
Result = TypeVar("Result")


def threaded_map(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int = 2
) -> Iterator[Result]:
    """`map`, in order, on other threads, with only a few items held at once."""
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads, "facewire-register") as pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > _MAX_PENDING:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
