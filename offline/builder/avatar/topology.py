"""Walking, smoothing and refining meshes."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.mesh import PartMesh


def edge_loops(quads: Ints) -> list[Ints]:
    """Every closed run of edges that goes straight on at each vertex, as vertices in order."""
    beside: dict[tuple[int, int], set[int]] = defaultdict(set)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for quad in quads.tolist():
        for corner in range(4):
            before, here, after = quad[corner - 2], quad[corner - 1], quad[corner]
            beside[before, here].add(after)
            beside[after, here].add(before)
            neighbours[here] |= {before, after}
    loops, seen = [], set()
    for first in sorted(beside):
        edge, run = first, []
        while edge not in seen and len(neighbours[edge[1]]) == 4 and len(beside[edge]) == 2:
            seen |= {edge, edge[::-1]}
            run.append(edge[1])
            (ahead,) = neighbours[edge[1]] - beside[edge] - {edge[0]}
            edge = (edge[1], ahead)
        if run and edge == first:
            loops.append(np.array(run))
    return loops


def smoothed(values: Floats, triangles: Ints, rounds: int) -> Floats:
    """Vertex values (V, ...) moved half way to their neighbours' mean, `rounds` times."""
    count = len(values)
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    links = sparse.csr_matrix((np.ones(len(start)), (start, end)), (count, count))
    links = links + links.T + 1e-9 * sparse.identity(count)
    mean = sparse.diags(1 / np.asarray(links.sum(axis=1)).ravel()) @ links
    flat = values.reshape(count, -1)
    for _ in range(rounds):
        flat = (flat + mean @ flat) / 2
    return flat.reshape(values.shape)


def refined(mesh: PartMesh, tolerance: Floats) -> PartMesh:
    """Halve each edge that strays from the smooth surface by more than its ends' `tolerance` (V,).

    The new vertex goes on the cubic that the normals at both ends imply (Vlachos et al., Curved
    PN triangles, 2001). Joint weights are not carried over.
    """
    points, normals = mesh.points, mesh.shading_normals()
    sides = np.stack([mesh.triangles, np.roll(mesh.triangles, -1, axis=1)], axis=-1)
    edges, edge_of = np.unique(np.sort(sides.reshape(-1, 2)), axis=0, return_inverse=True)
    a, b = edges.T
    bulge = _bulge(points, normals, edges)
    split = np.linalg.norm(bulge, axis=1) > tolerance[edges].max(axis=1)
    middle = np.where(split, len(points) + np.cumsum(split) - 1, -1)[edge_of].reshape(-1, 3)
    a, b = a[split], b[split]
    points = np.concatenate([points, (points[a] + points[b]) / 2 + bulge[split]])
    triangles = [
        piece
        for corners, middles in zip(mesh.triangles.tolist(), middle.tolist(), strict=True)
        for piece in _divide(corners, middles)
    ]
    actions = mesh.actions
    if actions is not None:
        # The curve is found anew in each action, or an open mouth would keep its corners.
        rest, *acted = (
            _bulge(shape, vertex_normals(shape, mesh.triangles), edges[split])
            for shape in (mesh.points, *(mesh.points + actions))
        )
        added = (actions[:, a] + actions[:, b]) / 2 + np.array(acted) - rest
        actions = np.concatenate([actions, added], axis=1)

    def halved(values: Floats) -> Floats:
        return np.concatenate([values, (values[a] + values[b]) / 2])

    return replace(
        mesh,
        points=points,
        triangles=np.array(triangles),
        colours=halved(mesh.colours),
        uv=None if mesh.uv is None else halved(mesh.uv),
        deviation=None if mesh.deviation is None else halved(mesh.deviation),
        actions=actions,
        normals=np.concatenate([normals, unit(normals[a] + normals[b])]),
    )


def _bulge(points: Floats, normals: Floats, edges: Ints) -> Floats:
    """From the middle of each edge (E, 2) to the middle of its curve."""
    a, b = edges.T
    along = points[b] - points[a]
    slope_a, slope_b = ((along * normals[end]).sum(axis=1, keepdims=True) for end in (a, b))
    bulge: Floats = (slope_b * normals[b] - slope_a * normals[a]) / 8
    return bulge


def _divide(corners: list[int], middles: list[int]) -> list[tuple[int, int, int]]:
    """A triangle cut at the middles of its sides. Side i starts at corner i; -1 leaves it whole."""
    for first in range(3):
        a, b, c = corners[first:] + corners[:first]
        ab, bc, ca = middles[first:] + middles[:first]
        if min(ab, bc, ca) >= 0:
            return [(a, ab, ca), (ab, b, bc), (bc, c, ca), (ab, bc, ca)]
        if ab >= 0 and ca < 0:
            return [(a, ab, c), (ab, b, c)] if bc < 0 else [(a, ab, c), (ab, bc, c), (ab, b, bc)]
    return [(corners[0], corners[1], corners[2])]
