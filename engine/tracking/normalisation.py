"""Takes position, size and turn out of what a camera saw, leaving the face itself."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import NO_MAP, Floats, Image
from facewire.core.geometry import FACING
from facewire.core.landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER, SKIN_COUNT
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.texture import (
    BOTTOM_M,
    HEIGHT_PX,
    LEFT_M,
    RIGHT_M,
    TOP_M,
    WIDTH_PX,
    local_contrast,
)
from facewire.wire.messages import Crop

_TO_HEAD_AXES = FACING.diagonal().astype(np.float32)
_GRID = (WIDTH_PX // 4, HEIGHT_PX // 4)
# On that grid: the lips and the chin below them, and plain skin on both cheeks.
_MOUTH = np.s_[15:22, 7:13]
_CHEEKS = np.add.outer(np.array([11, 12]) * _GRID[0], [4, 5, 14, 15])
REDNESS_SHAPE = (7, 6)
_REDNESS_SCALE = 30.0  # about how far lips differ from skin
_WARP_REACH_M = 0.012  # a few times the landmarks' spacing


@dataclass(frozen=True, slots=True, eq=False)
class NormalisedFace:
    """One face, or the mean of several. None of it depends on the lens."""

    shape: Floats  # (3N,) aligned landmarks less the template, in millimetres
    facing: Floats  # (2,) x and y of the direction to the camera, roughly in the head frame
    texture: Floats  # (HEIGHT_PX, WIDTH_PX) the skin, with every landmark moved to its usual place
    redness: Floats  # (42,) around the mouth, less the cheeks'; 0 without colour

    def towards(self, other: "NormalisedFace", share: float) -> "NormalisedFace":
        return NormalisedFace(
            self.shape + share * (other.shape - self.shape),
            self.facing + share * (other.facing - self.facing),
            self.texture + share * (other.texture - self.texture),
            self.redness + share * (other.redness - self.redness),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Unwrapped:
    """One picture of a face, with every landmark moved to its usual place."""

    grey: Floats  # (HEIGHT_PX, WIDTH_PX) from 0 to 255
    texture: Floats  # its `local_contrast`
    redness: Floats | None  # as in `Crop`, a quarter as high and as wide

    def on(self, shape: Floats, facing: Floats) -> NormalisedFace:
        redness: Floats = np.zeros(REDNESS_SHAPE, np.float32)
        if self.redness is not None:
            cheeks = self.redness.take(_CHEEKS).sum() / _CHEEKS.size
            redness = (self.redness[_MOUTH] - cheeks) / _REDNESS_SCALE
        return NormalisedFace(shape, facing, self.texture, redness.ravel())


def upright(points: Floats) -> Floats:
    """The rotation (2, 2) that levels the eyes: `pixels @ upright(points)`."""
    x, y = (points[LEFT_EYE_OUTER, :2] - points[RIGHT_EYE_OUTER, :2]).tolist()
    angle = math.atan2(y, x)
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


class Aligner:
    """The similarity fit of detected points to the template, weighted by their rigidity."""

    def __init__(self, layout: Layout) -> None:
        self._centre = layout.rigidity @ layout.template
        weighted = (layout.template - self._centre).T * layout.rigidity
        self._spread = float(np.vdot(weighted.T, layout.template))
        self._moments = np.vstack([weighted, layout.rigidity])  # (4, N)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The points (N, 3) in metres on the template, and the rotation (3, 3) that was needed."""
        moments = self._moments @ points
        covariance = moments[:3] * _TO_HEAD_AXES
        # A face is never seen mirrored, so there is no reflection to rule out.
        sizes, left, right = cv2.SVDecomp(covariance)
        turn, scale = np.asarray(left) @ np.asarray(right), self._spread / max(sizes.sum(), 1e-9)
        affine = np.empty((3, 4), np.float32)
        affine[:, :3] = linear = turn * (scale * _TO_HEAD_AXES)
        affine[:, 3] = self._centre - linear @ moments[3]
        return np.asarray(cv2.transform(points[None], affine))[0], turn


class Normaliser:
    def __init__(self, layout: Layout) -> None:
        self._template = layout.template
        self._align = Aligner(layout)
        self._warp = _warp_weights(layout.template[:SKIN_COUNT, :2])

    def read(self, points: Floats, crop: Crop) -> NormalisedFace:
        return self.unwrap(points, crop).on(*self.align(points))

    def align(self, points: Floats) -> tuple[Floats, Floats]:
        """The `shape` and `facing` of a `NormalisedFace`, which need no picture."""
        aligned, turn = self._align(points)
        return (aligned - self._template).ravel() * 1000, turn[:2, 2]

    def unwrap(self, points: Floats, crop: Crop) -> Unwrapped:
        affine = crop.crop_from_image.astype(np.float32)
        in_crop = affine[:, :2] @ points[:SKIN_COUNT, :2].T + affine[:, 2:]
        # As separate vectors: for two rows, BLAS's matrix product is several times slower.
        places = np.ascontiguousarray((in_crop[:, None] @ self._warp.T).T.reshape(*_GRID[::-1], 2))
        grey = _sample(crop.grey, np.asarray(cv2.resize(places, (WIDTH_PX, HEIGHT_PX))))
        redness = None
        if crop.redness is not None:
            scale = len(crop.redness) / len(crop.grey)
            redness = _sample(crop.redness, (places + 0.5) * scale - 0.5)
        return Unwrapped(grey, local_contrast(grey), redness)


def _sample(picture: Image, places: Floats) -> Floats:
    values = cv2.remap(picture, places, NO_MAP, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    return np.asarray(values, np.float32)


def _warp_weights(landmarks: Floats) -> Floats:
    """The matrix (grid points, N) that interpolates values at the landmarks, by local planes."""
    across, down = np.meshgrid(*((np.arange(count) + 0.5) / count for count in _GRID))
    x, y = LEFT_M + (RIGHT_M - LEFT_M) * across.ravel(), TOP_M + (BOTTOM_M - TOP_M) * down.ravel()
    dx, dy = landmarks[:, 0] - x[:, None], landmarks[:, 1] - y[:, None]
    falloff = 1 / (1 + (dx * dx + dy * dy) / _WARP_REACH_M**2)
    design = np.stack([np.ones_like(dx), dx, dy], axis=1)  # (grid, 3, N)
    weighted = design * (falloff * falloff * falloff)[:, None]
    level = np.linalg.inv(weighted @ design.swapaxes(1, 2))[:, :1]
    return np.asarray((level @ weighted)[:, 0], np.float32)
