"""What the landmark networks have in common: a square crop in, 478 points out."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import cv2
import numpy as np

from facewire.capture.detectors.region import Region, crop, quick_crop
from facewire.core.arrays import Floats, Image
from facewire.wire.messages import Crop, Detector

_GREY_PX = 192  # the side of the crop that the engine gets, whichever the network
_REDNESS_PX = 48  # a tongue is then about five pixels wide
# The offset keeps the noise of dark pixels from reading as colour.
_LOG_LEVELS = 100 * np.log(np.arange(256, dtype=np.float32) + 8)


@dataclass(frozen=True, slots=True, eq=False)
class Cutout:
    """A region of a frame, as a network takes it and as the engine does."""

    region: Region
    square: Image
    crop: Crop


class LandmarkNetwork(ABC):
    """It keeps nothing from one call to the next."""

    detector: ClassVar[Detector]
    crop_px: ClassVar[int]

    def locate(self, image: Image, region: Region) -> tuple[Floats, float, Crop]:
        """As `landmarks_in`, with what the network saw."""
        cutout = self.cut(image, region)
        return *self.landmarks_in(cutout), cutout.crop

    def cut(self, image: Image, region: Region, *, quick: bool = False) -> Cutout:
        square = (quick_crop if quick else crop)(image, region, self.crop_px)
        grey = cv2.cvtColor(square, cv2.COLOR_RGB2GRAY)
        if self.crop_px != _GREY_PX:
            grey = cv2.resize(grey, (_GREY_PX, _GREY_PX))
        crop_from_image = cv2.invertAffineTransform(region.image_from_crop(_GREY_PX))
        seen = Crop(
            grey=np.asarray(grey, np.uint8),
            crop_from_image=np.asarray(crop_from_image, float),
            redness=_redness(square),
        )
        return Cutout(region, square, seen)

    def landmarks_in(self, cutout: Cutout) -> tuple[Floats, float]:
        """Landmarks (478, 3) in the frame's pixels, and the chance that they are of a face.

        The third column is depth, away from the camera, in pixels at the face's distance.
        """
        points, score = self._run(cutout.square)
        (a, b, x), (c, d, y) = cutout.region.image_from_crop(1).tolist()
        # From units of the square, whose first pixel's corner is at 0.
        rows = [a, b, 0, x - (a + b) / 2], [c, d, 0, y - (c + d) / 2], [0, 0, cutout.region.side, 0]
        return np.asarray(cv2.transform(points[None], np.array(rows)))[0], score

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _run(self, square: Image) -> tuple[Floats, float]:
        """Float32 landmarks in units of the square's side, and the score."""


def _redness(square: Image) -> Image:
    """As `Crop.redness`."""
    half = cv2.resize(square, (2 * _REDNESS_PX,) * 2)
    levels = cv2.LUT(cv2.resize(half, (_REDNESS_PX,) * 2), _LOG_LEVELS)
    return np.asarray(cv2.addWeighted(levels[..., 0], 1, levels[..., 1], -1, 128, dtype=cv2.CV_8U))
