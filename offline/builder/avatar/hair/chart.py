"""Places on the head, charted from the crown.

The fall is the angle down from the top, and the bearing the angle round from the face toward the
own left. Both are in degrees, as seen from the middle of the reference head's skull.
"""

import cv2
import numpy as np
from scipy.interpolate import CubicSpline, RBFInterpolator
from scipy.ndimage import distance_transform_edt, gaussian_filter, map_coordinates

from facewire.core.arrays import Floats
from facewire.core.normals import unit
from facewire.offline.builder.avatar.person import AvatarPerson
from facewire.offline.builder.makehuman import MakeHuman

CENTRE = np.array([0.0, 0.025, -0.07])
_CELLS = 3  # to a degree, in a hairline's distance field


class Scalp:
    """One person's skin without ears and face, as a smooth surface over the chart."""

    def __init__(self, source: MakeHuman, person: AvatarPerson) -> None:
        skin = person.parts["skin"].vertices
        skin = skin[source.vertex_mask("ears")[skin] < 0.1]
        self.skull: Floats = person.points[skin[person.points[skin, 1] > -0.05]]
        reference = person.reference[skin]
        chart = chart_of(reference)
        x, y, z = reference.T
        in_face = (y < 0.02) & (np.abs(x) < 0.053) & (z > -0.1)
        kept = ~in_face & (y > -0.085)
        self._surface = RBFInterpolator(chart[kept], person.points[skin[kept]], smoothing=20.0)

    def at(self, chart: Floats, lift: Floats | float = 0.0) -> Floats:
        """Points (..., 3), `lift` metres above the places (..., 2)."""
        points: Floats = self._on_skin(chart) + np.asarray(lift)[..., None] * self.normals(chart)
        return points

    def normals(self, chart: Floats) -> Floats:
        # Long steps pass over the bumps, which thick hair would magnify.
        east, north = (self._on_skin(chart + d) - self._on_skin(chart - d) for d in 6 * np.eye(2))
        return unit(np.cross(north, east))

    def _on_skin(self, chart: Floats) -> Floats:
        return np.asarray(self._surface(chart.reshape(-1, 2)).reshape(*chart.shape[:-1], 3))


class Hairline:
    """The edge of the hair, from the (fall, bearing) of its left half, front to back."""

    def __init__(self, *places: tuple[float, float], rounding: float) -> None:
        """rounding: the radius of its corners, in degrees."""
        steps = np.linspace(0, len(places) - 1, 8 * len(places))
        half = charted(
            np.column_stack([np.interp(steps, range(len(places)), c) for c in np.transpose(places)])
        )
        outline = _CELLS * (180 + np.concatenate([half, half[::-1] * (-1, 1)]))
        inside = np.zeros(2 * (360 * _CELLS,), np.uint8)
        cv2.fillPoly(inside, [np.rint(outline[:, ::-1]).astype(np.int32)], (1,))
        field = distance_transform_edt(inside) - distance_transform_edt(1 - inside)
        self._depth = gaussian_filter(field / _CELLS, rounding * _CELLS)

    def depth(self, chart: Floats) -> Floats:
        """How many degrees the places (..., 2) lie within the hair; negative on bare skin."""
        cells = _CELLS * (180 + np.moveaxis(chart, -1, 0))
        return np.asarray(map_coordinates(self._depth, cells, order=1, mode="nearest"))


def direction(fall: Floats, bearing: Floats) -> Floats:
    """Unit vectors (..., 3) from angles in radians."""
    level = np.sin(fall)
    return np.stack([level * np.sin(bearing), np.cos(fall), level * np.cos(bearing)], axis=-1)


def charted(places: Floats) -> Floats:
    """(fall, bearing) as flat coordinates around the crown, in which curves can cross the top."""
    bearing = np.radians(places[..., 1])
    chart: Floats = places[..., :1] * np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)
    return chart


def chart_of(points: Floats) -> Floats:
    """The places (..., 2) of points (..., 3) on the reference head."""
    x, y, z = np.moveaxis(points - CENTRE, -1, 0)
    return charted(np.degrees(np.stack([np.arctan2(np.hypot(x, z), y), np.arctan2(x, z)], -1)))


def combed(guides: Floats, along: Floats, across: Floats) -> Floats:
    """Places (rows, columns, 2) between guide curves (G, S, 2) of (fall, bearing).

    `along` runs from root to tip, and `across` from the first guide to the last, both 0 to 1.
    """
    knots = [np.linspace(0, 1, count) for count in guides.shape[:2]]
    along, across = np.broadcast_arrays(along, across)
    by_guide = CubicSpline(knots[0], np.eye(len(knots[0])))(across)
    by_step = CubicSpline(knots[1], np.eye(len(knots[1])))(along)
    chart: Floats = np.einsum("rcg,rcs,gsx->rcx", by_guide, by_step, charted(guides))
    return chart
