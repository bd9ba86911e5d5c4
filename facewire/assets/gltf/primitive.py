"""One primitive's vertices, triangles and morph targets, whether stored plainly or by Draco."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire.assets.gltf import schema
from facewire.assets.gltf.file import GltfFile, as_floats
from facewire.core.arrays import Floats, Ints


class Geometry:
    """Holds only the vertices that its triangles use, since a VRM's primitives share a mesh's.

    With `whole` it holds them all, in the file's order.
    """

    def __init__(self, file: GltfFile, primitive: schema.Primitive, *, whole: bool = False) -> None:
        self._file = file
        self._attributes = {name: at for name, at in primitive.attributes.items() if at >= 0}
        self._stored = file.document.accessors[self._attributes["POSITION"]].count
        file.budget.vertices.check(self._stored)
        self._unpacked: dict[str, NDArray[Any]] = {}
        if packed := primitive.extensions.draco:
            triangles = self._unpack(packed)
        else:
            triangles = self._triangles(primitive)
        used = np.full(self._stored, whole)
        used[triangles] = True
        self._kept = np.flatnonzero(used)
        self._renumbered = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
        self.count = len(self._kept)
        self.triangles: Ints = self._renumbered[triangles]
        file.budget.vertices.spend(self.count)

    def has(self, name: str) -> bool:
        return name in self._attributes

    def attribute(self, name: str, default: tuple[float, ...]) -> Floats:
        """Values (count, len(default)), with the default wherever the file gives none."""
        values = np.tile(np.array(default, np.float32), (self.count, 1))
        if self.has(name):
            index = self._attributes[name]
            if name in self._unpacked:
                stored = as_floats(self._unpacked[name], self._file.document.accessors[index])
            else:
                stored = self._file.floats(index)
            if len(stored) != self._stored or not (
                min(len(default), 3) <= stored.shape[1] <= len(default)
            ):
                raise ValueError(f"{name} has the shape {stored.shape} for {self._stored} vertices")
            values[:, : stored.shape[1]] = stored[self._kept]
        return values

    def morph(self, target: dict[str, Any]) -> tuple[Ints, Floats]:
        """The vertices (N,) that move, and the offsets (N, 2, 3) of their positions and normals."""
        self._file.budget.targets.spend(1)
        position, normal = (
            at if isinstance(at := target.get(name), int) and at >= 0 else None
            for name in ("POSITION", "NORMAL")
        )
        vertices, offsets = self._file.offsets(position, normal, self._stored)
        own = self._renumbered[vertices]
        self._file.budget.moves.spend(int((own >= 0).sum()))
        return own[own >= 0], offsets[own >= 0]

    def _triangles(self, primitive: schema.Primitive) -> Ints:
        if primitive.mode == schema.POINTS:
            return np.zeros((0, 3), int)
        corners = self._stored
        if primitive.indices is not None:
            corners = self._file.document.accessors[primitive.indices].count
        listed = primitive.mode == schema.TRIANGLES
        self._file.budget.triangles.spend(corners // 3 if listed else corners)
        order: Ints = np.arange(corners)
        if primitive.indices is not None:
            order = self._file.indices(primitive.indices, self._stored)[:, 0]
        if listed:
            return order[: len(order) // 3 * 3].reshape(-1, 3)
        step = np.arange(len(order) - 2)
        if primitive.mode == schema.TRIANGLE_FAN:
            return order.take(np.column_stack([step + 1, step + 2, 0 * step]))
        return order.take(np.column_stack([step, step + 1 + step % 2, step + 2 - step % 2]))

    def _unpack(self, packed: schema.Draco) -> Ints:
        import DracoPy

        data = bytes(self._file.view(packed.buffer_view))
        self._file.budget.triangles.spend(_draco_triangles(data))
        try:
            mesh = DracoPy.decode(data)
            triangles = np.asarray(mesh.faces, np.int64).reshape(-1, 3)
            for name, key in packed.attributes.items():
                self._unpacked[name] = np.asarray(mesh.get_attribute_by_unique_id(key)["data"])
        except Exception as error:  # DracoPy's own errors share no base class
            raise ValueError("its Draco data is damaged") from error
        # Some exporters leave the count from before compression, which can split vertices.
        self._stored = len(self._unpacked["POSITION"])
        if triangles.max(initial=0) >= self._stored:
            raise ValueError("its Draco data is damaged")
        return triangles


def _draco_triangles(data: bytes) -> int:
    """The count in a Draco 2.2 mesh's header, to refuse a huge one before it is decoded."""
    if data[:5] != b"DRACO" or len(data) < 16 or data[7] != 1:
        raise ValueError("its Draco data is damaged")
    at = 11

    def number() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 35, 7):
            byte, at = data[at], at + 1
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    def skip_metadata(depth: int) -> None:
        nonlocal at
        for _ in range(number()):
            at += 1 + data[at]
            size = number()
            at += size
        for _ in range(number() if depth else 0):
            at += 1 + data[at]
            skip_metadata(depth - 1)

    if data[5:7] != b"\x02\x02":
        raise ValueError(f"its Draco data has the version {data[5]}.{data[6]}, not glTF's 2.2")
    if data[10] & 0x80:
        for _ in range(number()):
            number()
            skip_metadata(8)
        skip_metadata(8)
    at += data[8]  # Edgebreaker names its traversal, then counts vertices before faces
    first, second = number(), number()
    return max(second, first // 3) if data[8] else max(first, second // 3)
