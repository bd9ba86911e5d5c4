"""Rough places of faces, from the two BlazeFace networks that come with MediaPipe."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from string import Template

from facewire.capture.detectors.box_network import BoxNetwork, FaceBox
from facewire.capture.detectors.mediapipe_graph import Graph
from facewire.core.arrays import Image

# Field numbers in MediaPipe's Detection and LocationData messages.
_SCORE, _LOCATION, _RELATIVE_BOX, _KEYPOINTS = 3, 4, 3, 5
_VARINT, _FLOAT = 0, 5  # protobuf's wire types


@dataclass(frozen=True, slots=True)
class BlazeFaceSpec:
    file: str
    side: int  # of its input, in pixels
    boxes: int
    layers: str  # how its anchors are laid out


# Sees faces from about a sixth of the region's side, and takes a third of the time.
SHORT_RANGE = BlazeFaceSpec(
    "face_detection_short_range.tflite",
    128,
    896,
    "num_layers: 4 strides: [8, 16, 16, 16] interpolated_scale_aspect_ratio: 1",
)
# Sees faces from about a twentieth of the region's side.
FULL_RANGE = BlazeFaceSpec(
    "face_detection_full_range_sparse.tflite",
    192,
    2304,
    "num_layers: 1 strides: 4 interpolated_scale_aspect_ratio: 0",
)


class FaceDetector(BoxNetwork):
    def __init__(self, network: BlazeFaceSpec) -> None:
        self.crop_px = network.side
        template = Template(Path(__file__).with_suffix(".pbtxt").read_text(encoding="utf-8"))
        config = template.substitute(side=network.side, boxes=network.boxes, layers=network.layers)
        file = f"modules/face_detection/{network.file}"
        self._graph = Graph(config, file, network.side, ("detections",))

    def close(self) -> None:
        self._graph.close()

    def _run(self, square: Image) -> list[FaceBox]:
        packet = self._graph.run(square).get("detections")
        if packet is None or not self._graph.getter._get_proto_vector_size(packet):
            return []
        return [_box(one) for one in self._graph.getter._get_serialized_proto_list(packet)]


def _box(detection: bytes) -> FaceBox:
    fields = _fields(detection)
    location = _fields(fields[_LOCATION][0])
    left, top, width, height = _floats(location[_RELATIVE_BOX][0])
    right_eye, left_eye = map(_floats, location[_KEYPOINTS][:2])
    roll = math.atan2(left_eye[1] - right_eye[1], left_eye[0] - right_eye[0])
    (score,) = struct.unpack_from("<f", fields[_SCORE][0])
    return FaceBox(left + width / 2, top + height / 2, max(width, height), roll, score)


def _floats(message: bytes) -> list[float]:
    """The values of a message that holds only floats, each behind a one-byte tag."""
    return [value for (value,) in struct.iter_unpack("<xf", message)]


def _fields(message: bytes) -> dict[int, list[bytes]]:
    """A message's floats and nested messages, by field number.

    MediaPipe's own message classes would import the whole package.
    """
    fields, at = defaultdict(list), 0
    while at < len(message):
        tag, at = _varint(message, at)
        number, kind = divmod(tag, 8)
        size, at = (4, at) if kind == _FLOAT else _varint(message, at)
        if kind != _VARINT:
            fields[number].append(message[at : at + size])
            at += size
    return fields


def _varint(message: bytes, at: int) -> tuple[int, int]:
    """The number that starts here, and where it ends."""
    value, shift = 0, 0
    while message[at] >= 128:
        value |= (message[at] - 128) << shift
        at, shift = at + 1, shift + 7
    return value | message[at] << shift, at + 1
