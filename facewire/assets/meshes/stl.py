"""Reads STL, as text or binary.

trimesh returns an empty scene, with no error, for a file that is cut short and for a whole binary
one with a spare byte at its end.
"""

import re
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.core.mesh import Mesh
from facewire.core.text import decode_text

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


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
