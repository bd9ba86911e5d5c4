"""Reads PLY, as text or binary.

trimesh refuses a binary file that mixes triangles and quads, keeps one of several textures, loses
the UVs at seams unless it may split vertices, and accepts a text file that is cut short.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.arrays import Floats, Ints
from facewire.core.mesh import Mesh

_NAMES = "char uchar short ushort int uint float double"
_SIZED_NAMES = "int8 uint8 int16 uint16 int32 uint32 float32 float64"
_KINDS = dict(zip(f"{_NAMES} {_SIZED_NAMES}".split(), "bBhHiIfd" * 2, strict=True))
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CUT_SHORT = "it is cut short"
_MAX_HEADER = 1 << 16  # bytes; room for a thousand lines of comments

# For each property its values, end to end, and how many each row has.
_Columns = dict[str, tuple[NDArray[Any], Ints]]


@dataclass(slots=True)
class _Element:
    name: str
    count: int
    # Each property's name, the type of its length if it is a list, and the type of its values.
    properties: list[tuple[str, str | None, str]] = field(default_factory=list)


def read_ply(path: Path) -> Mesh:
    data = limits.read_bytes(path)
    if not data.startswith(b"ply") or b"format ascii" in data[:64]:
        data = parts.as_text(data).lstrip().encode(errors="surrogateescape")
    end = re.search(rb"end_header[ \t]*\r?\n", data[:_MAX_HEADER])
    if not data.startswith(b"ply") or not end:
        raise ValueError("it has no PLY header")
    header, body = parts.as_text(data[: end.start()]), data[end.end() :]
    order, elements = _header(header)
    if not order:  # text becomes doubles, and is read like the rest
        body = parts.numbers(body.decode(errors="replace")).tobytes()
    read: dict[str, _Columns] = {}
    offset = 0
    for element in elements:
        if not {"vertex", "face"} <= read.keys():
            read[element.name], offset = _rows(element, body, offset)
    pictures = re.findall(r"(?im)^comment +TextureFile +(.+)", header)
    return _mesh(path, read.get("vertex", {}), read.get("face", {}), pictures)


def _header(text: str) -> tuple[str, list[_Element]]:
    order, elements = None, []
    for line in text.lower().splitlines():
        match line.split():
            case ["format", name, _] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count)))
                limits.check_counts(int(count) * (name == "vertex"), int(count))
            case ["property", *kinds, name] if elements and order is not None:
                known = [_KINDS[kind] for kind in kinds if kind in _KINDS]
                if len(known) != (2 if "list" in kinds else 1):
                    raise ValueError(f"its property {name[:40]!r} has an unknown type")
                *length, values = (order + kind if order else "d" for kind in known)
                elements[-1].properties.append((name, length[0] if length else None, values))
    if order is None:
        raise ValueError("its header names no format")
    return order, elements


def _rows(element: _Element, body: bytes, offset: int) -> tuple[_Columns, int]:
    if not element.count or not element.properties:
        return {}, offset
    if element.count > len(body) - offset:
        raise ValueError(_CUT_SHORT)
    first, end = _scan_rows(element, body, offset, 1)
    if (stride := end - offset) * element.count <= len(body) - offset:
        # Nearly always, each row's lists are as long as the first row's.
        steps = stride * np.arange(element.count)[:, None]
        starts, sizes = first[..., 0] + steps, np.repeat(first[..., 1], element.count, axis=0)
        if all(
            (_values_at(body, length, at - np.dtype(length).itemsize) == size).all()
            for (_, length, _), at, size in zip(element.properties, starts.T, sizes.T, strict=True)
            if length
        ):
            return _columns(element, body, starts, sizes), offset + stride * element.count
    places, end = _scan_rows(element, body, offset, element.count)
    return _columns(element, body, places[..., 0], places[..., 1]), end


def _scan_rows(element: _Element, body: bytes, offset: int, rows: int) -> tuple[Ints, int]:
    """(rows, properties, 2) where the values start and how many they are; and the end."""
    places = []
    layout = [(length, np.dtype(kind).itemsize) for _, length, kind in element.properties]
    if rows * len(layout) > len(body) - offset:
        raise ValueError(_CUT_SHORT)
    for _ in range(rows):
        for length, width in layout:
            size = 1
            if length:
                if offset + np.dtype(length).itemsize > len(body):
                    raise ValueError(_CUT_SHORT)
                size = np.frombuffer(body, length, 1, offset).item()
                offset += np.dtype(length).itemsize
            if not 0 <= size * width <= len(body) - offset:
                raise ValueError(_CUT_SHORT)
            places.append((offset, int(size)))
            offset += int(size) * width
    return np.array(places).reshape(rows, -1, 2), offset


def _values_at(body: bytes, kind: str, offsets: Ints) -> NDArray[Any]:
    count = max(len(body) - np.dtype(kind).itemsize + 1, 0)
    at_every_byte: NDArray[Any] = np.ndarray((count,), kind, body, strides=(1,))
    return at_every_byte[offsets]


def _columns(element: _Element, body: bytes, starts: Ints, sizes: Ints) -> _Columns:
    columns = {}
    for (name, _, kind), start, size in zip(element.properties, starts.T, sizes.T, strict=True):
        within = np.arange(size.sum()) - np.repeat(np.cumsum(size) - size, size)
        offsets = np.repeat(start, size) + within * np.dtype(kind).itemsize
        columns[name] = _values_at(body, kind, offsets), size
    return columns


def _first_of(columns: _Columns, *choices: str) -> Floats | None:
    for names in map(str.split, choices):
        if all(name in columns and (columns[name][1] == 1).all() for name in names):
            return np.stack([columns[name][0] for name in names], axis=1).astype(float)
    return None


def _mesh(path: Path, vertex: _Columns, face: _Columns, pictures: list[str]) -> Mesh:
    vertices = _first_of(vertex, "x y z")
    if vertices is None:
        raise ValueError("it holds no vertices")
    paint = _first_of(vertex, "red green blue", "r g b", "diffuse_red diffuse_green diffuse_blue")
    colours = None if paint is None else parts.as_colours(paint)
    polygons = face.get("vertex_indices") or face.get("vertex_index")
    if face and polygons is None:
        raise ValueError("its faces have no vertex_indices")
    if polygons is None:
        return Mesh(vertices, parts.NO_TRIANGLES, colours=colours)
    corners, sizes = polygons
    fans = parts.fans(sizes)
    triangles = parts.whole(corners.astype(float))[fans]
    parts.check_indices(triangles, len(vertices))
    if "texcoord" in face and (face["texcoord"][1] == 2 * sizes).all():
        uv = face["texcoord"][0].astype(float).reshape(-1, 2)[fans]
    elif (places := _first_of(vertex, "s t", "u v", "texture_u texture_v")) is not None:
        uv = places[triangles]
    else:
        return Mesh(vertices, triangles, colours=colours)
    numbers = _first_of(face, "texnumber")
    if len(pictures) < 2 or numbers is None:
        texture = parts.find_texture(path, next(iter(pictures), None))
        return Mesh(vertices, triangles, uv, texture, colours)
    limits.check_counts(parts=len(pictures))
    textures = [parts.find_texture(path, name, among=len(pictures)) for name in pictures]
    which = np.repeat(parts.whole(numbers[:, 0]), np.maximum(sizes - 2, 0))
    bare = (which < 0) | (which >= len(textures))  # MeshLab writes -1 for a face without one
    which[bare] = len(textures)
    texture, uv = parts.atlas([*textures, None] if bare.any() else textures, uv, which)
    return Mesh(vertices, triangles, uv, texture, colours)
