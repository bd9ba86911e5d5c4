"""A glTF or GLB file's bytes: the container, references, accessors and images."""

import base64
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import msgspec
import numpy as np
from numpy.typing import NDArray

from facewire.assets.gltf import meshopt, schema
from facewire.assets.gltf.images import decode_image
from facewire.assets.gltf.limits import Budget
from facewire.assets.limits import TooLargeError
from facewire.assets.references import beside
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.text import UNDECODED, decode_text

DAMAGE = (msgspec.DecodeError, ValueError, LookupError, OverflowError, RecursionError)

_GLB_HEADER, _CHUNK_HEADER = struct.Struct("<4sII"), struct.Struct("<I4s")
_COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_SUPPORTED = {
    *("KHR_mesh_quantization", "KHR_draco_mesh_compression", "KHR_texture_transform"),
    *("EXT_meshopt_compression", "KHR_meshopt_compression", "EXT_texture_webp", "VRM"),
}
# Without these an avatar looks plainer, but it is whole.
_DISPENSABLE = ("KHR_materials_", "KHR_lights_", "KHR_animation_", "KHR_xmp", "VRMC_")
_FEATURES = {"KHR_texture_basisu": "KTX2 textures", "EXT_texture_avif": "AVIF textures"}
_OTHER_FORMATS = {
    b"Kaydara FBX": "an FBX file",
    b"PK\x03\x04": "a ZIP archive",
    b"PMX ": "a PMX model",
    b"BLENDER": "a Blender file",
    b"UnityFS": "a Unity bundle",
    b"version https://git-lfs": "a Git LFS pointer",
}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StoredFile:
    """A file as it is stored, with all that it refers to."""

    json: dict[str, Any]
    buffers: list[bytes | None]  # None for meshopt's placeholders, which hold no data
    images: dict[int, bytes]  # still encoded; those that have a `uri`


def damage(error: Exception) -> str:
    """The cause of one of `DAMAGE`, in a user's words."""
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return "it refers to a part that it lacks" if isinstance(error, LookupError) else str(error)


class GltfFile:
    """A damaged file raises one of `DAMAGE`. Without a `budget`, the limits are an avatar's."""

    def __init__(self, path: Path, budget: Budget | None = None) -> None:
        self.path = path
        self.budget = budget or Budget()
        self._text, self._binary = _split(self._read(path))
        self._check(msgspec.json.decode(self._text, type=schema.Header))
        self.document = msgspec.json.decode(self._text, type=schema.Document)
        self._buffers: dict[int, memoryview] = {}
        self._unpacked: dict[int, memoryview] = {}
        self._images: dict[int, NDArray[np.uint8]] = {}
        self._offsets: dict[tuple[int | None, int | None, int], tuple[Ints, Floats]] = {}

    def source(self) -> StoredFile:
        document = self.document
        return StoredFile(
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
        return as_floats(self._accessor(index), self.document.accessors[index])

    def offsets(self, position: int | None, normal: int | None, count: int) -> tuple[Ints, Floats]:
        """A morph target: the vertices (N,) that it moves, and both offsets (N, 2, 3)."""
        key = position, normal, count
        if key not in self._offsets:
            both = np.zeros((count, 2, 3), np.float32)
            for slot, index in enumerate((position, normal)):
                if index is not None:
                    if (values := self.floats(index)).shape != (count, 3):
                        raise ValueError(
                            f"a morph has the shape {values.shape} for {count} vertices"
                        )
                    both[:, slot] = values
            moving = np.flatnonzero(np.abs(both).reshape(count, 6) @ np.ones(6, np.float32))
            self.budget.moves.spend(len(moving))
            self._offsets[key] = moving, both[moving]
        return self._offsets[key]

    def indices(self, index: int, limit: int) -> Ints:
        """An accessor (count, width) whose values choose among `limit` things."""
        stored = self._accessor(index)
        if stored.dtype.kind != "u" or stored.max() >= limit:
            raise ValueError(f"accessor {index} does not hold indices below {limit}")
        return stored.astype(np.int32)

    def image(self, index: int) -> NDArray[np.uint8]:
        """Pixels (height, width, 4) as RGBA, top row first."""
        if index not in self._images:
            encoded = self.encoded_image(index)
            try:
                self._images[index] = decode_image(encoded, self.budget.pixels)
            except ValueError as error:
                raise ValueError(f"image {index} {error}") from error
        return self._images[index]

    def encoded_image(self, index: int) -> bytes:
        image = self.document.images[index]
        if image.buffer_view is not None:
            return bytes(self.view(image.buffer_view))
        return bytes(self._reference(image.uri or ""))

    def view(self, index: int) -> memoryview:
        view = self.document.buffer_views[index]
        packed = view.extensions.meshopt or view.extensions.later_meshopt
        if packed is None:
            return self._bytes(view, index)
        if index not in self._unpacked:
            self.budget.unpacked.spend(packed.count * packed.byte_stride)
            if packed.mode == "TRIANGLES":
                self.budget.triangles.check(packed.count // 3)
            data = bytes(self._bytes(packed, index))
            if data[:1] == b"\xa1" or packed.filter == "COLOR":
                raise self._unsupported("version 1 of KHR_meshopt_compression")
            try:
                self._unpacked[index] = meshopt.decode(
                    data, packed.count, packed.byte_stride, packed.mode, packed.filter
                ).data
            except IndexError as error:
                raise ValueError("its meshopt data is damaged") from error
        return self._unpacked[index]

    def _check(self, header: schema.Header) -> None:
        version = str(header.asset.get("version"))
        if not version.startswith("2."):
            raise ValueError(f"its version is {version}")
        needed = set(header.extensions_required) - _SUPPORTED
        if missing := sorted(name for name in needed if not name.startswith(_DISPENSABLE)):
            named = [
                f"{n} ({_FEATURES[n]})" if n in _FEATURES else ascii(n[:60])[1:-1] for n in missing
            ]
            raise self._unsupported(", ".join(named[:5]))

    def _unsupported(self, feature: str) -> UserError:
        return UserError(
            f"{self.path} needs an unsupported extension: {feature}. "
            "Export it as a GLB without that, with PNG, JPEG or WebP textures."
        )

    def _accessor(self, index: int) -> NDArray[Any]:
        accessor = self.document.accessors[index]
        kind, width = accessor.component_type, _WIDTHS[accessor.type]
        shape = (accessor.count, width)
        self.budget.numbers.spend(accessor.count * width)
        self.budget.unpacked.check(4 * accessor.count * width)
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
        dtype, data = np.dtype(_COMPONENTS[kind]), self.view(view)
        size = dtype.itemsize * shape[1]
        stride = self.document.buffer_views[view].byte_stride or size
        if offset + stride * (shape[0] - 1) + size > len(data):
            raise ValueError(f"an accessor runs past the end of buffer view {view}")
        return np.ndarray(shape, dtype, data, offset, (stride, dtype.itemsize))

    def _bytes(self, view: schema.BufferView | schema.Meshopt, index: int) -> memoryview:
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
        name = unquote(uri)
        if (found := beside(self.path, name)) is None:
            raise UserError(
                f"{self.path} needs {name[:200]!r}, which is not in its folder. "
                "Put that file there, or export one GLB file."
            )
        self.budget.referenced.spend(found.stat().st_size)
        return memoryview(self._read(found))

    def _read(self, path: Path) -> bytes:
        if path.exists() and not path.is_file():
            raise UserError(f"{path} is not a file. Name a .glb, .gltf or .vrm file.")
        if path.stat().st_size > self.budget.file_bytes:
            raise TooLargeError(f"more than {self.budget.file_bytes >> 20} MB")
        return path.read_bytes()


def as_floats(stored: NDArray[Any], accessor: schema.Accessor) -> Floats:
    """As float32, with normalised integers scaled to 1."""
    values = stored.astype(np.float32)
    if stored.dtype.kind == "f":
        if not np.isfinite(values).all():
            raise ValueError("an accessor holds numbers that are not finite")
    elif accessor.normalized:
        values = np.maximum(values / np.float32(np.iinfo(stored.dtype).max), -1)
    return values


def _split(data: bytes) -> tuple[memoryview, memoryview]:
    """The JSON and the binary chunk, which a .gltf file lacks."""
    whole, nothing = memoryview(data), memoryview(b"")
    if not data.startswith(b"glTF"):
        for magic, kind in _OTHER_FORMATS.items():
            if data.startswith(magic):
                raise ValueError(f"it is {kind}")
        text = decode_text(data)
        if not text.lstrip().startswith("{"):
            raise ValueError("it is not a GLB, glTF or VRM file")
        if UNDECODED in text:
            raise ValueError("its text is in a legacy code page, where glTF demands UTF-8")
        return memoryview(text.encode()), nothing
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
