"""A bob with a side parting: a shell around the skull, and locks combed over it.

The chart's fall goes on past 90 degrees where the hair hangs.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter
from scipy.spatial import ConvexHull

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.hair.chart import CENTRE, Scalp, charted, combed, direction
from facewire.offline.builder.avatar.hair.springs import Capsule, Chain, Hair, sway_weights
from facewire.offline.builder.avatar.hair.strands import strand_texture
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    concatenate_meshes,
    grid_triangles,
    opaque,
)
from facewire.offline.builder.avatar.recipe import HairColours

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
_CHAINS = (-162, -128, -94, -60, 60, 94, 128, 162)  # their bearings
_CHAIN_FALLS = (92, 136, _HEM)
_STIFFNESS, _DRAG = (0.7, 0.3), 0.28
_CLEARANCE = 0.008  # metres that the hair may swing toward the cheeks and the neck


class _Shell:
    """The surface that the hair lies on."""

    def __init__(self, skull: Floats) -> None:
        falls, bearings = np.radians(np.arange(0, 91, 3.0)), np.radians(np.arange(-180, 181, 5.0))
        planes = ConvexHull(skull - CENTRE).equations
        rays = direction(*np.meshgrid(falls, bearings, indexing="ij"))
        radii = 1 / (rays @ planes[:, :3].T / -planes[:, 3]).max(axis=-1)
        self._radius = RectBivariateSpline(
            falls, bearings, gaussian_filter(radii, 1.5, mode="nearest")
        )

    def at(self, chart: Floats, lift: Floats | float = 0.0) -> Floats:
        """Points (..., 3), `lift` metres above the places (..., 2) from `charted`."""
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
        points: Floats = CENTRE + radius[..., None] * direction(fall, bearing)
        points[..., 1] -= hang * (1.12 - 0.12 * hang**2) * (_DROP - 0.002 * np.cos(bearing))
        return points

    def normals(self, chart: Floats) -> Floats:
        here = self.at(chart)
        east, north = (self.at(chart + step) - here for step in 0.5 * np.eye(2))
        return unit(np.cross(north, east))


def make_bob(scalp: Scalp, colours: HairColours) -> Hair:
    shell, random = _Shell(scalp.skull), np.random.default_rng(11)
    parts: list[tuple[Floats, Ints]] = []
    normals, uv, shades, freedom = [], [], [], []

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
        freedom.append(np.ones(down.size))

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
        root = mix(CENTRE, root, ramp(steps, 0.1, 0.5))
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
        freedom.append(np.tile(1 - inward[0], len(steps)))

    points, triangles = concatenate_meshes(parts)
    hair = PartMesh(
        name="Hair",
        points=points,
        triangles=triangles[::-1],  # locks before the shell under them, which then goes unshaded
        material=PartMaterial(texture=strand_texture(colours), roughness=0.5, specular=0.25),
        colours=opaque(np.tile(np.concatenate(shades)[:, None], 3)),
        uv=np.concatenate(uv),
        normals=np.concatenate(normals),
    )
    chains, lining = _chains(shell), _lining(shell)
    hair = replace(hair, sway=np.concatenate(freedom)[:, None] * _sway(hair.points, chains))
    return Hair(meshes=[hair, replace(lining, sway=_sway(lining.points, chains))], chains=chains)


def _chains(shell: _Shell) -> list[Chain]:
    chains = []
    for bearing in _CHAINS:
        joints = shell.at(charted(np.array([(fall, bearing) for fall in _CHAIN_FALLS])))
        head = Capsule.beside(joints, CENTRE - (0, _DROP, 0), CENTRE, _CLEARANCE)
        chains.append(Chain(joints=joints, stiffness=_STIFFNESS, drag=_DRAG, colliders=(head,)))
    return chains


def _sway(points: Floats, chains: list[Chain]) -> Floats:
    """Each point is shared between the chains on either side of it."""
    x, _, z = (points - CENTRE).T
    bearings = np.degrees(np.arctan2(x, z))
    shares = [np.interp(bearings, _CHAINS, own, period=360) for own in np.eye(len(chains))]
    return sway_weights(points, chains, np.column_stack(shares))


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


def _combed(side: int, along: Floats, across: Floats) -> Floats:
    """Chart places (rows, columns, 2), from the parting (0) down and from the face (0) back."""
    return combed(np.array(_COMBING[side], float), along, across)
