"""Pictures of a head in an exactly known pose, without OpenGL or a detector."""

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.engine.tracking.stereo_shape import PosedCrop
from facewire.wire.messages import Crop

CAMERA = Camera(400, 400, np.array([[900.0, 0, 200], [0, 900, 160], [0, 0, 1]]))


def photograph(vertices, triangles, camera_from_head, camera=CAMERA, movement=0):
    """A head whose freckles belong to its skin, painted back to front."""
    front = triangles[vertices[triangles, 2].min(axis=1) > -0.09]
    shares = np.array([(a, b, 24 - a - b) for a in range(25) for b in range(25 - a)]) / 24
    points = (shares @ vertices[front]).reshape(-1, 3)
    seen = camera_from_head.apply((shares @ (vertices + movement)[front]).reshape(-1, 3))
    order = np.argsort(-seen[:, 2])
    waves = np.random.default_rng(0).normal(0, 600, (3, 12)).astype(np.float32)
    shades = 120 + 12 * np.cos(points.astype(np.float32) @ waves).sum(axis=1)
    x, y = camera.project(seen).round().astype(int).clip(0, 399)[order].T
    grey = np.zeros((400, 400), np.uint8)
    grey[y, x] = shades[order].clip(0, 255)
    crop = Crop(grey=cv2.GaussianBlur(grey, (0, 0), 1), crop_from_image=np.eye(2, 3))
    return PosedCrop(camera, camera_from_head, crop)
