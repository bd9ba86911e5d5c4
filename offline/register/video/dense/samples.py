"""Points spread evenly over the skin of a mesh, and which of them a camera sees."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.sparse import csr_array

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit

_SPACING_M = 0.001  # between samples: about a webcam's pixel at a desk
_PLASTIC = 1.324718  # its powers' inverses step through a square most evenly (Roberts's R2)
_BIN_M, _BINS = 0.002, 200  # of the depth buffer: wider than the samples' gaps, and a head across
_BEHIND_M = 0.003  # what lies this far behind a bin's nearest sample, if it faces the camera
_GRAZING, _SQUARE_ON = 0.15, 0.6  # cosines between which a view's weight rises from 0 to 1


def spread_samples(vertices: Floats, triangles: Ints) -> csr_array:
    """The barycentric matrix (S, V) of samples on these triangles, in proportion to their area."""
    corners = vertices[triangles]
    sides = corners[:, 1:] - corners[:, :1]
    areas = np.cumsum(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2)
    owners = np.searchsorted(areas, np.arange(0, areas[-1], _SPACING_M**2))
    shares = np.outer(np.arange(len(owners)), [1 / _PLASTIC, _PLASTIC**-2]) % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)]).astype(np.float32)
    parts = shares.ravel(), triangles[owners].ravel(), 3 * np.arange(len(owners) + 1)
    return csr_array(parts, shape=(len(owners), len(vertices)))


class Skin:
    """The S samples on a mesh of V vertices. faces: the triangles that they lie on."""

    def __init__(self, sampler: csr_array, faces: Ints, vertices: Floats, normals: Floats) -> None:
        self.sampler, self.faces, self.vertices = sampler, faces, vertices
        self.vertex_normals = normals.astype(np.float32)
        self.points: Floats = np.asfortranarray(sampler @ vertices.astype(np.float32))
        self.normals: Floats = np.asfortranarray(unit(sampler @ self.vertex_normals))
        count = len(vertices)
        # (V, 3V) from the vertices' moves to their parts along the normals
        self.along_normals = csr_array(
            (normals.ravel(), range(3 * count), 3 * np.arange(count + 1))
        )

    def gathered(self, values: Floats) -> Floats:
        """(..., V) each vertex's share of values (..., S)."""
        sums: Floats = values.reshape(-1, values.shape[-1]) @ self.sampler
        return sums.reshape(*values.shape[:-1], -1)

    def spread(self, values: Floats) -> Floats:
        """(..., S) interpolated from values (..., V)."""
        rows = np.ascontiguousarray((self.sampler @ values.reshape(-1, values.shape[-1]).T).T)
        return rows.reshape(*values.shape[:-1], -1)

    def smoothed(self, values: Floats, weights: Floats) -> Floats:
        """(..., S) what the mesh's own resolution holds of them."""
        return self.spread(self.gathered(values * weights) / (self.gathered(weights) + 1e-6))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class NormalEquations:
    """For each vertex's move along its normal, and each of F poses' steps of `Rigid.nudged`."""

    depths: csr_array  # (V, V)
    depth_gradient: Floats  # (V,)
    coupling: Floats  # (V, 6F)
    poses: Floats  # (F, 6, 6)
    pose_gradient: Floats  # (F, 6)

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        names = self.__slots__
        return NormalEquations(**{n: getattr(self, n) + getattr(other, n) for n in names})


class DepthBuffer:
    """How near a camera at `eye` the samples (S, 3) come, along each line of sight."""

    def __init__(self, points: Floats, eye: Floats) -> None:
        x, y, z = forward = unit(eye)
        axes = unit(np.array([[z, 0, -x], [-x * y, x * x + z * z, -y * z], forward]))
        self._eye, self._axes = eye.astype(np.float32), axes.astype(np.float32)
        self._points = points
        self._bins, self._depths = self._placed(points)
        self._nearest = np.full(_BINS**2, 1e3, np.float32)
        np.minimum.at(self._nearest, self._bins, self._depths)

    def gaps(self, points: Floats) -> Floats:
        """(M,) how far the surface lies behind these points (M, 3); below 0 if it hides them."""
        bins, depths = self._placed(points)
        gaps: Floats = self._nearest[bins] - depths
        return gaps

    def weights(self, normals: Floats) -> Floats:
        """(S,) from 0 to 1: how squarely the samples are seen, away from any outline."""
        cosines = np.einsum("si,si->s", unit(self._eye - self._points), normals)
        slopes = np.sqrt(1 / cosines.clip(_GRAZING, 1) ** 2 - 1)
        # Widened, since a lens blurs an outline into the skin behind it.
        widened = cv2.erode(self._nearest.reshape(_BINS, _BINS), np.ones((3, 3), np.uint8)).ravel()
        clear = self._depths < widened[self._bins] + _BEHIND_M + 2 * _BIN_M * slopes
        weights: Floats = clear * ((cosines - _GRAZING) / (_SQUARE_ON - _GRAZING)).clip(0, 1)
        return weights

    def _placed(self, points: Floats) -> tuple[Ints, Floats]:
        across, down, depths = self._axes @ (self._eye - points).T
        scale = float(np.linalg.norm(self._eye)) / _BIN_M / np.maximum(depths, 1e-3)
        x, y = ((a * scale + _BINS / 2).clip(0, _BINS - 1).astype(int) for a in (across, down))
        return y * _BINS + x, depths
