"""The turned square around a face that the landmark network looks at."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER

_MARGIN = 1.5  # the network was trained on crops this much wider than the face


@dataclass(frozen=True, slots=True)
class Region:
    """Centre and side in pixels; `angle` in radians, clockwise on screen."""

    x: float
    y: float
    side: float
    angle: float

    @classmethod
    def around(cls, pixels: Floats, eye_line: Floats) -> "Region":
        """The region for a face that covers `pixels` (N, 2), upright along `eye_line` (2,)."""
        angle = math.atan2(eye_line[1], eye_line[0])
        axes = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        upright = axes @ pixels.T
        low, high = upright.min(axis=1), upright.max(axis=1)
        x, y = ((low + high) / 2 @ axes).tolist()
        return cls(x, y, _MARGIN * float((high - low).max()), angle)

    def image_from_crop(self, crop_px: int) -> Floats:
        """The affine map (2, 3) from the pixels of a crop of this size to the image's."""
        scale = self.side / crop_px
        cos, sin = scale * math.cos(self.angle), scale * math.sin(self.angle)
        middle = (crop_px - 1) / 2
        return np.array(
            [
                [cos, -sin, self.x - middle * (cos - sin)],
                [sin, cos, self.y - middle * (sin + cos)],
            ]
        )


def region_around(points: Floats) -> Region:
    """The region to search in the next frame, from landmarks (478, 2 or 3) in pixels."""
    return Region.around(points[:, :2], points[LEFT_EYE_OUTER, :2] - points[RIGHT_EYE_OUTER, :2])


def crop(image: Image, region: Region, crop_px: int) -> Image:
    """The region as an upright square image. The cost does not grow with the image."""
    # Sampling a large face sparsely would turn sensor noise into jitter, so average 2x2 samples.
    samples = 2 * crop_px if region.side > 2 * crop_px else crop_px
    square = cv2.warpAffine(
        image,
        region.image_from_crop(samples),
        (samples, samples),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    if samples != crop_px:
        square = cv2.resize(square, (crop_px, crop_px), interpolation=cv2.INTER_AREA)
    return np.asarray(square, np.uint8)


def quick_crop(image: Image, region: Region, crop_px: int) -> Image:
    """As `crop`, but a large face is shrunk before it is turned, in a third of the time."""
    step = 2 * int(region.side / (2 * crop_px))
    if not 0 < step <= min(image.shape[:2]):
        return crop(image, region, crop_px)
    reach = region.side / 2 * (abs(math.cos(region.angle)) + abs(math.sin(region.angle)))
    spans = []
    for middle, length in (region.x, image.shape[1]), (region.y, image.shape[0]):
        first = min(max(int((middle - reach) / step) - 1, 0), length // step - 1)
        spans.append((first, min(max(int((middle + reach) / step) + 2, first + 1), length // step)))
    (left, right), (top, bottom) = spans
    part = image[step * top : step * bottom, step * left : step * right]
    x, y = (region.x + 0.5) / step - 0.5 - left, (region.y + 0.5) / step - 0.5 - top
    small = np.asarray(cv2.resize(part, (right - left, bottom - top)), np.uint8)
    square = crop(small, Region(x, y, region.side / step, region.angle), crop_px)
    # Interpolating between larger pixels blurs by this much more, which would narrow the eyes.
    variance = (step * step - 1) / 6 * (crop_px / region.side) ** 2
    kernel = np.array([-variance / 2, 1 + variance, -variance / 2], np.float32)
    return np.asarray(cv2.sepFilter2D(square, -1, kernel, kernel), np.uint8)
