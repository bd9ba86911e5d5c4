"""Reads thousands of text meshes that differ only in their vertices, several times as fast."""

import re
from pathlib import Path

import numpy as np

from facewire.assets.meshes.parts import TooLargeError, numbers, read_bytes
from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats
from facewire.core.mesh import Mesh

_POINTS = re.compile(rb"\bpoint\s*\[")
_NAMES = re.compile(rb'"[^"\n]*"|#[^\n]*')


class GeometryReader:
    """Reads vertices and triangles. It parses only the vertices if the rest is as last time."""

    def __init__(self) -> None:
        self._known: tuple[bytes, Mesh] | None = None

    def __call__(self, path: Path) -> Mesh:
        parts = _split(path)
        if parts and self._known:
            (rest, values), (known_rest, known) = parts, self._known
            if rest == known_rest and values.shape == known.vertices.shape:
                return Mesh(values, known.triangles)
        mesh = read_mesh(path)
        if parts and np.array_equal(parts[1], mesh.vertices):
            self._known = parts[0], mesh
        return Mesh(mesh.vertices, mesh.triangles)


def _split(path: Path) -> tuple[bytes, Floats] | None:
    """The text that fixes the topology, and the vertices (V, 3)."""
    split = {".obj": _split_obj, ".wrl": _split_vrml}.get(path.suffix.lower())
    if split is None or not path.is_file():
        return None
    try:
        rest, text, width = split(read_bytes(path))
        vertices = numbers(text.decode("ascii")).reshape(-1, width)[:, :3]
    except (OSError, ValueError, TooLargeError):
        return None
    return (rest, vertices) if (np.abs(vertices) < 1e15).all() else None


def _split_obj(data: bytes) -> tuple[bytes, bytes, int]:
    data = b"\n" + data
    faces = data.index(b"\nf ")
    block = data[data.index(b"\nv ") : data.index(b"\n", data.rindex(b"\nv ", 0, faces) + 1)]
    width = len(block[: block.index(b"\n", 1)].split()) - 1
    if block.count(b"\nv ") != block.count(b"\n") or b"," in block:
        raise ValueError("the vertices are not one plain block")
    return data[faces:], block.replace(b"v", b" "), width


def _split_vrml(data: bytes) -> tuple[bytes, bytes, int]:
    if not (opening := _POINTS.search(data)):
        raise ValueError("there are no points")
    end = data.index(b"]", opening.end())
    rest = _NAMES.sub(b"", data[: opening.end()]) + data[end:]
    return rest, data[opening.end() : end].replace(b",", b" "), 3
