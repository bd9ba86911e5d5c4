"""A camera's lens: between pixels and viewing directions."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from facewire._arrays import Floats

# Across the diagonal. Most webcams lie between 55 and 78 degrees.
TYPICAL_FOV_DEG = 65.0


@dataclass(frozen=True, slots=True, eq=False)
class Camera:
    """OpenCV's pinhole model, for pictures of one size."""

    width: int
    height: int
    matrix: Floats  # (3, 3) intrinsics, in pixels
    distortion: Floats = field(default_factory=lambda: np.zeros(5))

    @classmethod
    def assumed(cls, width: int, height: int, fov_deg: float = TYPICAL_FOV_DEG) -> "Camera":
        """A centred lens without distortion, with this field of view across the diagonal."""
        focal = math.hypot(width, height) / 2 / math.tan(math.radians(fov_deg) / 2)
        matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
        return cls(width, height, matrix)

    def rays(self, pixels: Floats) -> Floats:
        """Directions (N, 2) of pixels (N, 2), as x/z and y/z in the camera frame."""
        if not self.distortion.any():
            rays: Floats = (pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2]
            return rays
        listed = np.ascontiguousarray(pixels, np.float64).reshape(-1, 1, 2)
        return np.asarray(cv2.undistortPoints(listed, self.matrix, self.distortion), float)[:, 0]

    def project(self, points: Floats) -> Floats:
        """Pixels (N, 2) of points (N, 3) in the camera frame."""
        if not self.distortion.any():
            pixels: Floats = (
                points[:, :2] / points[:, 2:] * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
            )
            return pixels
        still = np.zeros(3)
        listed, _ = cv2.projectPoints(points, still, still, self.matrix, self.distortion)
        return np.asarray(listed, float)[:, 0]
