"""A high ponytail, with a parted fringe and a long lock beside each cheek."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.core.normals import unit
from facewire.offline.builder.avatar.hair.chart import CENTRE, Hairline, Scalp, charted, combed
from facewire.offline.builder.avatar.hair.springs import NECK, Capsule, Chain, Hair, sway_weights
from facewire.offline.builder.avatar.hair.strands import Strands
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    grid_triangles,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.recipe import HairColours

_HAIRLINE = (
    (58, 0), (60, 22), (68, 42), (84, 56), (98, 68), (116, 77), (116, 82), (104, 85), (100, 92),
    (101, 105), (110, 115), (125, 123), (135, 140), (138, 180),
)  # fmt: skip
_TIE = (50.0, 180.0)
# As (fall, bearing) on the left side: from the hairline to the tie.
_COMBING = (
    ((60, 0), (32, 0), (4, 0), (24, 180), _TIE),
    ((72, 44), (51, 57), (37, 94), (38, 145), _TIE),
    ((112, 74), (88, 90), (68, 116), (55, 149), _TIE),
    ((112, 112), (98, 124), (81, 141), (64, 161), _TIE),
    ((136, 136), (115, 146), (93, 157), (71, 169), _TIE),
    ((140, 180), (117, 180), (95, 180), (72, 180), _TIE),
)
# From the parting to the tips.
_FRINGE = (
    ((36, -2), (51, 0), (65, 5), (77, 12), (85, 20)),
    ((28, -3), (44, 14), (61, 26), (78, 36), (92, 46)),
    ((18, -5), (36, 34), (58, 49), (82, 58), (106, 63)),
)
_SIDE_LOCK = (
    ((20, 0), (40, 40), (66, 56), (94, 63), (116, 66)),
    ((10, 0), (36, 62), (64, 70), (92, 73), (116, 74)),
)
_HANG = np.array(
    [(-0.003, -0.035, 0.003), (-0.012, -0.068, 0.008), (-0.025, -0.096, 0.014)]
)  # metres
_DEPTH = 0.008  # metres of hair on the skull
# From the tie, in metres: the middle of the tail, and its radius.
_TAIL = CubicSpline(
    [0, 0.08, 0.2, 0.36, 0.56, 0.78, 1],
    [
        (0, -0.004, 0.005, 0.018),
        (0, 0.011, -0.011, 0.013),
        (0.002, 0.018, -0.044, 0.025),
        (0.008, -0.022, -0.074, 0.036),
        (0.022, -0.088, -0.082, 0.04),
        (0.046, -0.165, -0.074, 0.034),
        (0.072, -0.24, -0.08, 0.012),
    ],
)
_TAIL_LOCKS = 11
_BAND = linear((196, 64, 72))
# Of two capsules, for the cheeks and for what is in front of them.
_FACE_AXES = np.array([[(0, -0.08, -0.045), (0, 0, -0.055)], [(0, -0.06, -0.02), (0, 0, -0.02)]])
_NECK = Capsule(np.array([0.0, -0.2, -0.11]), np.array([0.0, -0.08, -0.095]), 0.05, NECK)


def make_ponytail(scalp: Scalp, colours: HairColours) -> Hair:
    hairline, strands = Hairline(*_HAIRLINE, rounding=2.0), Strands(23)

    def lift(chart: Floats) -> Floats:
        rise = np.sin(np.pi / 2 * ((hairline.depth(chart) - 1) / 18).clip(0, 1))
        return np.asarray(_DEPTH * rise - 0.0012)

    chains: list[Chain] = []
    for mirror in ((1, 1), (1, -1)):
        guides = np.multiply(_COMBING, mirror)
        strands.comb(scalp, guides, lift, locks=8, ridge=0.002, shown=(0.12, 0.85))
    for side in (1, -1):
        chains.append(_fringe(strands, scalp, side, len(chains)))
        chains.append(_side_lock(strands, scalp, side, len(chains)))
    tie = scalp.at(charted(np.array([_TIE])), _DEPTH / 2)[0]
    chains.append(_tail(strands, tie, len(chains)))
    mesh, groups = strands.mesh(colours)
    sway = sway_weights(mesh.points, chains, 1.0 * (groups[:, None] == np.arange(len(chains))))
    return Hair(meshes=[replace(mesh, sway=sway), _band(tie)], chains=chains, hairline=hairline)


def _over_the_cap(along: Floats) -> Floats:
    """How far above the skin a lock lies that comes out of the parting, in metres."""
    return np.asarray(0.004 + 0.009 * ramp(along, -0.05, 0.2) - 0.006 * ramp(along, 0.35, 1))


def _fringe(strands: Strands, scalp: Scalp, side: int, group: int) -> Chain:
    guides, along = np.multiply(_FRINGE, (1.0, side)), np.linspace(0, 1, 11)
    for across in np.linspace(0, 1, 8):
        reach = along[:, None] * strands.random.uniform(0.93, 1.02)
        chart = combed(guides, reach, np.array([[across]]))[:, 0]
        spine = scalp.at(chart, _over_the_cap(along) + strands.random.uniform(0, 0.0015))
        widths = (0.006 + 0.004 * across) * (0.7 + 0.3 * ramp(along, 0, 0.3)) * (1.02 - along**3)
        rows = np.linalg.norm(chart, axis=1) / 190 + 0.05
        strands.lock(spine, scalp.normals(chart), widths, rows, group=group)
    along = np.array([0.45, 1.0])
    joints = scalp.at(combed(guides, along[:, None], np.array([[0.5]]))[:, 0], _over_the_cap(along))
    forehead = Capsule.beside(joints, CENTRE - (0, 0.03, 0), CENTRE, 0.002)
    return Chain(joints=joints, stiffness=(1.4,), drag=0.4, colliders=(forehead,))


def _side_lock(strands: Strands, scalp: Scalp, side: int, group: int) -> Chain:
    guides, upper = np.multiply(_SIDE_LOCK, (1.0, side)), np.linspace(0, 1, 9)
    along, spines = np.linspace(0, 1, 16), []
    for across, length in ((0.0, 0.86), (0.5, 1.0), (1.0, 0.92)):
        chart = combed(guides, upper[:, None], np.array([[across]]))[:, 0]
        knots = scalp.at(chart, _over_the_cap(upper) - 0.005 * across * ramp(upper, 0.8, 0.3))
        knots = np.vstack([knots, knots[-1] + _HANG * (side, 1, 1)])
        run = np.append(0, np.linalg.norm(np.diff(knots, axis=0), axis=1).cumsum())
        spine = CubicSpline(run / run[-1], knots)(length * along)
        out = unit(spine - np.minimum(spine[:, 1:2], CENTRE[1]) * (0, 1, 0) - CENTRE * (1, 0, 1))
        out[:, 2] += 0.8 * ramp(along, 0.4, 0.7)  # its broad side turns to the viewer
        rows = 0.12 + 0.85 * length * along
        strands.lock(spine, out, 0.011 * (1.02 - along**4), rows, group=group, flat=0.4)
        spines.append(spine)
    joints = spines[1][[6, 9, 12, 15]]
    face = tuple(Capsule.beside(joints, start, end, 0.002) for start, end in _FACE_AXES)
    return Chain(joints=joints, stiffness=(2.0, 0.9, 0.5), drag=0.35, colliders=face)


def _tail(strands: Strands, tie: Floats, group: int) -> Chain:
    along = np.linspace(0, 1, 19) ** 1.5
    for index in range(_TAIL_LOCKS):
        steps = along * strands.random.uniform(0.86, 1.02)
        middle, radii = tie + _TAIL(steps)[:, :3], _TAIL(steps)[:, 3]
        out = _around(steps, 2 * np.pi * index / _TAIL_LOCKS + 0.5 * steps)
        spine = middle + 0.7 * radii[:, None] * out
        widths = 0.5 * radii * (1.02 - along**5)
        strands.lock(spine, out, widths, 0.15 + 0.85 * steps, group=group, flat=0.6)
    joints = tie + _TAIL([0.16, 0.36, 0.56, 0.78, 1])[:, :3]
    skull = Capsule.beside(joints, CENTRE - (0, 0.06, 0), CENTRE, 0.03)
    return Chain(joints=joints, stiffness=(1.6, 1.1, 0.8, 0.6), drag=0.3, colliders=(skull, _NECK))


def _around(steps: Floats, angles: Floats) -> Floats:
    """Unit vectors (..., 3) across the tail."""
    tangent = unit(_TAIL(steps, 1)[..., :3])
    up = unit(np.cross(tangent, (1.0, 0, 0)))
    across: Floats = np.cos(angles)[..., None] * up + np.sin(angles)[..., None] * np.cross(
        tangent, up
    )
    return across


def _band(tie: Floats) -> PartMesh:
    """The ring that holds the tail."""
    step = np.array(0.075)
    out = _around(step, np.linspace(0, 2 * np.pi, 14, endpoint=False))
    angles = np.linspace(-2.2, 2.2, 6)[:, None, None]
    tube = np.cos(angles) * out + np.sin(angles) * unit(_TAIL(step, 1)[:3])
    points = (tie + _TAIL(step)[:3] + 0.013 * out + 0.006 * tube).reshape(-1, 3)
    return PartMesh(
        name="HairBand",
        points=points,
        triangles=grid_triangles(6, 14, closed=True)[:, ::-1],
        material=PartMaterial(roughness=0.8, specular=0.3),
        colours=opaque(np.tile(_BAND, (len(points), 1))),
        normals=tube.reshape(-1, 3),
    )
