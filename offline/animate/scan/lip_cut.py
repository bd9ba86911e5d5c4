"""Cuts a scan's shut lips apart. A scanner seals them, so they would stretch and never open."""

from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import ramp
from facewire.core.mesh import Mesh

_DEPTH_M = 0.03  # the cut goes this far behind the lips, through any crease
_CLEARANCE_M = 0.003  # from the cut, so that a vertex binds to its own lip
_OFFSET_M = 1e-6  # tells the two sides of the cut apart, and is too small to see


def part_lips(mesh: Mesh, line: Floats) -> Mesh:
    """The mesh, in the head frame, cut along the line (n, 3) where its lips meet.

    Its own vertices come first. Each new one is just above or below the line.
    """
    heights, across = _heights(mesh.vertices, line), _across(mesh.vertices, line)
    above = (heights > 0)[mesh.triangles]
    near = _is_near(mesh.vertices, line)[mesh.triangles].all(axis=1)
    within = np.abs(across[mesh.triangles].mean(axis=1)) < 1
    cut = near & within & (above.sum(axis=1) % 3 > 0)
    if not cut.any():
        return mesh
    # Each triangle is turned so that its first corner is the one alone on its side.
    alone = (above[cut] != (above[cut].sum(axis=1, keepdims=True) > 1)).argmax(axis=1)
    order = (alone[:, None] + np.arange(3)) % 3
    corners = np.take_along_axis(mesh.triangles[cut], order, axis=1)
    first, others = heights[corners[:, :1]], heights[corners[:, 1:]]
    shares = (first / (first - others))[..., None]

    def crossings(values: Floats) -> Floats:
        """From (F, 3, D) at the corners to (F, 4, D): two on the first's side, two opposite."""
        return np.tile(values[:, :1] + shares * (values[:, 1:] - values[:, :1]), (1, 2, 1))

    added = crossings(mesh.vertices[corners])
    added[..., 1] -= _heights(added.reshape(-1, 3), line).reshape(-1, 4)
    added[..., 1] += _OFFSET_M * np.where(first > 0, 1, -1) * (1, 1, -1, -1)
    # Neighbours share their crossings, or the lips' edges would be shaded facet by facet.
    ends = np.sort(np.stack(np.broadcast_arrays(corners[:, :1], corners[:, 1:]), axis=2))
    sides = (first > 0) == (True, True, False, False)
    keys = np.dstack([np.tile(ends, (1, 2, 1)), sides]).reshape(-1, 3)
    _, kept, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    seven = np.hstack([corners, len(mesh.vertices) + numbers.reshape(-1, 4)])
    pieces: Ints = np.array([(0, 3, 4), (5, 1, 2), (5, 2, 6)])

    uv, colours = mesh.uv, mesh.colours
    if uv is not None:
        own = np.take_along_axis(uv[cut], order[..., None], axis=1)
        uv = np.vstack([uv[~cut], np.hstack([own, crossings(own)])[:, pieces].reshape(-1, 3, 2)])
    if colours is not None:
        blends = crossings(colours[corners].astype(float)).reshape(len(keys), -1)
        colours = np.vstack([colours, blends[kept].astype(np.uint8)])
    return replace(
        mesh,
        vertices=np.vstack([mesh.vertices, added.reshape(-1, 3)[kept]]),
        triangles=np.vstack([mesh.triangles[~cut], seven[:, pieces].reshape(-1, 3)]),
        uv=uv,
        colours=colours,
    )


def clear_of_line(points: Floats, line: Floats) -> Floats:
    """Points (N, 3) moved onto the front of their own lip, so that each follows only that one."""
    heights, across = _heights(points, line), _across(points, line)
    share = ramp(np.abs(across), 1.05, 0.8) * _is_near(points, line)
    lacking = (_CLEARANCE_M - np.abs(heights)).clip(0)
    behind = (_along(line, points, 2) - points[:, 2]).clip(0)
    moved = points.copy()
    moved[:, 1] += share * lacking * np.where(heights > 0, 1, -1)
    moved[:, 2] += share * behind * ramp(np.abs(heights), 3 * _CLEARANCE_M, _CLEARANCE_M)
    return moved


def _along(line: Floats, points: Floats, axis: int) -> Floats:
    return np.interp(points[:, 0], line[:, 0], line[:, axis])


def _heights(points: Floats, line: Floats) -> Floats:
    return points[:, 1] - _along(line, points, 1)


def _across(points: Floats, line: Floats) -> Floats:
    """-1 and 1 at the mouth's corners."""
    return np.asarray(2 * (points[:, 0] - line[0, 0]) / (line[-1, 0] - line[0, 0]) - 1)


def _is_near(points: Floats, line: Floats) -> Floats:
    return np.asarray(np.abs(points[:, 2] - _along(line, points, 2)) < _DEPTH_M)
