"""Writes a take so that whatever has been flushed can be read, however the writing ends."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from mcap.writer import CompressionType, Writer
from msgspec.structs import asdict, replace

from facewire import __version__
from facewire.core.text import encodable
from facewire.takes.format import CAMERA, CROP, FACE, LANDMARKS, MARKER, PROFILE, Header, Marker
from facewire.takes.pictures import pack_crop
from facewire.wire.codec import encode
from facewire.wire.messages import FaceState, Landmarks, Packet

_BLANK = np.full((1, 1), 128, np.uint8)  # stands in for each crop, which is stored apart as JPEG
_SEQUENCES = 1 << 32  # MCAP's sequence numbers have 32 bits


class TakeWriter:
    """Every method can raise OSError. The index of chunks stays in memory until `finish`."""

    def __init__(self, path: Path, header: Header, attachments: Mapping[str, bytes]) -> None:
        self.path = path
        self._video = header.video
        self._channels: dict[str, int] = {}
        self._file = path.open("wb")
        try:
            self._writer = Writer(self._file, compression=CompressionType.NONE)
            self._writer.start(PROFILE, f"facewire {__version__}")
            fields = {name: _text(v) for name, v in asdict(header).items() if v is not None}
            self._writer.add_metadata(PROFILE, fields)
            for name, data in attachments.items():
                self._writer.add_attachment(0, 0, name, "text/plain", data)
            self.flush()
        except OSError:
            self.abandon()
            raise

    def write(self, message: Landmarks | FaceState | Packet) -> None:
        at = message.frame, message.captured
        match message:
            case FaceState():
                self._add(FACE, "msgpack", encode(message), *at)
            case Packet() if self._video:
                self._add(f"{CAMERA}{message.camera}", "h264", message.data, *at)
            case Landmarks():
                views, cameras = [*message.views, *message.others], len(message.views)
                for camera, view in enumerate(views):
                    if view.crop:
                        if self._video:
                            crop = pack_crop(view.crop.grey)
                            self._add(f"{CROP}{camera}", "jpeg", crop, *at)
                        colour = view.crop.redness if self._video else None  # it is a picture too
                        rest = replace(view.crop, grey=_BLANK, redness=colour)
                        views[camera] = replace(view, crop=rest)
                bare = replace(message, views=tuple(views[:cameras]), others=tuple(views[cameras:]))
                self._add(LANDMARKS, "msgpack", encode(bare), *at)

    def mark(self, marker: Marker, captured: float) -> None:
        self._add(MARKER, "json", msgspec.json.encode(marker), marker.frame, captured)

    def flush(self) -> None:
        """Hand everything to the system, so that it survives the end of this process."""
        self._writer.flush()

    def finish(self) -> None:
        self._writer.finish()
        self._file.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _add(self, topic: str, encoding: str, data: bytes, frame: int, captured: float) -> None:
        if topic not in self._channels:
            self._channels[topic] = self._writer.register_channel(topic, encoding, 0)
        nanoseconds = min(round(captured * 1e9), 2**64 - 1)
        self._writer.add_message(
            self._channels[topic], nanoseconds, data, nanoseconds, frame % _SEQUENCES
        )


def _text(value: object) -> str:
    return encodable(str(value).lower() if isinstance(value, bool) else str(value))
