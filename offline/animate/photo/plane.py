"""The picture's plane, measured on the face: millimetres, x along the eyes and y down."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp

_BROAD_PX = 5  # a broader blur loses nothing at half size, where it takes an eighth of the time

Box = tuple[slice, slice]  # rows and columns


@dataclass(frozen=True, slots=True, eq=False)
class Plane:
    origin: Floats  # (2,) in pixels
    axes: Floats  # (2, 2) its columns are the plane's x and y in the picture
    px_per_mm: float

    def to_mm(self, pixels: Floats) -> Floats:
        return (pixels - self.origin) @ self.axes / self.px_per_mm

    def to_px(self, places: Floats) -> Floats:
        return places @ self.axes.T * self.px_per_mm + self.origin

    def box(self, places: Floats, margin_mm: float, shape: tuple[int, ...]) -> Box:
        """The part of a picture of this shape that is around `places` (N, 2). It may be empty."""
        pixels, margin = self.to_px(places), margin_mm * self.px_per_mm + 1
        left, top = (pixels.min(axis=0) - margin).clip(0, shape[1::-1]).astype(int)
        right, bottom = (pixels.max(axis=0) + margin + 1).clip(0, shape[1::-1]).astype(int)
        return slice(top, bottom), slice(left, right)

    def grid(self, box: Box, samples: int = 1) -> tuple[Floats, Floats]:
        """x and y of `samples` by `samples` points in each pixel of the box."""
        down, across = (
            (np.arange(part.start * samples, part.stop * samples) + 0.5) / samples - 0.5 - origin
            for part, origin in zip(box, self.origin[::-1], strict=True)
        )
        x, y = (across * a + down[:, None] * b for a, b in self.axes.T / self.px_per_mm)
        return x.astype(np.float32), y.astype(np.float32)

    def sample(self, image: Floats, x: Floats, y: Floats) -> Floats:
        """The picture's values at places whose x and y have two axes."""
        pixels = self.to_px(np.stack(np.broadcast_arrays(x, y), axis=-1)).astype(np.float32)
        values = cv2.remap(
            image, pixels[..., 0], pixels[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )
        return np.asarray(values, np.float32)


def gaussian(values: Floats, deviation: Floats | float) -> Floats:
    return np.asarray(np.exp(-0.5 * np.minimum(np.square(values / deviation), 60)))


def blur(image: Floats, deviation_px: float) -> Floats:
    if deviation_px < _BROAD_PX or min(image.shape[:2]) < 4 * _BROAD_PX:
        return np.asarray(cv2.GaussianBlur(image, (0, 0), max(deviation_px, 0.05)))
    small = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    blurred = blur(np.asarray(small, image.dtype), deviation_px / 2)
    return np.asarray(cv2.resize(blurred, image.shape[1::-1]), image.dtype)


def blur_within(image: Floats, mask: Floats, deviation_px: float) -> Floats:
    """A blur of colours (H, W, 3) that draws only on where `mask` (H, W) is high."""
    weights = (mask + 1e-6).astype(np.float32)
    return blur(image * weights[..., None], deviation_px) / blur(weights, deviation_px)[..., None]


def luminance(colours: Floats) -> Floats:
    return colours @ np.array([0.299, 0.587, 0.114], np.float32)


def height_at(curve: Floats, x: Floats) -> Floats:
    """y of a curve (N, 2) that runs from left to right."""
    return np.interp(x, np.maximum.accumulate(curve[:, 0]), curve[:, 1]).astype(np.float32)


def between(upper: Floats, lower: Floats, x: Floats, y: Floats, softness: float) -> Floats:
    """How much of each place lies between two curves that share their ends."""
    top, bottom = height_at(upper, x), height_at(lower, x)
    cover = ramp(y - top, -softness, softness) - ramp(y - bottom, -softness, softness)
    return np.maximum(cover, 0)


def smooth_curve(points: Floats, steps: int = 4) -> Floats:
    """A Catmull-Rom spline through points (N, D), with `steps` pieces from each to the next."""
    return _spline(len(points), steps) @ points


@cache
def _spline(count: int, steps: int) -> Floats:
    knots = np.eye(count)
    tangents = np.gradient(knots, axis=0)
    along = np.arange((count - 1) * steps + 1) / steps
    first = np.minimum(along.astype(int), count - 2)
    t = (along - first)[:, None]
    ends = knots[first] + (knots[first + 1] - knots[first]) * t * t * (3 - 2 * t)
    return np.asarray(ends + t * (1 - t) * ((1 - t) * tangents[first] - t * tangents[first + 1]))
