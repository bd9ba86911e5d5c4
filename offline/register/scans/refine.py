"""Moves the fitted head on to the scan, beyond what the model can express.

Each step spreads the remaining gaps over the mesh, at first widely and then ever more narrowly.
Neighbours so move together and mostly along their normals, which keeps each vertex's meaning.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from facewire.core.arrays import Floats
from facewire.core.normals import triangle_normals, vertex_normals
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import Matches, TargetScan
from facewire.offline.register.scans.template import Template

# Of the smoothing: from the skull's shape down to the mesh's own spacing.
_WIDTHS_M = (0.02, 0.008, 0.003, 0.0015)
FULL_STEPS, FINE_STEPS = (0, 0, 0, 1, 1, 2, 2, 3), (1, 2, 2, 3)  # steps, by their width
# The model's skull is a guess from the face. A reach that ended halfway across it would dent it.
_REACHES_M = (0.03, 0.01, 0.01, 0.01)
_LOSS_SCALE_M = 0.004  # a gap of this size has half the weight
_UNSUPPORTED = 0.1  # where less of the neighbourhood has matches, the movement fades
_MAX_UNFOLDINGS = 12  # rounds of smoothing; a bound, since a fold may never open


class SurfaceRefiner:
    def __init__(self, template: Template) -> None:
        self._triangles, self._outside = template.triangles, template.outside
        self._face = template.face
        mean, count = template.vertices.mean, len(template.face)
        starts, ends = self._triangles.ravel(), self._triangles[:, [1, 2, 0]].ravel()
        lengths = np.linalg.norm(mean[starts] - mean[ends], axis=1).clip(0.0003)
        links = sparse.coo_matrix((lengths**-2 / 4, (starts, ends)), (count, count)).tocsr()
        links += links.T
        degrees = np.asarray(links.sum(axis=1)).ravel()
        laplacian = sparse.diags(degrees) - links
        self._blurs = [
            splu((sparse.identity(count) + width**2 * laplacian).tocsc(), "MMD_AT_PLUS_A")
            for width in _WIDTHS_M
        ]
        self._neighbours = sparse.diags(1 / np.maximum(degrees, 1e-9)) @ links

    def refine(
        self, start: Floats, target: TargetScan, head_from_scan: Similarity, steps: Sequence[int]
    ) -> tuple[Floats, Matches]:
        """The vertices (V, 3), and how they then lie to the scan."""
        vertices = start
        for step in steps:
            matches = self._match(vertices, target, head_from_scan, _REACHES_M[step])
            weights = matches.found / (1 + (matches.gaps / _LOSS_SCALE_M) ** 2)
            if step > 1:  # off the face, the fine detail is that of hair and collars
                weights = weights * self._face
            pulls = np.c_[matches.normals * (weights * matches.gaps)[:, None], weights]
            spread = self._blurs[step].solve(pulls)
            vertices = vertices + spread[:, :3] / np.hypot(spread[:, 3:], _UNSUPPORTED)
        vertices = self.unfolded(start, vertices)
        return vertices, self._match(vertices, target, head_from_scan, _REACHES_M[-1])

    def unfolded(self, start: Floats, vertices: Floats) -> Floats:
        """Evens out the movement from `start` around the triangles that it has turned over."""
        before, moves = triangle_normals(start, self._triangles), vertices - start
        for _ in range(_MAX_UNFOLDINGS):
            after = triangle_normals(start + moves, self._triangles)
            turned = (np.einsum("fd,fd->f", before, after) < 0.3) & before.any(axis=1)
            if not turned.any():
                break
            corners = np.zeros(len(start))
            corners[self._triangles[turned]] = 1
            around = np.flatnonzero(self._neighbours @ corners)
            moves[around] = (self._neighbours @ moves)[around]
        return start + moves

    def _match(
        self, vertices: Floats, target: TargetScan, head_from_scan: Similarity, reach: float
    ) -> Matches:
        normals = vertex_normals(vertices, self._triangles)
        matches = target.match(vertices, normals, head_from_scan, reach)
        return Matches(matches.normals, matches.gaps, matches.found & self._outside)
