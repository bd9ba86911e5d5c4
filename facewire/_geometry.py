"""Rotations and frames.

Camera frame: x right, y down, z forward. Head frame: x to the person's own left, y up, z out of
the face. A rotation named `b_from_a` takes coordinates in frame a to frame b.
"""

import math
from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats

# camera_from_head of a head that faces the camera.
FACING = np.diag([1.0, -1.0, -1.0])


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
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    sine, versine = 1.0, 0.5  # their limits, which stand in where the quotients lose precision
    if angle > 1e-5:
        sine, versine = math.sin(angle) / angle, (1 - math.cos(angle)) / angle**2
    rotation: Floats = np.eye(3) + sine * cross + versine * (cross @ cross)
    return rotation


def vector_from_rotation(rotation: Floats) -> Floats:
    """The inverse of `rotation_from_vector`, for rotations short of half a turn."""
    axis = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]] / 2
    sine = math.sqrt(axis @ axis)
    if sine < 1e-8:
        return axis
    return axis * (math.atan2(sine, (rotation.trace() - 1) / 2) / sine)


def nearest_rotation(matrix: Floats) -> Floats:
    """The rotation (3, 3) closest to `matrix` in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrix)
    if np.linalg.det(left @ right) < 0:
        left[:, 2] *= -1
    rotation: Floats = left @ right
    return rotation


@dataclass(frozen=True, slots=True, eq=False)
class Rigid:
    """A rigid motion `b_from_a`."""

    rotation: Floats  # (3, 3)
    translation: Floats  # (3,) metres

    @classmethod
    def identity(cls) -> "Rigid":
        return cls(np.eye(3), np.zeros(3))

    def __matmul__(self, other: "Rigid") -> "Rigid":
        return Rigid(self.rotation @ other.rotation, self.apply(other.translation))

    def inverse(self) -> "Rigid":
        return Rigid(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.translation

    def nudged(self, step: Floats) -> "Rigid":
        """Turned by step[:3] radians and moved by step[3:] metres, both along frame a's axes."""
        return self @ Rigid(rotation_from_vector(step[:3]), step[3:])
