"""Writes a take so that whatever has been flushed can be read, however the writing ends."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec
from mcap.writer import CompressionType, Writer
from msgspec.structs import asdict, replace

from facewire import __version__
from facewire.core.text import encodable
from facewire.takes import encoding
from facewire.takes.format import (
    CAMERA,
    CROP,
    FACE,
    LANDMARKS,
    MARKER,
    PROFILE,
    SOUND,
    Header,
    Marker,
)
from facewire.takes.pictures import pack_crop
from facewire.takes.schemas import schema
from facewire.takes.sound import SoundBlock
from facewire.wire.messages import FaceState, Landmarks, Packet

_MARKER_TYPE = "facewire.Marker"
_MARKER_SCHEMA = {
    "type": "object",
    "properties": {
        "frame": {"type": "integer"},
        "time": {"type": "number"},
        "label": {"type": "string"},
    },
}
_SEQUENCES = 1 << 32  # MCAP's sequence numbers have 32 bits


class TakeWriter:
    """Every method can raise OSError. The index of chunks stays in memory until `finish`."""

    def __init__(self, path: Path, header: Header, attachments: Mapping[str, bytes]) -> None:
        self.path = path
        self._video, self._epoch = header.video, header.epoch
        self._schemas: dict[str, int] = {}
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
                self._add(FACE, encoding.FACE_TYPE, encoding.encode_frame(message), *at)
            case Packet() if self._video:
                self._add_picture(CAMERA, encoding.VIDEO_TYPE, message.camera, message.data, *at)
            case Landmarks():
                views, cameras = [*message.views, *message.others], len(message.views)
                for camera, view in enumerate(views):
                    if view.crop and self._video:
                        crop = pack_crop(view.crop.grey)
                        self._add_picture(CROP, encoding.IMAGE_TYPE, camera, crop, *at)
                    elif view.crop:  # its colour is a picture too
                        views[camera] = replace(view, crop=replace(view.crop, redness=None))
                bare = replace(message, views=tuple(views[:cameras]), others=tuple(views[cameras:]))
                self._add(LANDMARKS, encoding.LANDMARKS_TYPE, encoding.encode_frame(bare), *at)

    def write_sound(self, block: SoundBlock, beside: Landmarks | FaceState) -> None:
        data = encoding.encode_sound(block, self._epoch)
        heard = max(0.0, beside.captured + block.time - beside.time)
        self._add(SOUND, encoding.SOUND_TYPE, data, beside.frame, heard)

    def mark(self, marker: Marker, captured: float) -> None:
        self._add(MARKER, _MARKER_TYPE, msgspec.json.encode(marker), marker.frame, captured)

    def flush(self) -> None:
        """Hand everything to the system, so that it survives the end of this process."""
        self._writer.flush()

    def finish(self) -> None:
        self._writer.finish()
        self._file.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _add_picture(
        self, topic: str, name: str, camera: int, data: bytes, frame: int, captured: float
    ) -> None:
        data = encoding.encode_picture(name, data, camera, captured)
        self._add(f"{topic}{camera}", name, data, frame, captured)

    def _add(self, topic: str, name: str, data: bytes, frame: int, captured: float) -> None:
        """`name` is that of the message's type."""
        if topic not in self._channels:
            self._channels[topic] = self._register(topic, name)
        nanoseconds = min(round(captured * 1e9), 2**64 - 1)
        self._writer.add_message(
            self._channels[topic], nanoseconds, data, nanoseconds, frame % _SEQUENCES
        )

    def _register(self, topic: str, name: str) -> int:
        as_json = name == _MARKER_TYPE
        if name not in self._schemas:
            language = "jsonschema" if as_json else "protobuf"
            data = msgspec.json.encode(_MARKER_SCHEMA) if as_json else schema(name)
            self._schemas[name] = self._writer.register_schema(name, language, data)
        kind = "json" if as_json else "protobuf"
        return self._writer.register_channel(topic, kind, self._schemas[name])


def _text(value: object) -> str:
    return encodable(str(value).lower() if isinstance(value, bool) else str(value))
