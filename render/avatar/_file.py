"""A glTF or GLB file's bytes: the container, references, accessors and images."""

import base64
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import cv2
import msgspec
import numpy as np
from numpy.typing import NDArray

from facewire._arrays import Floats, Ints
from facewire._errors import UserError
from facewire.render.avatar import _schema

_GLB_HEADER, _CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
_COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_SUPPORTED = {"KHR_materials_specular", "KHR_materials_unlit", "KHR_mesh_quantization"}
# Files list these as optional, but without them the avatar faces away or cannot move.
_ESSENTIAL = {"VRM", "VRMC_vrm"}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Source:
    """A file as it is stored, with all that it refers to."""

    json: dict[str, Any]
    buffers: list[bytes | None]  # None for meshopt's placeholders, which hold no data
    images: dict[int, bytes]  # still encoded; those that have a `uri`


def read_source(path: Path) -> Source:
    """For a file that `load_avatar` has accepted."""
    return GltfFile(path).source()


class GltfFile:
    """Damage shows as ValueError or LookupError, which `load_avatar` words for the user."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text, self._binary = _split(path.read_bytes())
        self._text = text
        self._check(msgspec.json.decode(text, type=_schema.Header))
        self.document = msgspec.json.decode(text, type=_schema.Document)
        self._buffers: dict[int, memoryview] = {}

    def source(self) -> Source:
        document = self.document
        return Source(
            json=msgspec.json.decode(self._text),
            buffers=[
                None if index and buffer.uri is None else bytes(self._buffer(index))
                for index, buffer in enumerate(document.buffers)
            ],
            images={
                index: bytes(self._reference(image.uri))
                for index, image in enumerate(document.images)
                if image.uri
            },
        )

    def floats(self, index: int) -> Floats:
        """An accessor (count, width) as float32, with normalised integers scaled to 1."""
        stored = self._accessor(index)
        if not np.isfinite(stored).all():
            raise ValueError(f"accessor {index} holds numbers that are not finite")
        values = stored.astype(np.float32)
        if self.document.accessors[index].normalized and stored.dtype.kind != "f":
            values = np.maximum(values / np.float32(np.iinfo(stored.dtype).max), -1)
        return values

    def indices(self, index: int, limit: int) -> Ints:
        """An accessor (count, width) whose values choose among `limit` things."""
        stored = self._accessor(index)
        if stored.dtype.kind != "u" or stored.max() >= limit:
            raise ValueError(f"accessor {index} does not hold indices below {limit}")
        return stored.astype(np.int32)

    def image(self, index: int) -> NDArray[np.uint8]:
        """Pixels (height, width, 4) as RGBA, top row first."""
        image = self.document.images[index]
        if image.buffer_view is not None:
            encoded = self._view(image.buffer_view)
        else:
            encoded = self._reference(image.uri or "")
        try:
            pixels = cv2.imdecode(np.frombuffer(encoded, np.uint8), cv2.IMREAD_UNCHANGED)
        except cv2.error:
            pixels = None
        if pixels is None:
            raise ValueError(f"image {index} is not an intact PNG or JPEG")
        if pixels.dtype == np.uint16:
            pixels = (pixels / 257).astype(np.uint8)
        order = cv2.COLOR_GRAY2RGBA if pixels.ndim == 2 else cv2.COLOR_BGRA2RGBA
        return np.asarray(cv2.cvtColor(pixels, order), np.uint8)

    def _check(self, header: _schema.Header) -> None:
        version = str(header.asset.get("version"))
        if not version.startswith("2."):
            raise ValueError(f"its version is {version}")
        needed = {*header.extensions_required, *_ESSENTIAL.intersection(header.extensions_used)}
        if missing := sorted(needed - _SUPPORTED):
            raise UserError(
                f"{self.path} needs an unsupported extension: {', '.join(missing)}. "
                "Export the avatar as a plain GLB without compression."
            )

    def _accessor(self, index: int) -> NDArray[Any]:
        accessor = self.document.accessors[index]
        kind, width = accessor.component_type, _WIDTHS[accessor.type]
        shape = (accessor.count, width)
        if accessor.buffer_view is None:
            values = np.zeros(shape, _COMPONENTS[kind])
        else:
            values = self._elements(accessor.buffer_view, accessor.byte_offset, kind, shape)
        if sparse := accessor.sparse:
            at, new = sparse.indices, sparse.values
            count = sparse.count
            rows = self._elements(at.buffer_view, at.byte_offset, at.component_type, (count, 1))
            values = values.copy()
            values[rows[:, 0]] = self._elements(
                new.buffer_view, new.byte_offset, kind, (count, width)
            )
        return values

    def _elements(self, view: int, offset: int, kind: int, shape: tuple[int, int]) -> NDArray[Any]:
        dtype, data = np.dtype(_COMPONENTS[kind]), self._view(view)
        size = dtype.itemsize * shape[1]
        stride = self.document.buffer_views[view].byte_stride or size
        if offset + stride * (shape[0] - 1) + size > len(data):
            raise ValueError(f"an accessor runs past the end of buffer view {view}")
        return np.ndarray(shape, dtype, data, offset, (stride, dtype.itemsize))

    def _view(self, index: int) -> memoryview:
        view = self.document.buffer_views[index]
        data = self._buffer(view.buffer)[view.byte_offset : view.byte_offset + view.byte_length]
        if len(data) < view.byte_length:
            raise ValueError(f"buffer view {index} runs past the end of its buffer")
        return data

    def _buffer(self, index: int) -> memoryview:
        if index not in self._buffers:
            uri = self.document.buffers[index].uri
            self._buffers[index] = self._binary if uri is None else self._reference(uri)
        return self._buffers[index]

    def _reference(self, uri: str) -> memoryview:
        if uri.startswith("data:"):
            return memoryview(base64.b64decode(uri.partition(",")[2]))
        folder = self.path.parent.resolve()
        name = unquote(uri).replace("\\", "/")
        # Absolute names are refused unseen: on Windows, resolving //host/share uses the network.
        relative = not urlsplit(name).scheme and not name.startswith("/")
        if not relative or not (folder / name).resolve().is_relative_to(folder):
            raise UserError(
                f"{self.path} refers to {uri!r}, which is outside its folder. "
                "Export the avatar as one GLB file."
            )
        if not (folder / name).is_file():
            raise UserError(f"{self.path} needs {name!r}. Put that file in the avatar's folder.")
        return memoryview((folder / name).read_bytes())


def _split(data: bytes) -> tuple[memoryview, memoryview]:
    """The JSON and the binary chunk, which a .gltf file lacks."""
    whole, nothing = memoryview(data), memoryview(b"")
    if not data.startswith(b"glTF"):
        return memoryview(data.removeprefix(b"\xef\xbb\xbf")), nothing
    if len(data) < _GLB_HEADER.size:
        raise ValueError("it is cut short")
    _, version, length = _GLB_HEADER.unpack_from(data)
    if version != 2:
        raise ValueError(f"its version is {version}")
    if length > len(data):
        raise ValueError("it is cut short")
    chunks: dict[bytes, memoryview] = {}
    start = _GLB_HEADER.size
    while start + _CHUNK_HEADER.size <= length:
        size, kind = _CHUNK_HEADER.unpack_from(data, start)
        start += _CHUNK_HEADER.size
        chunks.setdefault(kind, whole[start : start + size])
        start += size
    return chunks.get(b"JSON", nothing), chunks.get(b"BIN\0", nothing)
