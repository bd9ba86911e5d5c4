"""Areas and normals of triangle surfaces."""

import numpy as np

from facewire.core.arrays import Floats, Ints


def unit(vectors: Floats) -> Floats:
    """(..., 3) scaled to length 1; zero stays zero."""
    lengths = np.sqrt(np.einsum("...d,...d->...", vectors, vectors))[..., None]
    scaled: Floats = vectors / np.where(lengths > 0, lengths, 1)
    return scaled


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """(F, 3) each triangle's normal, as long as its area."""
    a, b, c = (vertices[corner] for corner in triangles.T)
    areas: Floats = np.cross(b - a, c - a) / 2
    return areas


def triangle_normals(vertices: Floats, triangles: Ints) -> Floats:
    """(F, 3), towards the side from which the corners run anticlockwise."""
    return unit(area_vectors(vertices, triangles))


def vertex_normals(vertices: Floats, triangles: Ints) -> Floats:
    """(V, 3) weighted by area; zero for a vertex of no triangle."""
    areas, corners = area_vectors(vertices, triangles), triangles.ravel()
    sums = [np.bincount(corners, np.repeat(axis, 3), len(vertices)) for axis in areas.T]
    return unit(np.stack(sums, axis=1).astype(float))
