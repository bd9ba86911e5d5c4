"""`facewire.subscribe`."""

import asyncio
import math
import threading
import time
import weakref
from collections import deque

import zmq

from facewire.api.arguments import PathLike, check_range, model_path
from facewire.api.face import Face, LazyHead
from facewire.wire.endpoints import parse_endpoint, split_endpoint
from facewire.wire.guard import Context
from facewire.wire.links import Inbox
from facewire.wire.messages import End, FaceState

_POLL_S = 0.05  # the longest that `close` or a cancelled task waits
_DEPTH = 1024  # half a minute of frames


def subscribe(
    endpoint: int | str,
    *,
    newest: bool = False,
    timeout: float | None = None,
    model: PathLike | None = None,
) -> "Subscription":
    """Follow the faces of `facewire run --publish ENDPOINT`, with `for` or `async for`.

    endpoint: a port on this machine, `tcp://HOST:PORT` or `ipc://PATH`.
    newest: skip the frames that came while you were busy, as a game would.
    timeout: raise TimeoutError if no frame comes for this many seconds. None waits for ever.
    model: the pipeline's `--model`, which only `Face.mesh` needs.

    There is one face for each frame. With `--people`, its `people` has everyone's.
    """
    check_range("timeout", timeout, 0, math.inf)
    return Subscription(parse_endpoint(str(endpoint)), newest, timeout, LazyHead(model_path(model)))


class Subscription:
    """The faces of a running pipeline, until it ends or this is closed. `subscribe` makes one."""

    def __init__(self, endpoint: str, newest: bool, timeout: float | None, head: LazyHead) -> None:
        self._name = split_endpoint(endpoint).plain
        self._newest, self._timeout, self._head = newest, timeout, head
        # A face waits here, so that none is lost with a task that is cancelled.
        self._ready: deque[Face] = deque()
        self._lock = threading.Lock()  # the socket may change threads, but never be shared
        self._closing = False
        context: Context = zmq.Context()
        try:
            self._inbox = Inbox(context, endpoint, depth=_DEPTH)
        except BaseException:
            context.term()
            raise
        self._disconnect = weakref.finalize(self, _disconnect, self._inbox, context)

    @property
    def dropped(self) -> int:
        """How many frames, since the first one here, were skipped or lost."""
        return self._inbox.dropped

    def poll(self) -> Face | None:
        """The next face if one is waiting, and otherwise None. It is for loops of your own."""
        self._fetch(0)
        return self._ready.popleft() if self._ready else None

    @property
    def closed(self) -> bool:
        """Whether the pipeline has ended, or `close` was called."""
        return self._closing

    def close(self) -> None:
        """Leave. It may be called from any thread, and ends a loop that is waiting."""
        self._closing = True
        with self._lock:
            self._disconnect()

    def __iter__(self) -> "Subscription":
        return self

    def __next__(self) -> Face:
        began = time.monotonic()
        self._fetch(0)
        while self._must_wait(began):
            self._fetch(_POLL_S)
        if not self._ready:
            raise StopIteration
        return self._ready.popleft()

    def __aiter__(self) -> "Subscription":
        return self

    async def __anext__(self) -> Face:
        # In a thread, since the default event loop of Windows cannot watch a ZeroMQ socket.
        began = time.monotonic()
        await asyncio.to_thread(self._fetch, 0)
        while self._must_wait(began):
            await asyncio.to_thread(self._fetch, _POLL_S)
        if not self._ready:
            raise StopAsyncIteration
        return self._ready.popleft()

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> "Subscription":
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.to_thread(self.close)

    def _must_wait(self, began: float) -> bool:
        if self._ready or self._closing:
            return False
        if self._timeout is not None and time.monotonic() - began >= self._timeout:
            raise TimeoutError(
                f"No frame came from {self._name} for {self._timeout:g} s. "
                "Is `facewire run --publish` running there?"
            )
        return True

    def _fetch(self, seconds: float) -> None:
        with self._lock:
            if self._ready or self._closing:
                return
            for _ in range(_DEPTH):  # past other messages, but not for as long as a flood lasts
                message = self._inbox.receive(seconds, newest=self._newest)
                seconds = 0
                if isinstance(message, FaceState):
                    self._ready.append(Face(message, self._head))
                elif isinstance(message, End):
                    self._closing = True
                    self._disconnect()
                elif message is not None:
                    continue
                return


def _disconnect(inbox: Inbox, context: Context) -> None:
    inbox.close()
    context.term()
