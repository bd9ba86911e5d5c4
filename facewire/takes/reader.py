"""Reads an MCAP take, frame by frame, in memory that does not grow with its length."""

import heapq
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import msgspec
from mcap.records import Attachment, Channel, Message, Metadata
from msgspec.structs import replace

from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.takes import encoding
from facewire.takes.format import (
    CAMERA,
    CROP,
    FACE,
    LANDMARKS,
    MARKER,
    MAX_LABEL,
    MSGPACK_VERSION,
    PROFILE,
    PROFILE_FILE,
    RIG_FOLDER,
    SOUND,
    VERSION,
    Header,
    Marker,
)
from facewire.takes.pictures import H264Decoder, unpack_crop
from facewire.takes.records import Records
from facewire.takes.sound import SoundBlock
from facewire.takes.timecode import DAY_S, utc_offset_s
from facewire.wire.checks import BadMessageError
from facewire.wire.codec import decode
from facewire.wire.messages import FaceState, Landmarks

_REORDER_BYTES = 48 << 20  # a frame's parts come from two processes, and lie some way apart
_PART_BYTES = 256  # the overhead of keeping one message
_LONGEST_GAP = 1 << 16  # frames; a longer one is shortened, since tables get a row for each
_MAX_ATTACHED_BYTES = 256 << 20  # in all; COLMAP's images.txt may be this large
_RIG_FILE = re.compile(rf"{RIG_FOLDER}/(\d)/(calibration|cameras\.txt|images\.txt)", re.A)

_Frame = TypeVar("_Frame", FaceState, Landmarks)
_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Contents:
    frames: int  # with those that were dropped on the way
    has_landmarks: bool
    has_faces: bool
    markers: tuple[Marker, ...]
    alone: bool  # separate photos, not a film
    has_sound: bool
    time_of_day: float | None  # of a live take's first frame: seconds since the local midnight


class Take:
    """Frame numbers and times start at 0, wherever in its run the take began."""

    def __init__(self, path: Path, *, quiet: bool = False) -> None:
        """`quiet` is for a second reader, which need not repeat the warnings."""
        self.path, self._quiet = path, quiet
        self._attachments: dict[str, bytes] = {}
        fields, size = None, 0
        for record in Records(path):
            if isinstance(record, Metadata) and record.name == PROFILE:
                fields = record.metadata
            elif isinstance(record, Attachment):
                if (size := size + len(record.data)) <= _MAX_ATTACHED_BYTES:
                    self._attachments[record.name] = record.data
            elif isinstance(record, Message) and fields:
                break
        self.header = self._header(fields)

    @cached_property
    def contents(self) -> Contents:
        """Reads the whole file once, and warns if it is cut off or damaged."""
        records, topics, marks = Records(self.path), set(), []
        first: Landmarks | FaceState | None = None
        last, alone = 0, self.header.stills
        for topic, message in _messages(records):
            if topic == LANDMARKS and topic not in topics:
                landmarks = self._decoded(message.data, Landmarks)
                alone |= bool(landmarks and landmarks.alone)
            topics.add(topic)
            if topic == MARKER:
                marks.append(message.data)
            elif topic in (FACE, LANDMARKS):
                last = max(last, message.sequence)
                if first is None or message.sequence < first.frame:
                    state = self._decoded(message.data, FaceState) if topic == FACE else None
                    seen = self._decoded(message.data, Landmarks) if topic == LANDMARKS else None
                    first = state or seen or first
        if first is None:
            raise UserError(f"{self.path} holds no frames. Record it again.")
        if records.cut_off and not self._quiet:
            _log.warning("%s was cut off. Reading what it holds.", self.path)
        if records.damaged and not self._quiet:
            _log.warning("%s is damaged: some frames are left out.", self.path)
        self._origin = first.frame, first.time
        markers = tuple(filter(None, map(self._marker, marks)))
        frames = max(1, last - first.frame + 1)
        zone = self.header.utc_offset_s
        local = first.captured + (utc_offset_s(first.captured) if zone is None else zone)
        return Contents(
            frames,
            has_landmarks=LANDMARKS in topics,
            has_faces=FACE in topics,
            markers=markers,
            alone=alone,
            has_sound=SOUND in topics,
            time_of_day=local % DAY_S if self.header.live else None,
        )

    def unpack(self, folder: Path) -> tuple[tuple[Path, ...], Path | None]:
        """Write the rig's files and the profile into `folder`, and return their paths."""
        rig, profile = [], None
        for name, data in sorted(self._attachments.items()):
            if name == PROFILE_FILE:
                (profile := folder / name).write_bytes(data)
            elif _RIG_FILE.fullmatch(name):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(data)
                rig += [] if name.endswith("images.txt") else [folder / name]
        return tuple(rig), profile

    def states(self) -> Iterator[FaceState]:
        for frame, parts in self._frames((FACE,)):
            if state := self._decoded(parts.get(FACE, b""), FaceState):
                yield self._rebased(state, frame)

    def sound(self) -> Iterator[SoundBlock]:
        if not self.contents.has_sound:
            return
        epoch = self.header.epoch + self._origin[1]
        for topic, message in _messages(Records(self.path)):
            if topic == SOUND and (block := encoding.decode_sound(message.data, epoch)):
                yield block

    def footage(
        self, *, pictures: bool, states: bool = False
    ) -> Iterator[tuple[Landmarks, FaceState | None, tuple[Image | None, ...]]]:
        """Each frame's landmarks and, if asked for, its state and each camera's picture."""
        topics = [LANDMARKS, FACE if states else CROP]
        decoders: dict[int, H264Decoder] = {}
        for frame, parts in self._frames((*topics, *[CAMERA] * pictures)):
            landmarks = self._decoded(parts.get(LANDMARKS, b""), Landmarks)
            if landmarks is None:
                continue
            views, images, cameras = [], [], len(landmarks.views)
            for camera, view in enumerate((*landmarks.views, *landmarks.others)):
                crop = self._picture(encoding.IMAGE_TYPE, parts.get(f"{CROP}{camera}"))
                packet = self._picture(encoding.VIDEO_TYPE, parts.get(f"{CAMERA}{camera}"))
                if view.crop and crop and (grey := unpack_crop(crop)) is not None:
                    view = replace(view, crop=replace(view.crop, grey=grey))
                views.append(replace(view, time=view.time - self._origin[1]))
                if packet and camera not in decoders:
                    decoders[camera] = H264Decoder()
                size = view.width, view.height
                images.append(decoders[camera].decode(packet, size) if packet else None)
            state = self._decoded(parts.get(FACE, b""), FaceState)
            landmarks = replace(
                landmarks, views=tuple(views[:cameras]), others=tuple(views[cameras:])
            )
            yield (
                self._rebased(landmarks, frame),
                self._rebased(state, frame) if state else None,
                tuple(images[:cameras]),
            )

    def _header(self, fields: dict[str, str] | None) -> Header:
        if fields is None:
            raise UserError(
                f"{self.path} is not a facewire take, or was cut off before its first frame. "
                "Record one with `facewire run --record`."
            )
        if (version := fields.get("version", "")) not in (str(MSGPACK_VERSION), str(VERSION)):
            raise UserError(
                f"{self.path} has take format {version!r:.20}, and this facewire reads "
                f"up to {VERSION}. Upgrade facewire."
            )
        try:
            header = msgspec.convert(fields, Header, strict=False)
        except msgspec.ValidationError as error:
            raise UserError(f"{self.path} is damaged: {error}. Choose another take.") from None
        figures = (header.fps, 1e6), (header.fov_deg or 1, 180), (header.baseline_m or 1, 1e3)
        possible = abs(header.epoch) < 1e12 and abs(header.utc_offset_s or 0) < DAY_S
        possible &= all(1e-6 <= number < limit for number, limit in figures)
        if header.cameras not in (1, 2) or not possible:
            raise UserError(f"{self.path} is damaged: its header holds an impossible number.")
        return header

    def _frames(self, topics: tuple[str, ...]) -> Iterator[tuple[int, dict[str, bytes]]]:
        """In order, with their numbers from 0."""
        _ = self.contents
        before, shift = self._origin[0] - 1, self._origin[0]
        for frame, parts in _grouped_by_frame(Records(self.path), topics):
            if frame > before:
                shift += max(0, frame - before - _LONGEST_GAP)
                before = frame
                yield frame - shift, parts

    def _decoded(self, data: bytes, kind: type[_Frame]) -> _Frame | None:
        if not data:
            return None
        if self.header.version != MSGPACK_VERSION:
            return encoding.decode_frame(data, kind)
        try:
            message = decode(data)
        except BadMessageError:
            return None
        return message if isinstance(message, kind) else None

    def _picture(self, name: str, data: bytes | None) -> bytes | None:
        bare = self.header.version == MSGPACK_VERSION
        return data if bare or not data else encoding.decode_picture(name, data)

    def _rebased(self, message: _Frame, frame: int) -> _Frame:
        return replace(message, frame=frame, time=message.time - self._origin[1])

    def _marker(self, data: bytes) -> Marker | None:
        try:
            marker = msgspec.json.decode(data, type=Marker)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None
        frame, time = max(0, marker.frame - self._origin[0]), marker.time - self._origin[1]
        return Marker(frame, max(0.0, time), marker.label[:MAX_LABEL])


def _messages(records: Records) -> Iterator[tuple[str, Message]]:
    topics: dict[int, str] = {}
    for record in records:
        if isinstance(record, Channel):
            topics[record.id] = record.topic
        elif isinstance(record, Message) and record.channel_id in topics:
            yield topics[record.channel_id], record


def _grouped_by_frame(
    records: Records, topics: tuple[str, ...]
) -> Iterator[tuple[int, dict[str, bytes]]]:
    """The messages of each frame together, by topic."""
    waiting: dict[int, dict[str, bytes]] = {}
    order: list[int] = []
    size = 0
    for topic, message in _messages(records):
        if topic.rstrip("0123456789") not in topics:
            continue
        if message.sequence not in waiting:
            heapq.heappush(order, message.sequence)
        parts = waiting.setdefault(message.sequence, {})
        if topic not in parts:
            parts[topic] = message.data
            size += len(message.data) + _PART_BYTES
        while size > _REORDER_BYTES:
            parts = waiting.pop(frame := heapq.heappop(order))
            size -= sum(len(data) + _PART_BYTES for data in parts.values())
            yield frame, parts
    yield from sorted(waiting.items())
