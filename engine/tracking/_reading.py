"""Takes position, size and turn out of what a camera saw, leaving the face itself."""

from dataclasses import dataclass

import cv2
import numpy as np

from facewire._arrays import Floats
from facewire._geometry import FACING, nearest_rotation
from facewire.engine.model._face_model import Layout
from facewire.engine.tracking._texture import HEIGHT_PX, WIDTH_PX, local_contrast
from facewire.wire._messages import Crop

_RIGHT_EYE_OUTER, _LEFT_EYE_OUTER = 33, 263
_SKIN_LANDMARKS = 468  # the rest are the irises, which must not drag the picture along
_TO_HEAD_AXES = FACING.diagonal().astype(np.float32)
# The part of the face that the texture covers, in metres in the head frame.
_LEFT, _RIGHT, _TOP, _BOTTOM = -0.07, 0.07, 0.05, -0.104
_GRID = (WIDTH_PX // 4, HEIGHT_PX // 4)
_WARP_REACH_M = 0.012


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """One face, or the mean of several. None of it depends on the lens."""

    shape: Floats  # (3N,) aligned landmarks less the template, in millimetres
    facing: Floats  # (2,) x and y of the direction to the camera, roughly in the head frame
    texture: Floats  # (HEIGHT_PX, WIDTH_PX) the skin, with every landmark moved to its usual place

    def towards(self, other: "Reading", share: float) -> "Reading":
        return Reading(
            self.shape + share * (other.shape - self.shape),
            self.facing + share * (other.facing - self.facing),
            self.texture + share * (other.texture - self.texture),
        )


def align(points: Floats, layout: Layout) -> tuple[Floats, Floats]:
    """The similarity fit of detected points (N, 3) to the template.

    Returns the points in metres on the template, and the rotation (3, 3) that took them there.
    """
    weights, template = layout.rigidity, layout.template
    seen = (points - weights @ points) * _TO_HEAD_AXES
    centre = weights @ template
    weighted = (template - centre) * weights[:, None]
    covariance = weighted.T @ seen
    turn = nearest_rotation(covariance)
    scale = np.vdot(weighted, template) / max(np.vdot(turn, covariance), 1e-9)
    return seen @ (turn.T * np.float32(scale)) + centre, turn


def upright(points: Floats) -> Floats:
    """The rotation (2, 2) that levels the eyes: `pixels @ upright(points)`."""
    x, y = (points[_LEFT_EYE_OUTER, :2] - points[_RIGHT_EYE_OUTER, :2]).tolist()
    turn: Floats = np.array([[x, -y], [y, x]]) / max(np.hypot(x, y), 1e-9)
    return turn


class Reader:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._warp = _warp_weights(layout.template[:_SKIN_LANDMARKS, :2])

    def read(self, points: Floats, crop: Crop) -> Reading:
        aligned, turn = align(points, self._layout)
        shape = (aligned - self._layout.template).ravel() * 1000
        return Reading(shape, turn[:2, 2], local_contrast(self.unwrap(points, crop)))

    def unwrap(self, points: Floats, crop: Crop) -> Floats:
        """The crop's grey levels (HEIGHT_PX, WIDTH_PX), laid out as on the template."""
        affine = crop.crop_from_image.astype(np.float32)
        in_crop = points[:_SKIN_LANDMARKS, :2] @ affine[:, :2].T + affine[:, 2]
        coarse = (self._warp @ in_crop).reshape(*_GRID[::-1], 2)
        places = cv2.resize(coarse, (WIDTH_PX, HEIGHT_PX))
        grey = cv2.remap(crop.grey, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
        return np.asarray(grey, np.float32)


def _warp_weights(landmarks: Floats) -> Floats:
    """The matrix (grid points, N) that interpolates values at the landmarks, by local planes."""
    across, down = np.meshgrid(*((np.arange(count) + 0.5) / count for count in _GRID))
    x, y = _LEFT + (_RIGHT - _LEFT) * across.ravel(), _TOP + (_BOTTOM - _TOP) * down.ravel()
    dx, dy = landmarks[:, 0] - x[:, None], landmarks[:, 1] - y[:, None]
    falloff = 1 / (1 + (dx * dx + dy * dy) / _WARP_REACH_M**2)
    design = np.stack([np.ones_like(dx), dx, dy], axis=1)  # (grid, 3, N)
    weighted = design * (falloff * falloff * falloff)[:, None]
    level = np.linalg.inv(weighted @ design.swapaxes(1, 2))[:, :1]
    return np.asarray((level @ weighted)[:, 0], np.float32)
