"""The fine detail of the face in one picture, normalised to be compared with others."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import NO_MAP, Floats, Image
from facewire.core.geometry import Rigid
from facewire.offline.register.result import PosedImage
from facewire.offline.register.video.dense.chart import FaceChart

_FINEST_M = 0.0008  # finer pixels are averaged, or the chart would sample their noise
# A ball in the head frame that holds any face.
_FACE_MIDDLE, _FACE_REACH_M = np.array([0.0, -0.035, -0.02]), 0.135
_SHADING_M = 0.002  # what varies more slowly differs between cameras and poses
_CONTRAST_M = 0.003  # contrast is evened out over this radius, so that faint skin counts too
_FAINTEST = 0.004  # in log brightness; fainter detail is mostly noise, and is not amplified
_NEAREST_M = 0.02  # depths are clamped to this, so that a wild pose cannot divide by zero


@dataclass(frozen=True, slots=True, eq=False)
class DetailImage:
    detail: Floats  # the face's part of the picture: fine detail, at an even contrast
    colour: Image  # the same part as it was, at the same size
    scale: Floats  # (2,) from the picture's pixels to the detail's, and then
    shift: Floats  # (2,)
    camera: Camera
    camera_from_head: Rigid

    @property
    def eye(self) -> Floats:
        """The camera's place (3,) in the head frame."""
        return self.camera_from_head.inverse().translation

    def nudged(self, step: Floats) -> "DetailImage":
        """With the head moved as by `Rigid.nudged`."""
        return replace(self, camera_from_head=self.camera_from_head.nudged(step))

    def places(self, chart: FaceChart, points: Floats) -> Floats:
        """The map (..., 2) of where the chart's used vertices (U, 3) lie in `detail`."""
        return chart.to_map(self.pixels(points))

    def pixels(self, points: Floats) -> Floats:
        """Where points (N, 3) of the head frame lie in `detail` (N, 2)."""
        placed = self.camera_from_head.apply(points)
        placed[:, 2] = np.maximum(placed[:, 2], _NEAREST_M)
        pixels: Floats = self.camera.project(placed) * self.scale + self.shift
        return pixels

    def colour_at(self, places: Floats) -> Floats:
        """(H, W, 3) at places (H, W, 2). The picture's border makes no edge."""
        places, border = places.astype(np.float32), cv2.BORDER_REPLICATE
        colours = cv2.remap(self.colour, places, NO_MAP, cv2.INTER_LINEAR, borderMode=border)
        return np.asarray(colours, np.float32)

    def sample(self, places: Floats) -> Floats:
        """`detail` at these places; 0 outside the picture."""
        return np.asarray(cv2.remap(self.detail, places, NO_MAP, cv2.INTER_LINEAR))


@dataclass(frozen=True, slots=True, eq=False)
class MeshViews:
    """The head in one frame, as each camera saw it."""

    vertices: Floats  # (V, 3) with its expression
    images: Mapping[int, DetailImage]  # by camera

    def changed(self, moves: Floats | float = 0.0, step: Floats | None = None) -> "MeshViews":
        """With the vertices moved (V, 3), and the head nudged (6,)."""
        images = {c: s if step is None else s.nudged(step) for c, s in self.images.items()}
        return MeshViews(self.vertices + moves, images)


def detail_image(picture: PosedImage) -> DetailImage:
    middle = picture.camera_from_head.apply(_FACE_MIDDLE[None])
    middle[:, 2] = np.maximum(middle[:, 2], _NEAREST_M)
    pixel_m = middle[0, 2] / picture.camera.matrix[0, 0]
    centre, size = picture.camera.project(middle)[0], np.array(picture.image.shape[1::-1])
    low = (centre - _FACE_REACH_M / pixel_m).clip(0, size - 1).astype(int)
    high = (centre + _FACE_REACH_M / pixel_m).clip(low + 1, size).astype(int)
    colour = picture.image[low[1] : high[1], low[0] : high[0]].copy()
    level = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY).astype(np.float32)
    if pixel_m < _FINEST_M:
        width, height = np.ceil((high - low) * pixel_m / _FINEST_M).astype(int).tolist()
        level = np.asarray(cv2.resize(level, (width, height), interpolation=cv2.INTER_AREA))
        colour = np.asarray(cv2.resize(colour, (width, height), interpolation=cv2.INTER_AREA))
        pixel_m = _FINEST_M
    level = np.asarray(cv2.log(level + 8))
    detail = level - cv2.GaussianBlur(level, (0, 0), max(_SHADING_M / pixel_m, 1.0))
    side = 2 * max(round(_CONTRAST_M / pixel_m), 2) + 1
    detail /= cv2.blur(np.abs(detail), (side, side)) + _FAINTEST
    scale = level.shape[::-1] / (high - low)
    shift = (0.5 - low) * scale - 0.5
    return DetailImage(detail, colour, scale, shift, picture.camera, picture.camera_from_head)
