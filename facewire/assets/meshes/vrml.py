"""Reads the face sets of VRML 1 and 2, in which BU-3DFE and BU-4DFE come.

Transforms are not applied: those databases' landmarks are in the points' own coordinates.
"""

import gzip
import io
import re
import zlib
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.mesh import Mesh

_FIELDS = re.compile(
    r"\b(Shape|TextureCoordinate|Texture2Coordinate|Coordinate)\w?\s*\{"
    r"|\b(point|color|coordIndex|texCoordIndex|textureCoordIndex)\s*\[([^\][]*)(\]?)"
    r'|\b(?:url|filename)[\s\[]*"([^"\n]*)"'
)


def read_vrml(path: Path) -> Mesh:
    data = limits.read_bytes(path)
    if data.startswith(b"\x1f\x8b"):
        data = _unzipped(data)
    text = re.sub(r'("[^"\n]*")|#[^\n]*', r"\1", parts.as_text(data))
    shapes: list[dict[str, str]] = [{}]
    node = ""
    for opened, name, values, closed, picture in _FIELDS.findall(text):
        if name and not closed:
            raise ValueError("it is cut short")
        node = opened or node
        key = "uv" if name == "point" and node.startswith("Texture") else name
        key = key.replace("textureCoord", "texCoord")
        if opened == "Shape" or key in shapes[-1]:
            shapes.append({})
            limits.check_counts(parts=len(shapes))
        if name:
            shapes[-1][key] = values.replace(",", " ")
        elif picture:
            shapes[-1]["url"] = picture
    shapes = [shape for shape in shapes if "point" in shape]
    names = {shape.get("url") for shape in shapes if "uv" in shape}
    textures = {name: parts.find_texture(path, name, len(names)) for name in names}
    return parts.joined([_mesh(shape, textures.get(shape.get("url"))) for shape in shapes])


def _unzipped(data: bytes) -> bytes:
    limit = limits.MAX_BYTES // 4
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (EOFError, OSError, zlib.error):
        raise ValueError("its compression is damaged") from None
    if len(data) > limit:
        raise limits.TooLargeError(f"more than {limit >> 20} MB once unzipped")
    return data


def _mesh(shape: dict[str, str], texture: Image | None) -> Mesh:
    vertices = _rows(shape["point"], 3)
    paint = _rows(shape.get("color", ""), 3)
    colours = parts.as_colours(paint) if len(paint) == len(vertices) else None
    triangles = _triangles(shape.get("coordIndex", ""))
    parts.check_indices(triangles, len(vertices))
    places = _rows(shape.get("uv", ""), 2)
    chosen = _triangles(shape["texCoordIndex"]) if "texCoordIndex" in shape else triangles
    if not len(places) or not len(chosen) or chosen.shape != triangles.shape:
        return Mesh(vertices, triangles, colours=colours)
    parts.check_indices(chosen, len(places))
    return Mesh(vertices, triangles, places[chosen], texture, colours)


def _rows(text: str, width: int) -> Floats:
    values = parts.numbers(text)
    if len(values) % width:
        raise ValueError("a list of points is incomplete")
    return values.reshape(-1, width)


def _triangles(text: str) -> Ints:
    indices = np.r_[parts.whole(parts.numbers(text)), -1]  # the last face's end is optional
    sizes = np.diff(np.flatnonzero(indices < 0), prepend=-1) - 1
    triangles: Ints = indices[indices >= 0][parts.fans(sizes)]
    return triangles
