"""A bob with a side parting: a shell around the skull, and locks combed over it.

Places on the shell are charted from the crown. The fall is the angle down from the top, and goes
on past 90 degrees where the hair hangs. The bearing is the angle round from the face toward the
own left.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.ndimage import gaussian_filter
from scipy.spatial import ConvexHull

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    as_texture,
    concatenate_meshes,
    grid_triangles,
    opaque,
)

_CENTRE = np.array([0.0, 0.025, -0.07])
_HEM = 180.0  # the fall at which the hair ends
_DROP = 0.13  # metres from the centre down to the hem, at the sides
# The combing, as (fall, bearing) in degrees: strands from the parting to the hem, for each side
# of the parting from the face backward.
_COMBING = (
    (
        ((57, -22), (62, 0), (74, 25), (92, 47), (122, 60), (152, 62), (180, 55)),
        ((44, -27), (45, 8), (60, 42), (88, 65), (120, 76), (150, 78), (180, 74)),
        ((24, -48), (19, 35), (48, 80), (84, 97), (118, 102), (150, 103), (180, 102)),
        ((22, -125), (20, 165), (50, 142), (84, 140), (118, 140), (150, 140), (180, 140)),
        ((36, -155), (48, -167), (68, -174), (92, -178), (120, -180), (150, -180), (180, -180)),
    ),
    (
        ((57, -20), (66, -33), (80, -46), (98, -56), (124, -62), (152, -63), (180, -56)),
        ((44, -25), (54, -45), (72, -61), (95, -71), (122, -77), (150, -79), (180, -75)),
        ((24, -44), (42, -76), (65, -92), (92, -100), (120, -103), (150, -104), (180, -103)),
        ((21, -128), (42, -132), (65, -136), (92, -139), (120, -140), (150, -140), (180, -140)),
        ((35, -158), (48, -170), (68, -177), (92, 178), (120, 177), (150, 177), (180, 177)),
    ),
)
_LOCKS = (17, 14)  # on each side of the parting
_ROWS = 20  # vertices along a lock; trades smooth curves against triangles
_ROOT_X, _ROOT_Z = 0.038, -0.09  # metres; where the hair behind the cheeks meets the head
_LINING = ((0.022, 0.009, 0.006), (0.07, 0.026, 0.014))  # linear, at the nape and by the face
_DARK, _BASE, _SHEEN = (48, 27, 21), (104, 60, 39), (176, 120, 80)


class _Shell:
    """The surface that the hair lies on."""

    def __init__(self, skull: Floats) -> None:
        falls, bearings = np.radians(np.arange(0, 91, 3.0)), np.radians(np.arange(-180, 181, 5.0))
        planes = ConvexHull(skull - _CENTRE).equations
        rays = _direction(*np.meshgrid(falls, bearings, indexing="ij"))
        radii = 1 / (rays @ planes[:, :3].T / -planes[:, 3]).max(axis=-1)
        self._radius = RectBivariateSpline(
            falls, bearings, gaussian_filter(radii, 1.5, mode="nearest")
        )

    def at(self, chart: Floats, lift: Floats | float = 0.0) -> Floats:
        """Points (..., 3), `lift` metres above the places (..., 2) from `_charted`."""
        degrees = np.linalg.norm(chart, axis=-1)
        fall, bearing = (
            np.radians(np.minimum(degrees, 90)),
            np.arctan2(chart[..., 0], chart[..., 1]),
        )
        hang = np.maximum(degrees - 90, 0) / (_HEM - 90)
        brow = ramp(np.abs(bearing), 1.25, 0.6) * ramp(degrees, 35, 75)
        fullness = 0.012 - 0.0065 * brow + 0.01 * np.sin(np.pi * hang.clip(0, 1) ** 1.2)
        curl = (0.017 + 0.014 * ramp(np.abs(bearing), 1.6, 3.0)) * hang**4
        radius = self._radius.ev(fall, bearing) + fullness - curl + lift
        points: Floats = _CENTRE + radius[..., None] * _direction(fall, bearing)
        points[..., 1] -= hang * (1.12 - 0.12 * hang**2) * (_DROP - 0.002 * np.cos(bearing))
        return points

    def normals(self, chart: Floats) -> Floats:
        here = self.at(chart)
        east, north = (self.at(chart + step) - here for step in 0.5 * np.eye(2))
        return unit(np.cross(north, east))


def make_hair(skull: Floats) -> list[PartMesh]:
    """skull: (N, 3), the skin of the head without its ears."""
    shell, random = _Shell(skull), np.random.default_rng(11)
    parts: list[tuple[Floats, Ints]] = []
    normals, uv, shades = [], [], []

    def add(chart: Floats, lift: Floats, across: Floats, shade: Floats, side: int) -> None:
        points = shell.at(chart, lift)
        triangles = grid_triangles(*chart.shape[:2])[:, :: 1 if side == 0 else -1]
        own = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
        # Mostly the shell's normals: the hair is then lit as one mass, not as many tubes.
        blended = unit(shell.normals(chart) + 0.55 * (1 - 2 * side) * unit(own))
        down = (np.linalg.norm(chart, axis=-1) + random.normal(0, 2.0)) / (_HEM + 10)
        parts.append((points.reshape(-1, 3), triangles))
        normals.append(blended.reshape(-1, 3))
        uv.append(np.stack(np.broadcast_arrays(across, down), axis=-1).reshape(-1, 2))
        shades.append(np.broadcast_to(shade, down.shape).ravel())

    along = np.interp(np.linspace(0, 1, _ROWS), (0, 0.45, 0.7, 1), (0, 0.38, 0.74, 1))[:, None]
    parting = -0.0065 * (1 - ramp(along, -0.08, 0.12)) / (1 - ramp(0, -0.08, 0.12))
    for side, count in enumerate(_LOCKS):
        across = np.linspace(0, 1, 13)[None]
        lift = parting - 0.0012 + 0 * across
        add(
            _combed(side, 0.99 * along - 0.004, across),
            lift,
            across,
            0.2 + 0.4 * ramp(along, 0, 0.06),
            side,
        )
        for place in (np.linspace(0, 1, count) ** 1.3).tolist():
            width = (0.034 + 0.04 * place) * random.uniform(0.85, 1.2) * 17 / count
            profile = np.array([[-1, 0, 1]])
            taper = 1 - 0.6 * ramp(along, 0.85, 1.08)
            across = (
                place + 0.012 * np.sin(5 * along + random.uniform(0, 6)) + width * taper * profile
            )
            ridge = random.uniform(0.002, 0.0036) * (1 - profile**2) * ramp(along, -0.05, 0.15)
            chart = _combed(side, along * random.uniform(0.985, 1.005), across)
            strands = random.uniform(0.1, 0.9) + 0.09 * profile
            shade = random.uniform(0.8, 1.0) * (1 - 0.25 * profile**2)
            shade = shade * (0.4 + 0.6 * ramp(along, -0.02, 0.06))
            add(chart, parting + ridge - 0.0006, strands, shade, side)

        # The hair behind the cheek, without which the bob looks hollow from the front.
        steps, inward = along, np.array([[0.0, 0.12, 0.45, 1.0]])
        edge = shell.at(_combed(side, 0.995 * steps, np.zeros((1, 1))), parting - 0.0008)
        root = edge * (0, 1, 0) + (_ROOT_X * (1 - 2 * side), 0, _ROOT_Z)
        root = mix(_CENTRE, root, ramp(steps, 0.1, 0.5))
        points = edge + (root - edge) * inward[..., None] ** np.array([1.0, 1.0, 0.8])
        triangles = grid_triangles(*points.shape[:2])[:, :: -1 if side == 0 else 1]
        parts.append((points.reshape(-1, 3), triangles))
        normals.append(unit(vertex_normals(*parts[-1]) + np.array([0.0, -0.3, 1.2])))
        uv.append(
            np.stack(np.broadcast_arrays(0.2 + 0.4 * inward, 0.3 + 0.7 * steps), axis=-1).reshape(
                -1, 2
            )
        )
        shades.append(np.tile([0.8, 0.6, 0.26, 0.08], len(steps)))

    points, triangles = concatenate_meshes(parts)
    hair = PartMesh(
        name="Hair",
        points=points,
        triangles=triangles[::-1],  # locks before the shell under them, which then goes unshaded
        material=PartMaterial(texture=_texture(), roughness=0.5, specular=0.25),
        colours=opaque(np.tile(np.concatenate(shades)[:, None], 3)),
        uv=np.concatenate(uv),
        normals=np.concatenate(normals),
    )
    return [hair, _lining(shell)]


def _lining(shell: _Shell) -> PartMesh:
    """The hair's inner side, which shows from below."""
    parts = []
    along = np.linspace(0.78, 0.99, 5)[:, None]
    across = np.array([[0.0, 0.2, 0.35, 0.5, 0.62, 0.75, 0.87, 1.0]])
    for side in range(2):
        points = shell.at(_combed(side, along, across), -0.0014)
        triangles = grid_triangles(*points.shape[:2])[:, :: -1 if side == 0 else 1]
        parts.append((points.reshape(-1, 3), triangles))
    points, triangles = concatenate_meshes(parts)
    return PartMesh(
        name="HairLining",
        points=points,
        triangles=triangles,
        material=PartMaterial(roughness=1.0, specular=0.0),
        colours=opaque(mix(*_LINING, ramp(points[:, 2], -0.09, -0.01))),
    )


def _direction(fall: Floats, bearing: Floats) -> Floats:
    level = np.sin(fall)
    return np.stack([level * np.sin(bearing), np.cos(fall), level * np.cos(bearing)], axis=-1)


def _charted(places: Floats) -> Floats:
    """(fall, bearing) as flat coordinates around the crown, in which curves can cross the top."""
    bearing = np.radians(places[..., 1])
    chart: Floats = places[..., :1] * np.stack([np.sin(bearing), np.cos(bearing)], axis=-1)
    return chart


def _combed(side: int, along: Floats, across: Floats) -> Floats:
    """Chart places (rows, columns, 2), from the parting (0) down and from the face (0) back."""
    guides = _charted(np.array(_COMBING[side], float))
    knots = [np.linspace(0, 1, count) for count in guides.shape[:2]]
    along, across = np.broadcast_arrays(along, across)
    by_guide = CubicSpline(knots[0], np.eye(len(knots[0])))(across)
    by_step = CubicSpline(knots[1], np.eye(len(knots[1])))(along)
    chart: Floats = np.einsum("rcg,rcs,gsx->rcx", by_guide, by_step, guides)
    return chart


def _texture(width: int = 512, height: int = 256) -> NDArray[np.uint8]:
    """Strands from the crown down, with a band of sheen that each catches at its own height."""
    random = np.random.default_rng(13)

    def streaks(spread: float) -> Floats:
        noise = gaussian_filter(random.normal(size=(height, width)), (45, spread), mode="wrap")
        return np.asarray(noise / noise.std())

    fall = np.linspace(0, _HEM + 10, height)[:, None] + 4.5 * streaks(2.0)
    tone = 0.72 + 0.1 * streaks(1.2) + 0.1 * streaks(5.0)
    sheen = 0.62 * np.exp(-(((fall - 60) / 11) ** 2)) + 0.3 * np.exp(-(((fall - 132) / 17) ** 2))
    picture = mix(mix(_DARK, _BASE, tone), _SHEEN, sheen * (tone + 0.2))
    return as_texture(picture)
