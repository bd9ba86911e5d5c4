"""Reads the formats that hold only geometry: STL, and points as text."""

import re
from pathlib import Path

import numpy as np

from facewire.meshes import _parts
from facewire.meshes._mesh import Mesh

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_POINT = re.compile(r"(?:[-+.\deE]+[ \t]+){2}[-+.\deE][-+.\deE \t]*")
_MAX_HEADINGS = 32


def read_stl(path: Path, data: bytes) -> Mesh:
    """STL repeats each vertex for each triangle: they are merged, in order of first use."""
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - count * _FACET.itemsize < _FACET.itemsize:
        _parts.check_counts(triangles=count)
        corners = np.frombuffer(data, _FACET, count, 84)["corners"].reshape(-1, 3).astype(float)
    else:
        text = _parts.as_text(data).lower()
        corners = _parts.table(re.findall(r"\n[ \t]*vertex[ \t]([^\n]*)", text), 3)[:, :3]
        if len(corners) % 3 or "endsolid" not in text:
            raise ValueError("it is cut short")
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return Mesh(corners[first[order]], np.argsort(order)[which.ravel()].reshape(-1, 3))


def read_points(path: Path, data: bytes) -> Mesh:
    """A line for each point: x, y and z, then perhaps other values, which may include a colour."""
    text = _parts.as_text(data).replace('"', " ")
    starts_with_number = r"(?m)^[ \t]*([-+]?[.,]?\d[^\n#]*)"
    sample = "\n".join(re.findall(starts_with_number, text[:8192])[-20:])
    parted_otherwise = re.search(r";|\d[ \t]+[-+\d]", sample)
    text = text.replace(",", "." if parted_otherwise else " ").replace(";", " ")
    lines = re.findall(starts_with_number, text)
    _parts.check_counts(len(lines))
    # A title or a count may come first, and may start with a digit.
    first = next((n for n, line in enumerate(lines[:_MAX_HEADINGS]) if _POINT.fullmatch(line)), 0)
    rows = _parts.table(lines[first:], 3)
    colours = None
    if rows.shape[1] >= 6 and len(rows):
        paint = rows[:, 4:7] if rows.shape[1] == 7 else rows[:, 3:6]  # the fourth is intensity
        if paint.min() >= 0 and 1 < paint.max() <= 255:
            colours = _parts.as_colours(paint)
    return Mesh(rows[:, :3], _parts.NO_TRIANGLES, colours=colours)
