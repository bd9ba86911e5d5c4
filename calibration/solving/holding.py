"""Chooses the lens terms that the views cannot determine, which are then held at usual values.

A term that is free but undetermined takes up the errors of the corners and of the board, and
passes them on to every distance. OpenCV leaves this choice to its CALIB_FIX flags.
"""

import math
from dataclasses import dataclass

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Floats

ASPECT, TANGENTIAL, K3, CENTRE = "aspect ratio", "tangential distortion", "k3", "principal point"
# Standard deviations among real lenses: as a share of the focal length, in OpenCV's units, and as
# a share of the picture's diagonal.
_ASPECT_STD, _TANGENTIAL_STD, _K3_STD, _CENTRE_STD = 0.001, 0.001, 0.1, 0.015
_SIGNIFICANT = 3.0  # standard deviations from the usual value, at which the views overrule it


@dataclass(frozen=True, slots=True, eq=False)
class Constraint:
    """`rows @ terms = usual` for a lens's L terms: fx, fy, cx, cy and then its distortion."""

    rows: Floats  # (n, L)
    usual: Floats  # (n,)
    std: float  # of real lenses about that


def lens_terms(camera: Camera) -> Floats:
    return np.concatenate([camera.matrix[[0, 1, 0, 1], [0, 1, 2, 2]], camera.distortion])


def constraints_of(camera: Camera) -> dict[str, Constraint]:
    """By name. The principal point is last, since holding the others helps to determine it."""
    axes, size = np.eye(4 + len(camera.distortion)), np.array([camera.width, camera.height])
    found = {ASPECT: Constraint(axes[:1] - axes[1], np.zeros(1), _ASPECT_STD * camera.matrix[0, 0])}
    if not camera.fisheye:
        found[TANGENTIAL] = Constraint(axes[6:8], np.zeros(2), _TANGENTIAL_STD)
        found[K3] = Constraint(axes[8:9], np.zeros(1), _K3_STD)
    found[CENTRE] = Constraint(axes[2:4], (size - 1) / 2, _CENTRE_STD * math.hypot(*size))
    return found


def undetermined(cameras: tuple[Camera, ...], covariance: Floats) -> tuple[tuple[str, ...], ...]:
    """For each camera, the constraints that say more than its views do, and agree with them.

    covariance: of a free fit. It begins with each lens's terms.
    """
    terms = np.concatenate([lens_terms(camera) for camera in cameras])
    covariance, count = covariance[: len(terms), : len(terms)], len(cameras)
    constraints = [constraints_of(camera) for camera in cameras]
    held: list[list[str]] = [[] for _ in cameras]
    for name in constraints[0]:
        for index in range(count):
            constraint = constraints[index][name]
            rows = np.kron(np.eye(count)[index], constraint.rows)
            spread, off = rows @ covariance @ rows.T, rows @ terms - constraint.usual
            is_open = spread.diagonal().mean() > constraint.std**2
            if is_open and off @ np.linalg.solve(spread, off) < _SIGNIFICANT**2:
                held[index].append(name)
                # The Gaussian conditional: what the fit would be with this held.
                gain = np.linalg.solve(spread, rows @ covariance).T
                terms, covariance = terms - gain @ off, covariance - gain @ rows @ covariance
    return tuple(map(tuple, held))
