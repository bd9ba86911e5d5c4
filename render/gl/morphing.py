"""Morph targets in the vertex shader, where a graphics card does the drawing.

A face's shapes each move few of its vertices, so the offsets are kept as a sparse matrix with a
row for each vertex, in a texture. A frame then sends only the signals' weights.
"""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.render.avatar.baking import BakedSurface

WIDTH = 1024  # of the texture, which every OpenGL 3.3 allows


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class SparseMorphs:
    rows: Floats  # (V, 2) each vertex's first entry, and how many it has
    # (H, WIDTH, 4) two for each entry: the position's offset and the signal, then the normal's
    texels: Floats


def sparse_morphs(piece: BakedSurface, most_rows: int) -> SparseMorphs | None:
    """None if it has no shapes, or if they would need a texture of over `most_rows` rows."""
    moved = [np.flatnonzero(shape.offsets.any(axis=(1, 2))) for shape in piece.shapes]
    count = sum(map(len, moved))
    height = -(-2 * count // WIDTH)
    if not 0 < height <= most_rows:
        return None
    pairs = list(zip(piece.shapes, moved, strict=True))
    vertices = np.concatenate([shape.span.start + own for shape, own in pairs])
    order = np.argsort(vertices, kind="stable")
    entries = np.zeros((height * WIDTH // 2, 2, 4), np.float32)
    entries[:count, :, :3] = np.concatenate([shape.offsets[own] for shape, own in pairs])[order]
    signals = np.repeat([shape.signal for shape in piece.shapes], [*map(len, moved)])
    entries[:count, 0, 3] = signals[order]
    counts = np.bincount(vertices, minlength=len(piece.rest))
    rows = np.column_stack([counts.cumsum() - counts, counts]).astype(np.float32)
    return SparseMorphs(rows=rows, texels=entries.reshape(height, WIDTH, 4))
