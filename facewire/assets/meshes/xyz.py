"""Reads point clouds that are stored as lines of text."""

import re
from pathlib import Path

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.mesh import Mesh

_POINT = re.compile(r"(?:[-+.\deE]+[ \t]+){2}[-+.\deE][-+.\deE \t]*")
_MAX_HEADINGS = 32  # lines that may come before the first point


def read_xyz(path: Path) -> Mesh:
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
