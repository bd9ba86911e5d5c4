"""Straight hair: its texture, and sheets and locks gathered into one mesh."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.hair.chart import Scalp, combed
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    as_texture,
    concatenate_meshes,
    grid_triangles,
    opaque,
)
from facewire.offline.builder.avatar.recipe import HairColours

_PROFILE = np.array([[-1, 0, 1]])  # across a lock that lies on the head
_SECTION = np.array([(-1, 0), (0, 1), (1, 0), (0, -0.6)])  # round a free lock: sideways and out


class Strands:
    """Collects grids of points (rows, columns, 3), whose rows go from root to tip."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self._parts: list[tuple[Floats, Ints]] = []
        self._normals: list[Floats] = []
        self._values: list[Floats] = []

    def comb(
        self,
        scalp: Scalp,
        guides: Floats,
        lift: Callable[[Floats], Floats],
        *,
        locks: int,
        ridge: float,
        shown: tuple[float, float],
    ) -> None:
        """A sheet between the guides, with locks on it that stand out by up to `ridge` metres.

        lift: metres above the skin for places on the chart. Where it is negative, no hair shows.
        shown: the rows of the texture at root and tip, from 0 to 1.
        """
        along = np.linspace(0, 1, 18)[:, None] ** 1.4
        rows = shown[0] + (shown[1] - shown[0]) * along

        def add(across: Floats, raised: Floats, u: Floats, shade: ArrayLike) -> None:
            chart = combed(guides, along, across)
            height = lift(chart)
            points = scalp.at(chart, height + raised * ramp(height, -0.001, 0.005))
            self._add(points, scalp.normals(chart), u, rows + self.random.normal(0, 0.012), shade)

        across = np.linspace(0, 1, 15)[None]
        add(across, np.zeros(1), across, 0.72)
        for place in (np.arange(locks) + 0.4) / locks:
            wave = 0.25 / locks * np.sin(6 * along + self.random.uniform(0, 6))
            across = place + wave + self.random.uniform(0.7, 0.95) / locks * _PROFILE
            swell = 0.8 + 0.2 * np.sin(9 * along + self.random.uniform(0, 6))
            raised = ridge * self.random.uniform(0.6, 1) * swell * (1 - 1.1 * _PROFILE**2)
            u = self.random.uniform(0.1, 0.9) + 0.07 * _PROFILE
            add(across, raised, u, self.random.uniform(0.85, 1) * (1 - 0.2 * _PROFILE**2))

    def lock(
        self,
        spine: Floats,
        out: Floats,
        widths: Floats,
        rows: Floats,
        *,
        group: int,
        flat: float = 0.3,
    ) -> None:
        """A free lock along a spine (R, 3), with its broad side toward `out` (R, 3).

        widths: (R,) half of it in metres. rows: (R,) of the texture. flat: thickness over width.
        """
        tangent = unit(np.gradient(spine, axis=0))
        side = unit(np.cross(tangent, out))
        axes = np.stack([side, np.cross(side, tangent)], axis=1)
        points = spine[:, None] + widths[:, None, None] * ((_SECTION * (1, flat)) @ axes)
        normals = unit((_SECTION * (0.5, 1) + [(0, 1), (0, 0), (0, 1), (0, 0)]) @ axes)
        u = self.random.uniform(0.1, 0.9) + 0.07 * _SECTION[:, 0]
        shade = self.random.uniform(0.85, 1) * np.array([0.8, 1, 0.8, 0.6])
        v = rows[:, None] + self.random.normal(0, 0.01)
        self._add(points, normals, u, v, shade, group=group, closed=True)

    def mesh(self, colours: HairColours) -> tuple[PartMesh, Ints]:
        """The hair, and the group (V,) of each vertex, which is -1 for what was combed."""
        points, triangles = concatenate_meshes(self._parts)
        values = np.concatenate(self._values)
        mesh = PartMesh(
            name="Hair",
            points=points,
            triangles=triangles[::-1],  # what lies on top comes first, and saves shading the rest
            material=PartMaterial(texture=strand_texture(colours), roughness=0.5, specular=0.2),
            colours=opaque(np.tile(values[:, 2:3], 3)),
            uv=values[:, :2],
            normals=np.concatenate(self._normals),
        )
        return mesh, values[:, 3].astype(int)

    def _add(
        self,
        points: Floats,
        outward: Floats,
        u: Floats,
        v: Floats,
        shade: ArrayLike,
        *,
        group: int = -1,
        closed: bool = False,
    ) -> None:
        rows, columns = points.shape[:2]
        triangles = grid_triangles(rows, columns, closed=closed)
        points, outward = points.reshape(-1, 3), outward.reshape(-1, 3)
        own = vertex_normals(points, triangles)
        if (own * outward).sum() < 0:
            triangles, own = triangles[:, ::-1], -own
        self._parts.append((points, triangles))
        # Mostly the normals of the whole: the hair is then lit as one mass, not as many tubes.
        self._normals.append(outward if closed else unit(outward + 0.7 * own))
        values = [np.broadcast_to(each, (rows, columns)).ravel() for each in (u, v, shade, group)]
        self._values.append(np.column_stack(values))


def strand_texture(colours: HairColours, width: int = 512, height: int = 256) -> NDArray[np.uint8]:
    """Strands from the crown down, with bands of sheen that each catches at its own height."""
    random = np.random.default_rng(13)

    def streaks(spread: float) -> Floats:
        noise = gaussian_filter(random.normal(size=(height, width)), (45, spread), mode="wrap")
        return np.asarray(noise / noise.std())

    fall = np.linspace(0, 190, height)[:, None] + 4.5 * streaks(2.0)
    tone = 0.72 + 0.1 * streaks(1.2) + 0.1 * streaks(5.0)
    sheen = 0.62 * np.exp(-(((fall - 60) / 11) ** 2)) + 0.3 * np.exp(-(((fall - 132) / 17) ** 2))
    picture = mix(mix(colours.dark, colours.base, tone), colours.sheen, sheen * (tone + 0.2))
    return as_texture(picture)
