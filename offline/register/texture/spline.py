"""Control points on the face, and the thin-plate spline between them (Bookstein, 1989)."""

import numpy as np
from scipy.interpolate import RBFInterpolator

from facewire.core.arrays import Bools, Floats
from facewire.offline.register.texture.atlas import (
    FACE_CENTRE,
    FACE_RADII,
    face_radius,
    spherical,
)
from facewire.offline.register.texture.unwrap import GRID

# 47 points, as in the paper: millimetres in the head frame, on an average face.
_MIDDLE = [(0, 42, 13), (0, 14, 14), (0, -16, 20), (0, -47, 22), (0, -64, 21), (0, -79, 18)]
_CHIN = [(0, -104, 9)]
_LEFT = [
    *((32, 42, 5), (14, 19, 14), (33, 22, 9), (52, 16, -6)),  # forehead and brow
    *((17, -1, 1), (31, 7, 4), (46, 0, -7), (31, -8, 1)),  # eye
    *((14, -22, 8), (18, -44, 10), (36, -27, 1), (56, -26, -16), (42, -52, -4)),  # nose and cheek
    *((13, -65, 17), (26, -71, 5), (13, -78, 14), (22, -98, 1), (45, -82, -16)),  # mouth and jaw
    *((58, -56, -30), (32, -60, 3)),
]
_RIGHT = [(-x, y, z) for x, y, z in _LEFT]
CONTROLS = spherical(np.array([*_MIDDLE, *_CHIN, *_LEFT, *_RIGHT]) / 1000)  # (K, 2)

_RIM = 1.22  # face radii from the centre; nothing moves there or beyond
_PINS = 24  # fixed points around the rim, close enough that the spline stays flat between them


def texel_coords(size: int) -> Floats:
    """(size, size, 2) the texels' centres."""
    steps = (np.arange(size) + 0.5) / size
    return np.stack(np.meshgrid(steps, steps), axis=2)


def on_face(coords: Floats) -> Bools:
    return face_radius(coords) < 1


def spline_basis(coords: Floats) -> Floats:
    """B (N, K): control points that move by p (K, 2) move the texture coordinates (N, 2) by B p."""
    angles = np.linspace(0, 2 * np.pi, _PINS, endpoint=False)
    pins = FACE_CENTRE + _RIM * FACE_RADII * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    knots = np.concatenate([CONTROLS, pins])
    spline = RBFInterpolator(knots, np.eye(len(knots), len(CONTROLS)), kernel="thin_plate_spline")
    basis: Floats = (spline(coords) * (face_radius(coords) < _RIM)[:, None]).astype(np.float32)
    return basis


class Spline:
    def __init__(self) -> None:
        self._basis = spline_basis(texel_coords(GRID).reshape(-1, 2))

    def drift(self, moves: Floats) -> Floats:
        """The field (GRID, GRID, 2) for the control points' moves (K, 2)."""
        return (self._basis @ moves.astype(np.float32)).reshape(GRID, GRID, 2)
