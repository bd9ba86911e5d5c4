"""A surface as plain arrays."""

from dataclasses import dataclass

from facewire.core.arrays import Floats, Image, Ints


@dataclass(frozen=True, slots=True, eq=False)
class Mesh:
    """A point cloud has no triangles."""

    vertices: Floats  # (V, 3), in the file's own order
    triangles: Ints  # (F, 3)
    uv: Floats | None = None  # (F, 3, 2) for each triangle's corners, v up as in OBJ
    texture: Image | None = None
    colours: Image | None = None  # (V, 3) for each vertex
