"""Rotations and rigid transforms, many at a time."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.normals import unit

_IDENTITY = np.eye(3)
_ODD_AXIS = np.array([0.26, 0.53, 0.81])  # no bone lies along it by design


def rotation_about(pivot: Floats, rotation: Floats) -> Floats:
    """Transforms (..., 4, 4) that apply rotations (..., 3, 3) and keep pivots (..., 3) in place."""
    transform = np.zeros((*rotation.shape[:-2], 4, 4))
    transform[..., :3, :3] = rotation
    transform[..., :3, 3] = pivot - (rotation @ pivot[..., None])[..., 0]
    transform[..., 3, 3] = 1
    return transform


def shortest_arc(start: Floats, end: Floats) -> Floats:
    """The least rotations (..., 3, 3) that take unit vectors (..., 3) to others."""
    half = start + end
    squares = (half * half).sum(axis=-1, keepdims=True)
    if squares.min(initial=1) < 1e-12:  # between opposites, any perpendicular is half way
        half = np.where(squares < 1e-12, unit(np.cross(start, _ODD_AXIS)), unit(half))
        squares = np.ones_like(squares)
    onto = end[..., :, None] * start[..., None, :]
    rotations: Floats = _IDENTITY + 2 * (onto - half[..., :, None] * (half / squares)[..., None, :])
    return rotations


def split(linear: Floats) -> tuple[Floats, Floats]:
    """Matrices (..., 3, 3) as rotations (..., 3, 3) after scales (..., 3), without any shear."""
    signs = np.where(np.linalg.det(linear) < 0, -1.0, 1.0)
    scale = np.linalg.norm(linear, axis=-2) * signs[..., None]
    left, _, right = np.linalg.svd(linear / np.where(scale == 0, 1, scale)[..., None, :])
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]  # a flat matrix may mirror
    return left @ right, scale
