"""The meshes that the avatar is put together from, and the small maths that they share."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import linear_from_srgb
from facewire.core.normals import vertex_normals


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PartMaterial:
    """A glTF material."""

    texture: NDArray[np.uint8] | None = None  # (height, width, 3 or 4) sRGB
    roughness: float = 0.6
    specular: float = 1.0
    transparent: bool = False
    double_sided: bool = False


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PartMesh:
    """In the head frame, in metres."""

    name: str
    points: Floats  # (V, 3)
    triangles: Ints  # (F, 3)
    material: PartMaterial
    colours: Floats  # (V, 4) linear RGBA
    uv: Floats | None = None  # (V, 2), v down
    actions: Floats | None = None  # (52, V, 3) offsets
    skinning: Floats | None = None  # (V, 2) neck and head; None is the head alone
    sway: Floats | None = None  # (V, J) the shares of the head's weight that the hair's joints take
    deviation: Floats | None = None  # (V, 3) from the same places on the reference head
    normals: Floats | None = None  # (V, 3), where the triangles' own would not do

    @property
    def reference(self) -> Floats:
        """Where the vertices (V, 3) lie on the reference head."""
        return self.points if self.deviation is None else self.points - self.deviation

    def shading_normals(self) -> Floats:
        return vertex_normals(self.points, self.triangles) if self.normals is None else self.normals

    def submesh(self, triangles: Ints) -> "PartMesh":
        """Only these triangles and their vertices, shaded as they were in the whole."""
        used, renumbered = np.unique(triangles, return_inverse=True)
        return replace(
            self,
            points=self.points[used],
            triangles=renumbered.reshape(-1, 3),
            colours=self.colours[used],
            uv=None if self.uv is None else self.uv[used],
            actions=None if self.actions is None else self.actions[:, used],
            skinning=None if self.skinning is None else self.skinning[used],
            sway=None if self.sway is None else self.sway[used],
            deviation=None if self.deviation is None else self.deviation[used],
            normals=self.shading_normals()[used],
        )


def grid_triangles(rows: int, columns: int, *, closed: bool = False) -> Ints:
    """Triangles over a row-major grid, facing a viewer who sees rows go down and columns right."""
    index = np.arange(rows * columns).reshape(rows, columns)
    if closed:
        index = np.column_stack([index, index[:, 0]])
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    triangles: Ints = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return triangles


def concatenate_meshes(parts: list[tuple[Floats, Ints]]) -> tuple[Floats, Ints]:
    """Several pairs of points and triangles as one."""
    starts = np.cumsum([0] + [len(points) for points, _ in parts[:-1]])
    triangles = [faces + start for (_, faces), start in zip(parts, starts, strict=True)]
    return np.concatenate([points for points, _ in parts]), np.concatenate(triangles)


def linear(srgb: ArrayLike) -> Floats:
    """sRGB from 0 to 255 as linear light from 0 to 1."""
    return linear_from_srgb(np.asarray(srgb) / 255)


def opaque(colours: Floats) -> Floats:
    """RGB (V, 3) as RGBA (V, 4)."""
    return np.column_stack([colours, np.ones(len(colours))])


def as_texture(values: Floats) -> NDArray[np.uint8]:
    picture: NDArray[np.uint8] = np.clip(np.rint(values), 0, 255).astype(np.uint8)
    return picture
