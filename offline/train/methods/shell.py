"""The stiffness and mass of a thin shell of flat triangles.

Each triangle has constant membrane strain and constant curvature (Morley's plate element), which
converges on irregular meshes too. The unknowns are three displacements for each vertex, then one
rotation about each edge.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from facewire.core.arrays import Floats, Ints

# Steel, as in the paper. Only Poisson's ratio changes the modes' shapes.
YOUNG_PA, POISSON, DENSITY_KG_M3 = 210e9, 0.3, 7850.0
_SLIVER = 1e-3  # a triangle thinner than this share of its length would spoil the matrix


@dataclass(frozen=True, slots=True, eq=False)
class Shell:
    stiffness: sparse.csr_array  # (3V + E, 3V + E)
    masses: Floats  # (V,) kilograms; rotations have no inertia
    edges: Ints  # (E, 2)


def edges_of(triangles: Ints) -> tuple[Ints, Ints]:
    """The edges (E, 2), lower vertex first, and the one opposite each triangle's corners (F, 3)."""
    ends = np.sort(np.stack([np.roll(triangles, -1, 1), np.roll(triangles, -2, 1)], axis=2))
    span = int(triangles.max(initial=0)) + 1
    keys, opposite = np.unique(ends.astype(np.int64) @ [span, 1], return_inverse=True)
    return np.column_stack(np.divmod(keys, span)), opposite.reshape(-1, 3)


def sound_triangles(vertices: Floats, triangles: Ints) -> Ints:
    """The triangles that have an area."""
    sides = vertices[np.roll(triangles, -1, 1)] - vertices[triangles]
    doubled = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    kept: Ints = triangles[doubled > _SLIVER * np.square(sides).sum(axis=2).max(axis=1)]
    return kept


def assemble_shell(vertices: Floats, triangles: Ints, thickness: Floats) -> Shell:
    """K and M of Eq. 1 for vertices (V, 3) and their thickness (V,), both in metres."""
    corners = vertices.astype(float)[triangles]
    sides = np.roll(corners, -2, 1) - np.roll(corners, -1, 1)  # opposite each corner
    lengths = np.linalg.norm(sides, axis=2)
    normals = np.cross(sides[:, 0], sides[:, 1])
    areas = np.linalg.norm(normals, axis=1) / 2
    normals /= 2 * areas[:, None]
    along = sides[:, 0] / lengths[:, :1]
    plane = np.stack([along, np.cross(normals, along)], axis=1)  # (F, 2, 3)
    outward = np.cross(sides / lengths[..., None], normals[:, None]) @ plane.swapaxes(1, 2)
    gradients = -outward * (lengths / (2 * areas[:, None]))[..., None]  # of the hat functions

    # Strain and curvature are (xx, yy, 2xy) by the 9 displacements and the 3 rotations.
    by_x, by_y = gradients[..., :1], gradients[..., 1:]
    u, v = plane[:, None, 0], plane[:, None, 1]
    strain = np.stack([by_x * u, by_y * v, by_y * u + by_x * v], axis=1).reshape(-1, 3, 9)
    x, y = outward[..., 0], outward[..., 1]
    by_kink = np.stack([x * x, y * y, 2 * x * y], axis=1) * (lengths / areas[:, None])[:, None]
    slopes = (outward @ gradients.swapaxes(1, 2))[..., None] * normals[:, None, None]
    senses = np.where(np.roll(triangles, -1, 1) < np.roll(triangles, -2, 1), 1.0, -1.0)
    curvature = np.dstack([by_kink @ slopes.reshape(-1, 3, 9), by_kink * senses[:, None]])

    elastic = np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, (1 - POISSON) / 2]])
    elastic *= YOUNG_PA / (1 - POISSON**2)
    depths = thickness[triangles].mean(axis=1)
    blocks = curvature.swapaxes(1, 2) @ elastic @ curvature * (depths**2 / 12)[:, None, None]
    blocks[:, :9, :9] += strain.swapaxes(1, 2) @ elastic @ strain
    blocks *= (areas * depths)[:, None, None]

    edges, opposite = edges_of(triangles)
    moves = (3 * triangles[..., None] + np.arange(3)).reshape(-1, 9)
    unknowns = np.hstack([moves, vertices.size + opposite])
    size = vertices.size + len(edges)
    places = np.repeat(unknowns, 12, axis=1).ravel(), np.tile(unknowns, 12).ravel()
    stiffness = sparse.coo_array((blocks.ravel(), places), shape=(size, size)).tocsr()
    shares = np.repeat(DENSITY_KG_M3 * areas * depths / 3, 3)
    masses = np.bincount(triangles.ravel(), shares, len(vertices)).astype(float)
    return Shell(stiffness, masses, edges)
