"""Reads Geomview's OFF, as text.

trimesh drops vertex colours, fails on a pentagon among triangles, and accepts a file that is cut
short.
"""

import re
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.mesh import Mesh


def read_off(path: Path) -> Mesh:
    """The letters before OFF announce normals, colours and UVs."""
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
