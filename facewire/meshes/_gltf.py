"""Reads the resting shape of a glTF scene, as one mesh."""

import base64
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from facewire._arrays import Floats, Image
from facewire.meshes import _parts
from facewire.meshes._mesh import Mesh

_KINDS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}
_POINTS, _TRIANGLES = 0, 4
_DRACO = "KHR_draco_mesh_compression"


def read_gltf(path: Path, data: bytes) -> Mesh:
    try:
        return _Scene(path, data).mesh()
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("it is not glTF, or is cut short") from None
    except (AttributeError, LookupError, OverflowError, TypeError, struct.error):
        raise ValueError("its parts do not fit together") from None


class _Scene:
    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._binary = path, b""
        if data.startswith(b"glTF"):
            (length,) = struct.unpack_from("<I", data, 12)
            data, self._binary = data[20 : 20 + length], data[28 + length :]
        self._json = json.loads(_parts.as_text(data))
        self._buffers: dict[int, bytes] = {}
        self._images: dict[int, Image | None] = {}
        if any("meshopt" in name for name in self._json.get("extensionsRequired", ())):
            raise ValueError("it has meshopt compression, which scans must be without")

    def mesh(self) -> Mesh:
        parts: list[Mesh] = []
        vertices = triangles = 0
        for number, matrix in self._placed():
            for primitive in self._json["meshes"][number]["primitives"]:
                if primitive.get("mode", _TRIANGLES) in (_POINTS, _TRIANGLES):
                    parts.append(self._part(primitive, matrix))
                    vertices += len(parts[-1].vertices)
                    triangles += len(parts[-1].triangles)
                    _parts.check_counts(vertices, triangles, len(parts))
        return _parts.joined(parts)

    def _placed(self) -> Iterator[tuple[int, Floats]]:
        """Each mesh's number, and its scene_from_mesh (4, 4)."""
        if not self._json.get("scenes"):
            yield from ((number, np.eye(4)) for number in range(len(self._json["meshes"])))
            return
        roots = self._json["scenes"][self._json.get("scene", 0)]["nodes"]
        waiting, seen = [(number, np.eye(4)) for number in reversed(roots)], set()
        while waiting:
            number, parent = waiting.pop()
            if number in seen:
                raise ValueError("its nodes form a loop")
            seen.add(number)
            node = self._json["nodes"][number]
            matrix = parent @ _matrix(node)
            if "mesh" in node:
                yield node["mesh"], np.eye(4) if "skin" in node else matrix
            waiting += [(child, matrix) for child in reversed(node.get("children", ()))]

    def _part(self, primitive: Any, matrix: Floats) -> Mesh:
        if packed := primitive.get("extensions", {}).get(_DRACO):
            columns, indices = self._unpacked(packed)
        else:
            named = primitive["attributes"]
            wanted = named.keys() & {"POSITION", "TEXCOORD_0", "COLOR_0"}
            columns = {name: self._accessor(named[name]) for name in wanted}
            indices = np.arange(len(columns["POSITION"]), dtype=float)
            if "indices" in primitive:
                indices = self._accessor(primitive["indices"]).ravel()
        points = columns["POSITION"]
        if any(len(column) != len(points) for column in columns.values()) or points.shape[1] != 3:
            raise ValueError("its parts do not fit together")
        triangles = _parts.whole(indices[: len(indices) // 3 * 3]).reshape(-1, 3)
        if primitive.get("mode") == _POINTS:
            triangles = _parts.NO_TRIANGLES
        if np.linalg.det(matrix) < 0:
            triangles = triangles[:, ::-1]
        _parts.check_indices(triangles, len(points))
        uv = texture = colours = None
        if "COLOR_0" in columns:  # these are linear, unlike a picture's
            colours = _parts.as_colours(columns["COLOR_0"][:, [0, 1, 2]].clip(0, 1) ** (1 / 2.2))
        if "TEXCOORD_0" in columns:
            uv = (columns["TEXCOORD_0"][:, [0, 1]] * [1, -1] + [0, 1])[triangles]
            texture = self._texture(primitive)
        return Mesh(points @ matrix[:3, :3].T + matrix[:3, 3], triangles, uv, texture, colours)

    def _unpacked(self, packed: Any) -> tuple[dict[str, Floats], Floats]:
        import DracoPy

        try:
            decoded = DracoPy.decode(bytes(self._view(packed["bufferView"])))
        except (DracoPy.FileTypeException, RuntimeError):
            raise ValueError("its Draco compression is damaged") from None
        columns = {"POSITION": np.asarray(decoded.points, float)}
        if decoded.tex_coord is not None:
            columns["TEXCOORD_0"] = np.asarray(decoded.tex_coord, float)
        return columns, np.asarray(decoded.faces, float).ravel()

    def _accessor(self, number: int) -> Floats:
        accessor = self._json["accessors"][number]
        kind, width = np.dtype(_KINDS[accessor["componentType"]]), _WIDTHS[accessor["type"]]
        count, start = accessor["count"], accessor.get("byteOffset", 0)
        view = self._view(accessor["bufferView"])
        stride = self._json["bufferViews"][accessor["bufferView"]].get("byteStride")
        size = width * kind.itemsize
        stride = max(stride or 0, size)
        if count < 1 or start < 0 or start + (count - 1) * stride + size > len(view):
            raise ValueError("it is cut short")
        _parts.check_counts(triangles=count // 3)
        rows: Floats = np.ndarray((count, width), kind, view, start, (stride, kind.itemsize))
        full = np.iinfo(kind).max if accessor.get("normalized") and kind.kind != "f" else 1
        values: Floats = rows.astype(float) / full
        return values

    def _view(self, number: int) -> memoryview:
        view = self._json["bufferViews"][number]
        if (which := view["buffer"]) not in self._buffers:
            uri = self._json["buffers"][which].get("uri")
            data = self._binary if uri is None else self._fetch(uri)
            if data is None:
                raise ValueError(f"its data file {uri[:80]!r} is not in its folder")
            self._buffers[which] = data
        start = view.get("byteOffset", 0)
        return memoryview(self._buffers[which])[start : start + view["byteLength"]]

    def _fetch(self, uri: str) -> bytes | None:
        if uri.startswith("data:"):
            try:
                return base64.b64decode(uri.partition(",")[2])
            except ValueError:
                raise ValueError("its embedded data is damaged") from None
        found = _parts.beside(self._path, unquote(uri))
        return None if found is None else _parts.read_bytes(found)

    def _texture(self, primitive: Any) -> Image | None:
        try:
            material = self._json["materials"][primitive["material"]]["pbrMetallicRoughness"]
            texture = self._json["textures"][material["baseColorTexture"]["index"]]
            number = texture.get("extensions", {}).get("EXT_texture_webp", texture)["source"]
        except KeyError:
            return None
        if number not in self._images:
            image = self._json["images"][number]
            data = self._fetch(image["uri"]) if "uri" in image else self._view(image["bufferView"])
            among, name = len(self._json["materials"]), f"in {self._path}"
            self._images[number] = _parts.decode_texture(bytes(data), name, among) if data else None
        return self._images[number]


def _matrix(node: Any) -> Floats:
    from scipy.spatial.transform import Rotation

    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    turn = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix()
    matrix[:3, :3] = turn * np.array(node.get("scale", 1), float)
    matrix[:3, 3] = node.get("translation", 0)
    return matrix
