"""The front of the head as a small picture, to be compared between frames."""

from dataclasses import dataclass

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import NO_MAP, Floats
from facewire.core.geometry import Rigid
from facewire.core.raster import rasterise
from facewire.engine.model.face_model import Head
from facewire.engine.tracking.texture import local_contrast, pool
from facewire.wire.messages import Crop

WIDTH_PX, HEIGHT_PX, CELL_PX = 56, 72, 4  # about as fine as the detector's crop
_STEP_M, _TOP_M = 0.00225, 0.06  # from the middle of the forehead to the chin
_STEEPEST = 1.7  # skin that is seen from over 60 degrees off is too near the outline
_EYE_X_M, _EYE_RADII_M = 0.032, (0.013, 0.007)  # the eyeballs, which move by themselves


@dataclass(frozen=True, slots=True, eq=False)
class SkinGrid:
    """H x W points of the mean head, evenly spaced as seen from the front, in C cells."""

    points: Floats  # (H, W, 3) in the head frame
    gradients: Floats  # (2, H, W) of their depth, by x and by y
    usable: Floats  # (H, W) 0 at the eyeballs and on steep slopes, else 1
    mobility: Floats  # (52, C) how far each action moves each cell, in pixels

    @classmethod
    def of(cls, head: Head) -> "SkinGrid":
        corner = np.array([-_STEP_M * (WIDTH_PX - 1) / 2, _TOP_M])
        pixels = (head.mean[:, :2] - corner) / (_STEP_M, -_STEP_M)
        owners, shares = rasterise(pixels, head.mean[:, 2], head.triangles, WIDTH_PX, HEIGHT_PX)
        corners = head.triangles[owners]
        x, y = np.meshgrid(*(np.arange(count) * _STEP_M for count in (WIDTH_PX, HEIGHT_PX)))
        x, y, z = corner[0] + x, corner[1] - y, (shares * head.mean[corners, 2]).sum(axis=2)
        z[owners < 0] = head.mean[:, 2].min()
        gradients = np.array(np.gradient(z, -_STEP_M, _STEP_M)[::-1])
        eyes = np.hypot((np.abs(x) - _EYE_X_M) / _EYE_RADII_M[0], y / _EYE_RADII_M[1]) < 1
        usable = (owners >= 0) & (np.hypot(*gradients) < _STEEPEST) & ~eyes
        moved = np.linalg.norm(head.actions[:, corners[..., 0]], axis=3) / _STEP_M
        mobility = pool(moved.reshape(-1, WIDTH_PX).astype(np.float32), CELL_PX)
        return cls(
            np.dstack([x, y, z]).astype(np.float32),
            gradients.astype(np.float32),
            usable.astype(np.float32),
            mobility.reshape(len(moved), -1),
        )

    def seen(self, crop: Crop, camera: Camera, camera_from_head: Rigid) -> Floats:
        """The crop's texture (H, W) at the points."""
        matrix = np.empty((3, 4))
        matrix[:, :3], matrix[:, 3] = camera_from_head.rotation, camera_from_head.translation
        matrix = _pinhole(camera, camera_from_head.translation) @ matrix
        matrix[:2] = crop.crop_from_image @ matrix
        places = cv2.perspectiveTransform(self.points, matrix)
        grey = crop.grey.astype(np.float32)  # rounding would cost dark skin its detail
        sampled = cv2.remap(grey, places, NO_MAP, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return local_contrast(np.asarray(sampled))

    def jacobian(self, texture: Floats, camera_from_head: Rigid) -> Floats:
        """How a texture from `seen` changes (6, H W) with the step of `Rigid.nudged`."""
        gx = cv2.Sobel(texture, -1, 1, 0, scale=1 / (8 * _STEP_M)) * self.usable
        gy = cv2.Sobel(texture, -1, 0, 1, scale=-1 / (8 * _STEP_M)) * self.usable
        x, y, z = self.points.transpose(2, 0, 1)
        # The picture's gradient in space is the texture's along the skin, and 0 along the ray.
        eye_x, eye_y, eye_z = camera_from_head.inverse().translation.tolist()
        dx, dy, (sx, sy) = eye_x - x, eye_y - y, self.gradients
        squarely = np.maximum(eye_z - z - sx * dx - sy * dy, 0.4 * camera_from_head.translation[2])
        gz = -(gx * dx + gy * dy) / squarely
        gx, gy = gx - gz * sx, gy - gz * sy
        jacobian = np.array([y * gz - z * gy, z * gx - x * gz, x * gy - y * gx, gx, gy, gz])
        return jacobian.reshape(6, -1)


def _pinhole(camera: Camera, middle: Floats) -> Floats:
    """(3, 3) the lens without distortion that agrees with `camera` around the point `middle`."""
    if not (camera.fisheye or camera.distortion.any()):
        return camera.matrix
    rays = middle / middle[2] + np.array([[0, 0, 0], [0.01, 0, 0], [0, 0.01, 0]])
    return np.vstack([np.linalg.solve(rays, camera.project(rays)).T, (0, 0, 1)])
