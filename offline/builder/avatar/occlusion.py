"""How much of a soft light reaches each vertex, from depth maps made without OpenGL.

A driver's rasteriser would make the avatar's bytes depend on the machine that builds it.
"""

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit

_DIRECTIONS = 160  # of light; more give smoother shadows and take longer
_CELL = 0.0014  # metres, of a depth map; about the size of the skin's finest triangles
_REACH = 0.5  # metres from the origin to a map's edge
# Metres along the normal and toward the light, so that a surface does not shade itself.
_LIFT, _BIAS = 0.0012, 0.0012
# Light comes from everywhere, but mostly from above the viewer, where most renderers put a lamp.
_LAMP, _LAMP_POWER, _LAMP_FOCUS = unit(np.array([-0.2, 0.55, 0.8])), 9.0, 6


def visibility(points: Floats, normals: Floats, blockers: tuple[Floats, Ints]) -> Floats:
    """From 0 (enclosed) to 1 (open) for points (V, 3), among the given points and triangles."""
    cloud = _scatter(*blockers).astype(np.float32)
    lifted = (points + _LIFT * normals).astype(np.float32)
    side = round(2 * _REACH / _CELL)
    reached, possible = np.zeros(len(points)), np.zeros(len(points))
    for direction in _spiral(_DIRECTIONS):
        across = unit(np.cross(direction, (0.0, 1.0, 0.0)))
        axes = np.array([across, np.cross(direction, across), direction], np.float32)
        nearest = np.full(side * side, -np.inf, np.float32)
        np.maximum.at(nearest, *_project(cloud, axes, side))
        cells, heights = _project(lifted, axes, side)
        power = 1 + _LAMP_POWER * max(direction @ _LAMP, 0) ** _LAMP_FOCUS
        light = power * np.maximum(normals @ direction, 0)
        possible += light
        reached += light * (heights + _BIAS > nearest[cells])
    share: Floats = reached / np.maximum(possible, 1e-9)
    return share


def _project(points: Floats, axes: Floats, side: int) -> tuple[Ints, Floats]:
    """Each point's cell in the depth map, and its height toward the light."""
    x, y, height = axes @ points.T
    column, row = (np.clip((v + _REACH) / _CELL, 0, side - 1).astype(np.intp) for v in (x, y))
    return row * side + column, height


def _scatter(points: Floats, triangles: Ints) -> Floats:
    """Points (N, 3) that cover the triangles too closely for light to pass between them."""
    corners = points[triangles]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    steps = np.ceil(longest / (0.9 * _CELL)).astype(int).clip(1)
    clouds = []
    for count in np.unique(steps):
        shares = [(i, j, count - i - j) for i in range(count + 1) for j in range(count + 1 - i)]
        clouds.append((np.array(shares) / count @ corners[steps == count]).reshape(-1, 3))
    return np.concatenate(clouds)


def _spiral(count: int) -> Floats:
    """Unit vectors (count, 3) spread evenly over the sphere."""
    y = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - y * y) * np.cos(angle), y, np.sqrt(1 - y * y) * np.sin(angle)]
    )
