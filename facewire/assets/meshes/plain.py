"""Reads the formats that refer to no other file: STL, OFF, and points as text."""

import re
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.mesh import Mesh
from facewire.core.text import decode_text

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_POINT = re.compile(r"(?:[-+.\deE]+[ \t]+){2}[-+.\deE][-+.\deE \t]*")
_MAX_HEADINGS = 32


def read_stl(path: Path) -> Mesh:
    """STL repeats each vertex for each triangle: they are merged, in order of first use."""
    data = limits.read_bytes(path)
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - count * _FACET.itemsize < _FACET.itemsize:
        limits.check_counts(triangles=count)
        corners = np.frombuffer(data, _FACET, count, 84)["corners"].reshape(-1, 3).astype(float)
    else:
        text = decode_text(data).lower().replace("\r", "\n")
        corners = parts.table(re.findall(r"\n[ \t]*vertex[ \t]([^\n]*)", text), 3)[:, :3]
        if len(corners) % 3 or "endsolid" not in text:
            raise ValueError("it is cut short")
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return Mesh(corners[first[order]], np.argsort(order)[which.ravel()].reshape(-1, 3))


def read_off(path: Path) -> Mesh:
    """Geomview's text format. The letters before OFF announce normals, colours and UVs."""
    data = limits.read_bytes(path)
    text = re.sub(r"#.*", "", parts.as_text(data))
    # ModelNet's files run the keyword into the counts.
    header = re.match(r"\s*(?:(ST)?(C)?(N)?OFF)?\s*(\d{1,12})[ \t]+(\d{1,12}).*", text)
    if not header:
        raise ValueError("it has no header of an OFF file in text")
    count, faces = int(header[4]), int(header[5])
    limits.check_counts(count, faces)
    lines = [line for line in text[header.end() :].split("\n") if line.strip()]
    if len(lines) < count + faces:
        raise ValueError("it is cut short")
    first = 6 if header[3] else 3  # of the colour's columns
    rows = parts.table(lines[:count], first + 3 if header[2] else 3)
    colours = parts.as_colours(rows[:, first : first + 3]) if header[2] else None
    values, starts, ends = parts.ragged(lines[count : count + faces])
    sizes = parts.whole(values[starts])
    if ((sizes < 0) | (sizes >= ends - starts)).any():
        raise ValueError("a face has fewer corners than it says")
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    corners = parts.whole(values[np.repeat(starts + 1, sizes) + within])
    return Mesh(rows[:, :3], corners[parts.fans(sizes)], colours=colours)


def read_points(path: Path) -> Mesh:
    """A line for each point: x, y and z, then perhaps other values, which may include a colour."""
    data = limits.read_bytes(path)
    text = parts.as_text(data).replace('"', " ")
    starts_with_number = r"(?m)^[ \t]*([-+]?[.,]?\d[^\n#]*)"
    sample = "\n".join(re.findall(starts_with_number, text[:8192])[-20:])
    parted_otherwise = re.search(r";|\d[ \t]+[-+\d]", sample)
    text = text.replace(",", "." if parted_otherwise else " ").replace(";", " ")
    lines = re.findall(starts_with_number, text)
    limits.check_counts(len(lines))
    # A title or a count may come first, and may start with a digit.
    first = next((n for n, line in enumerate(lines[:_MAX_HEADINGS]) if _POINT.fullmatch(line)), 0)
    rows = parts.table(lines[first:], 3)
    colours = None
    if rows.shape[1] >= 6 and len(rows):
        paint = rows[:, 4:7] if rows.shape[1] == 7 else rows[:, 3:6]  # the fourth is intensity
        if paint.min() >= 0 and 1 < paint.max() <= 255:
            colours = parts.as_colours(paint)
    return Mesh(rows[:, :3], parts.NO_TRIANGLES, colours=colours)
