"""The Protocol Buffers types of a take's channels, described here so that no compiler is needed.

A field's number is its place in its type, from 1. Takes outlive releases, so only ever append.
"""

from functools import cache
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.visibility import VISIBLE

_TIMESTAMP = "google.protobuf.Timestamp"
_FRAME = {"frame": "uint64", "time": "double", "captured": "double"}
# By package and type. A name with [] is repeated, and arrays are flattened row by row.
_TYPES: dict[str, dict[str, dict[str, str]]] = {
    "facewire": {
        # A field for each weight, so that a plot can ask for it by name.
        "Actions": dict.fromkeys(ACTIONS, "double"),
        "Emotions": dict.fromkeys(EMOTIONS, "double"),
        "Visible": dict.fromkeys(VISIBLE, "double"),
        "Fit": {
            "confidence": "double",
            "position": "double[]",
            "rotation": "double[]",
            "actions": "facewire.Actions",
            "emotions": "facewire.Emotions",
            "strength": "double",
            "outline": "float[]",
            "identity": "double[]",
            "visible": "facewire.Visible",
            "landmarks": "float[]",
            "rest": "double[]",
        },
        "Steering": {
            "head_gain": "double",
            "head_smoothing": "double",
            "moods": "bool",
            "expressions": "string[]",
        },
        "OtherFace": {"person": "uint64", "fit": "facewire.Fit"},
        "FaceState": {
            **_FRAME,
            "fit": "facewire.Fit",
            "person": "uint64",
            "others": "facewire.OtherFace[]",
            "unfollowed": "uint64",
            "steering": "facewire.Steering",
        },
        "Crop": {"crop_from_image": "double[]", "redness": "bytes"},
        "View": {
            "width": "uint32",
            "height": "uint32",
            "time": "double",
            "points": "float[]",
            "crop": "facewire.Crop",
            "detector": "string",
            "confidence": "double",
            "person": "uint64",
        },
        "Landmarks": {
            **_FRAME,
            "views": "facewire.View[]",
            "alone": "bool",
            "others": "facewire.View[]",
            "unfollowed": "uint64",
        },
    },
    # Viewers know these by name. Foxglove's own package needs a newer protobuf than mediapipe's.
    "foxglove": {
        "CompressedVideo": {
            "timestamp": _TIMESTAMP,
            "frame_id": "string",
            "data": "bytes",
            "format": "string",
        },
        "CompressedImage": {
            "timestamp": _TIMESTAMP,
            "data": "bytes",
            "format": "string",
            "frame_id": "string",
        },
        "RawAudio": {
            "timestamp": _TIMESTAMP,
            "data": "bytes",
            "format": "string",
            "sample_rate": "fixed32",
            "number_of_channels": "fixed32",
        },
    },
}


@cache
def message_type(name: str) -> Any:
    """The class for a full name, like `foxglove.RawAudio`."""
    pool = descriptor_pool.DescriptorPool()  # its own, since a caller may have loaded Foxglove's
    for file in _files(name):
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


def schema(name: str) -> bytes:
    """What MCAP stores for a type: a FileDescriptorSet."""
    return bytes(descriptor_pb2.FileDescriptorSet(file=_files(name)).SerializeToString())


def _files(name: str) -> list[Any]:
    package = name.partition(".")[0]
    imported = descriptor_pb2.FileDescriptorProto.FromString(timestamp_pb2.DESCRIPTOR.serialized_pb)
    file = descriptor_pb2.FileDescriptorProto(
        name=f"{package}.proto", package=package, syntax="proto3", dependency=[imported.name]
    )
    for type_name, fields in _TYPES[package].items():
        described = file.message_type.add(name=type_name)
        for number, (field_name, declared) in enumerate(fields.items(), 1):
            field, kind = described.field.add(name=field_name, number=number), declared.rstrip("[]")
            field.label = field.LABEL_OPTIONAL if kind == declared else field.LABEL_REPEATED
            if "." in kind:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = field.Type.Value(f"TYPE_{kind.upper()}")
    return [imported, file]
