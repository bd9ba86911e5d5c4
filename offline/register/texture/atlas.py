"""The common UV map, computed from a mean head of any topology.

The paper projects onto a cylinder. A sphere keeps the underside of the chin as well, and its
angles are squeezed away from the face, which gets most of the texels. What the projection cannot
see (the inside of the mouth, eye sockets, nostrils) is stretched across its opening as a membrane.
"""

from functools import cached_property

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.raster import rasterise, signed_areas

UV_PER_METRE = 4.4  # roughly, on the front of the face
# Of the projection, in the head frame: the face is about equally far all round.
_CENTRE = np.array([0.0, -0.03, -0.09])
_SQUEEZE = 0.85  # per radian; more gives the face more texels, and the back of the head fewer
# An ellipse in the map that holds the face.
FACE_CENTRE, FACE_RADII = np.array([0.5, 0.52]), np.array([0.33, 0.37])
_SURVEY_PX = 384  # the side of the depth map that finds the openings: about 0.6 mm a pixel
_OPENING_PX = 23  # about 14 mm: a pit that is narrower than this, and deep, is an opening
_COVERED_M, _SUNK_M = 0.002, 0.012  # a vertex this far under other skin, or down a pit, is hidden
_MAX_STRETCH = 1.5  # a vertex moves at most this many times as far as on the front of the face


def spherical(points: Floats) -> Floats:
    """Texture coordinates (N, 2), right and down from 0 to 1, of head-frame points (N, 3)."""
    x, y, z = (points - _CENTRE).T
    angles = np.stack([np.arctan2(x, z), -np.arctan2(y, np.hypot(x, z))], axis=1)
    limits = np.array([np.pi, np.pi / 2])
    coords: Floats = 0.5 + 0.5 * np.tanh(_SQUEEZE * angles) / np.tanh(_SQUEEZE * limits)
    return coords


def face_radius(coords: Floats) -> Floats:
    """0 for coordinates (..., 2) in the middle of the face, and 1 for those on its outline."""
    reach: Floats = np.linalg.norm((coords - FACE_CENTRE) / FACE_RADII, axis=-1)
    return reach


class Atlas:
    def __init__(self, mean: Floats, triangles: Ints) -> None:
        self.mean, self.triangles = mean, triangles
        coords = spherical(mean)
        edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        links = sparse.coo_matrix((np.ones(len(edges)), tuple(edges.T)), (len(mean),) * 2)
        links = (links + links.T).tocsr()
        self.skin = _without_islands(_outermost(mean, coords, triangles), links)  # (V,)
        self._hidden = np.flatnonzero(~self.skin)
        self._links = links[self._hidden]
        # The small term holds a part that touches no skin, such as teeth, where it is.
        degrees = sparse.diags(np.asarray(self._links.sum(axis=1)).ravel() + 1e-6)
        self._laplacian = (degrees - self._links[:, self._hidden]).tocsc()
        self._solver = splu(self._laplacian) if len(self._hidden) else None
        self.coords = self.membrane(coords).clip(0, 1)  # (V, 2)
        self.face = self.skin & (face_radius(self.coords) < 1)  # (V,)
        self._samplers: dict[int, sparse.csr_matrix] = {}

    @cached_property
    def uv(self) -> Floats:
        """(F, 3, 2) for each triangle's corners, v up as in OBJ."""
        corners = self.coords[self.triangles]
        crossing = _crosses_seam(corners)  # the seam at the back of the head
        corners[crossing, :, 0] = corners[crossing, :1, 0]
        corners[..., 1] = 1 - corners[..., 1]
        return corners

    def membrane(self, values: Floats) -> Floats:
        """`values` (V, D), with those of hidden vertices interpolated from the skin around them."""
        result = values.copy()
        if self._solver:
            result[self._hidden] = 0
            rhs = self._links @ result + 1e-6 * values[self._hidden]
            result[self._hidden] = self._solver.solve(rhs)
        return result

    def interpolation(self, size: int) -> tuple[sparse.csr_matrix, Bools]:
        """Step 1 of the paper: the matrix (size^2, V) that takes vertices to the image I_3D.

        Also which texels (size, size) the mesh covers. Any other repeats the nearest that is.
        """
        triangles = self.triangles[~_crosses_seam(self.coords[self.triangles])]
        radii = np.linalg.norm(self.membrane(self.mean) - _CENTRE, axis=1)
        owner, shares = rasterise(self.coords * size - 0.5, radii, triangles, size, size)
        _, nearest = ndimage.distance_transform_edt(owner < 0, return_indices=True)
        matrix = _interpolator(owner[tuple(nearest)], shares[tuple(nearest)], triangles, len(radii))
        return matrix, owner >= 0

    def slide(self, vertices: Floats, drift: Floats) -> Floats:
        """Step 4: each vertex (V, 3) moved along the surface to I_3D(its coordinates + drift).

        drift: (G, G, 2) over the whole map, in its units. The move is taken to first order, since
        I_3D itself jumps from one lip to the other.
        """
        u, v = (self._sampler(len(drift)) @ part.ravel() for part in drift.transpose(2, 0, 1))
        along_u, along_v = self._gradients
        moves = (along_u @ vertices) * u[:, None] + (along_v @ vertices) * v[:, None]
        # A slope that the map sees edge on would turn a small drift into a long way.
        most = _MAX_STRETCH / UV_PER_METRE * np.sqrt(u * u + v * v)
        lengths = np.sqrt(np.einsum("ij,ij->i", moves, moves))
        moves *= (most / np.maximum(lengths, most + 1e-12))[:, None]
        slid: Floats = vertices + self.membrane(moves)
        return slid

    def _sampler(self, side: int) -> sparse.csr_matrix:
        """(V, side^2) from a map to its bilinear values at the vertices."""
        if side not in self._samplers:
            where = (self.coords * side - 0.5).clip(0, side - 1.0001)
            corners = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) + where[:, None].astype(int)
            shares = (1 - np.abs(corners - where[:, None])).prod(axis=2).astype(np.float32)
            parts = (
                shares.ravel(),
                corners.reshape(-1, 2) @ (1, side),
                4 * np.arange(len(where) + 1),
            )
            self._samplers[side] = sparse.csr_matrix(parts, (len(where), side * side))
        return self._samplers[side]

    @cached_property
    def _gradients(self) -> list[sparse.csr_matrix]:
        """Two matrices (V, V) that give the derivatives along the map's axes, on the skin."""
        corners = self.coords[self.triangles]
        kept = self.skin[self.triangles].all(axis=1) & ~_crosses_seam(corners)
        triangles, corners = self.triangles[kept], corners[kept]
        areas, count = signed_areas(corners), len(self.mean)
        totals = np.bincount(triangles.ravel(), np.abs(areas).repeat(3), count) + 1e-12
        x, y = ((corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]]).T * np.sign(areas) / 2).swapaxes(
            1, 2
        )
        rows, columns = triangles.repeat(3, axis=1).ravel(), np.tile(triangles, 3).ravel()
        return [
            sparse.csr_matrix(
                (np.tile(part, 3).ravel() / totals[rows], (rows, columns)), (count,) * 2, np.float32
            )
            for part in (y, -x)
        ]


def _crosses_seam(corners: Floats) -> Bools:
    across: Bools = np.ptp(corners[..., 0], axis=1) > 0.5
    return across


def _without_islands(seen: Bools, links: sparse.csr_matrix) -> Bools:
    """An island is seen through an opening, as the mouth's floor is through the neck."""
    _, parts = connected_components(links[seen][:, seen], directed=False)
    sizes = np.bincount(parts)
    kept = seen.copy()
    kept[seen] = sizes[parts] > 0.1 * sizes.max()
    return kept


def _outermost(mean: Floats, coords: Floats, triangles: Ints) -> Bools:
    """The vertices (V,) that a sphere around the head would see."""
    triangles = triangles[~_crosses_seam(coords[triangles])]
    radii = np.linalg.norm(mean - _CENTRE, axis=1)
    pixels = coords * _SURVEY_PX - 0.5
    owner, shares = rasterise(pixels, radii, triangles, _SURVEY_PX, _SURVEY_PX)
    outer = (shares * radii[triangles[owner]]).sum(axis=2).astype(np.float32)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (_OPENING_PX, _OPENING_PX))
    closed = cv2.morphologyEx(outer, cv2.MORPH_CLOSE, disc)
    across, down = np.floor(pixels).astype(int).clip(0, _SURVEY_PX - 2).T
    lowest = np.min([outer[down + i, across + j] for i in (0, 1) for j in (0, 1)], axis=0)
    # A vertex on a fold has triangles that face both ways. It stays, as the rim of its opening.
    areas = signed_areas(coords[triangles])
    outward = np.sign(areas[owner[owner >= 0]].sum())
    faces_out = np.isin(np.arange(len(mean)), triangles[areas * outward > 0])
    seen = faces_out & (radii > lowest - _COVERED_M) & (radii > closed[down, across] - _SUNK_M)
    behind: Bools = mean[:, 2] < _CENTRE[2] - 0.03  # no opening there, but a seam to keep sharp
    skin: Bools = seen | behind
    return skin


def _interpolator(owner: Ints, shares: Floats, triangles: Ints, vertices: int) -> sparse.csr_matrix:
    """(H W, V), from values at the vertices to those at the pixels. Empty pixels get 0."""
    starts = np.arange(0, shares.size + 1, 3)
    columns = triangles[owner.ravel()].ravel()
    return sparse.csr_matrix((shares.ravel(), columns, starts), (owner.size, vertices))
