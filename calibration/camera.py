"""A camera's lens: between pixels and viewing directions."""

import math
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from facewire.calibration import lens
from facewire.core.arrays import Floats

Size: TypeAlias = tuple[int, int]  # width, height

# Across the diagonal. Most webcams lie between 55 and 78 degrees.
TYPICAL_FOV_DEG = 65.0


@dataclass(frozen=True, slots=True, eq=False)
class Camera:
    """OpenCV's pinhole or fisheye model, for pictures of one size."""

    width: int
    height: int
    matrix: Floats  # (3, 3) intrinsics, in pixels
    distortion: Floats = field(default_factory=lambda: np.zeros(5))  # in OpenCV's order
    fisheye: bool = False  # the equidistant model, with four terms

    @classmethod
    def assumed(cls, width: int, height: int, fov_deg: float = TYPICAL_FOV_DEG) -> "Camera":
        """A centred lens without distortion, with this field of view across the diagonal."""
        focal = math.hypot(width, height) / 2 / math.tan(math.radians(fov_deg) / 2)
        matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
        return cls(width, height, matrix)

    def rays(self, pixels: Floats) -> Floats:
        """Directions (N, 2) of pixels (N, 2), as x/z and y/z in the camera frame."""
        distorted: Floats = (pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2]
        if skew := self.matrix[0, 1]:
            distorted[:, 0] -= distorted[:, 1] * (skew / self.matrix[0, 0])
        if not len(distorted) or not (self.fisheye or self.distortion.any()):
            return distorted
        undistort = lens.undistort_fisheye if self.fisheye else lens.undistort_pinhole
        return undistort(np.ascontiguousarray(distorted, np.float64), self.distortion)

    def project(self, points: Floats) -> Floats:
        """Pixels (N, 2) of points (N, 3) in the camera frame."""
        if self.fisheye:
            distorted = lens.distort_fisheye(points, self.distortion)
        else:
            distorted = points[:, :2] / points[:, 2:]
            if self.distortion.any():
                distorted = lens.distort_pinhole(distorted, self.distortion)
        pixels: Floats = distorted * self.matrix.diagonal()[:2] + self.matrix[:2, 2]
        if skew := self.matrix[0, 1]:
            pixels[:, 0] += distorted[:, 1] * skew
        return pixels

    def resized(self, width: int, height: int) -> "Camera":
        """The same lens, for its whole picture resampled to this size."""
        if (width, height) == (self.width, self.height):
            return self
        x, y = width / self.width, height / self.height
        # The picture's corner, which stays put, is at (-0.5, -0.5).
        new_from_old = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
        return replace(self, width=width, height=height, matrix=new_from_old @ self.matrix)
