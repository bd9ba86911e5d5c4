"""Capture's link to the recorder. Pictures are encoded beside the tracking, and only on demand."""

import logging
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event

from facewire.core.arrays import Image
from facewire.takes.pictures import Encoder
from facewire.wire.codec import MAX_MESSAGE_BYTES
from facewire.wire.guard import Context
from facewire.wire.links import DEEP, Outbox
from facewire.wire.messages import End, FaceState, Landmarks, Packet, Start

_MAX_WAITING = 20  # pictures; beyond, a camera's are left out, and a file waits
_ENVELOPE_BYTES = 256  # room for a packet's other fields
_TIMEOUT_S = 10.0  # the recorder may be loading its libraries, or waiting for a slow disk

_log = logging.getLogger(__name__)


class RecorderLink:
    def __init__(self, context: Context, endpoint: str, stop: Event, *, video: bool) -> None:
        self._outbox = Outbox(context, endpoint, stop, depth=DEEP)
        self._video, self._stop = video, stop
        self._start, self._warned = Start(), False
        self._encoders: dict[int, Encoder] = {}
        self._waiting: deque[Future[Packet]] = deque()
        self._worker = ThreadPoolExecutor(1, "facewire-encoder")

    def wait_for_recorder(self) -> None:
        self._outbox.wait_for_receiver(_TIMEOUT_S)

    def begin(self, start: Start) -> None:
        self._start = start
        self._outbox.begin(start, lossless=False)

    def send(self, message: Landmarks | FaceState, pictures: tuple[Image | None, ...]) -> None:
        if not self._outbox.has_receiver():
            self._encoders.clear()  # the next take starts with a whole picture
            self._waiting.clear()
            return
        self._outbox.send(message)
        if isinstance(message, FaceState):  # it only shows the recorder where the take begins
            return
        self._send_ready(_MAX_WAITING - 1 if not self._start.live else None)
        for camera, picture in enumerate(pictures if self._video else ()):
            if picture is not None and len(self._waiting) <= _MAX_WAITING:
                encoder = self._encoders.setdefault(camera, Encoder(self._start.fps))
                self._waiting.append(
                    self._worker.submit(_packet, encoder, picture, camera, message)
                )

    def finish(self, end: End) -> None:
        self._send_ready(0)
        self._outbox.finish(end, patience=_TIMEOUT_S)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)
        self._outbox.close()

    def _send_ready(self, max_pending: int | None) -> None:
        """Send the packets that are ready, and wait until no more than `max_pending` are not."""
        waiting = self._waiting
        while waiting and (
            waiting[0].done() or (max_pending is not None and len(waiting) > max_pending)
        ):
            packet = waiting.popleft().result()
            if len(packet.data) < MAX_MESSAGE_BYTES - _ENVELOPE_BYTES:
                self._outbox.send(packet)
            elif not self._warned:
                self._warned = True
                _log.warning("The take leaves out pictures as large as frame %d.", packet.frame)


def _packet(encoder: Encoder, picture: Image, camera: int, of: Landmarks) -> Packet:
    data = encoder.encode(picture)
    return Packet(frame=of.frame, captured=of.captured, camera=camera, data=data)
