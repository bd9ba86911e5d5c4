"""Cameras, and landmarks as equations that are linear in the face (Graßhof et al., section 4)."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model import dictionary


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """The linear equations rows @ point = value, for each of L landmarks."""

    rows: Floats  # (L, k, 3)
    values: Floats  # (L k,)

    @staticmethod
    def in_space(points: Floats) -> "Observation":
        points = points.reshape(-1, 3)
        return Observation(np.broadcast_to(np.eye(3), (len(points), 3, 3)), points.ravel())

    @staticmethod
    def through(camera: Floats, pixels: Floats) -> "Observation":
        """Eq. 41, for a camera (3, 4) and pixels (L, 2)."""
        both = camera[:2] - pixels[:, :, None] * camera[2]
        return Observation(both[..., :3], -both[..., 3].ravel())

    def of(self, faces: Floats) -> Floats:
        """The left-hand sides (L k, ...) for faces (3L, ...)."""
        seen: Floats = self.rows @ faces.reshape(len(self.rows), 3, -1)
        return seen.reshape(-1, *faces.shape[1:])


def project(camera: Floats, points: Floats) -> Floats:
    """Eq. 36: the pixels (L, 2) of points (L, 3)."""
    seen = points @ camera[:, :3].T + camera[:, 3]
    pixels: Floats = seen[:, :2] / seen[:, 2:]
    return pixels


def projective_camera(points: Floats, pixels: Floats) -> Floats:
    """Eq. 46 by the direct linear transform: a camera (3, 4) with the points at a depth near 1."""
    centre, middle = points.mean(axis=0), pixels.mean(axis=0)
    near, spread = points - centre, pixels - middle
    homogeneous = np.c_[near, np.ones(len(points))]
    design = np.zeros((len(points), 2, 11))
    design[:, 0, :4], design[:, 1, 4:8] = homogeneous, homogeneous
    design[..., 8:] = -spread[:, :, None] * near[:, None]
    solved = np.linalg.lstsq(design.reshape(-1, 11), spread.ravel(), rcond=None)[0]
    camera: Floats = np.r_[solved, 1].reshape(3, 4)
    camera[:, 3] -= camera[:, :3] @ centre
    camera[:2] += np.outer(middle, camera[2])
    return camera


def affine_camera(points: Floats, pixels: Floats) -> Floats:
    """The best camera (3, 4) for which depth makes no difference."""
    return np.vstack([np.column_stack(dictionary.affine_camera(points, pixels)), [0, 0, 0, 1]])
