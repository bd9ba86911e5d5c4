"""Rotations and frames.

Camera frame: x right, y down, z forward. Head frame: x to the person's own left, y up, z out of
the face. A rotation named `b_from_a` takes coordinates in frame a to frame b.
"""

import math
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats

# camera_from_head of a head that faces the camera.
FACING = np.diag([1.0, -1.0, -1.0])
# `points * MIRROR` swaps left and right, in either frame.
MIRROR = np.array([-1, 1, 1], np.float32)


def rotation_from_angles(yaw: float, pitch: float, roll: float) -> Floats:
    """camera_from_head (3, 3) = FACING Ry(yaw) Rx(pitch) Rz(roll), angles in radians."""
    about_y = rotation_from_vector(np.array([0.0, yaw, 0.0]))
    about_x = rotation_from_vector(np.array([pitch, 0.0, 0.0]))
    about_z = rotation_from_vector(np.array([0.0, 0.0, roll]))
    rotation: Floats = FACING @ about_y @ about_x @ about_z
    return rotation


def angles_from_rotation(camera_from_head: Floats) -> tuple[float, float, float]:
    """Yaw, pitch and roll in radians: the inverse of `rotation_from_angles`."""
    turn = FACING @ camera_from_head
    pitch = math.atan2(-turn[1, 2], math.hypot(turn[1, 0], turn[1, 1]))
    return math.atan2(turn[0, 2], turn[2, 2]), pitch, math.atan2(turn[1, 0], turn[1, 1])


def rotation_from_vector(vector: Floats) -> Floats:
    """The rotation (3, 3) about `vector` (3,) by its length in radians (Rodrigues)."""
    x, y, z = vector.tolist()
    angle = math.sqrt(x * x + y * y + z * z)
    s, v = 1.0, 0.5  # their limits, which stand in where the quotients lose precision
    if angle > 1e-5:
        s, v = math.sin(angle) / angle, (1 - math.cos(angle)) / angle**2
    return np.array(
        [
            [1 - v * (y * y + z * z), v * x * y - s * z, v * x * z + s * y],
            [v * x * y + s * z, 1 - v * (x * x + z * z), v * y * z - s * x],
            [v * x * z - s * y, v * y * z + s * x, 1 - v * (x * x + y * y)],
        ]
    )


def vector_from_rotation(rotation: Floats) -> Floats:
    """The inverse of `rotation_from_vector`, for rotations short of half a turn."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    x, y, z = (zy - yz) / 2, (xz - zx) / 2, (yx - xy) / 2
    sine = math.hypot(x, y, z)
    scale = 1.0 if sine < 1e-8 else math.atan2(sine, (xx + yy + zz - 1) / 2) / sine
    return np.array([scale * x, scale * y, scale * z])


def nearest_rotation(matrix: Floats) -> Floats:
    """The rotation (3, 3) closest to `matrix` in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrix)
    rotation: Floats = left @ right
    (a, b, c), (d, e, f), (g, h, i) = rotation.tolist()
    if a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) < 0:
        rotation -= 2 * np.outer(left[:, 2], right[2])
    return rotation


@dataclass(frozen=True, slots=True, eq=False)
class Rigid:
    """A rigid motion `b_from_a`."""

    rotation: Floats  # (3, 3)
    translation: Floats  # (3,) metres

    @staticmethod
    def identity() -> "Rigid":
        return _IDENTITY

    def __matmul__(self, other: "Rigid") -> "Rigid":
        if self is _IDENTITY:  # a lone camera is its own rig, and this is done often in a frame
            return other
        return Rigid(self.rotation @ other.rotation, self.apply(other.translation))

    def inverse(self) -> "Rigid":
        return Rigid(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.translation

    def nudged(self, step: Floats) -> "Rigid":
        """Right perturbation by step[:3] radians and step[3:] metres, along frame a's axes."""
        return self @ Rigid(rotation_from_vector(step[:3]), step[3:])


_IDENTITY = Rigid(np.eye(3), np.zeros(3))
