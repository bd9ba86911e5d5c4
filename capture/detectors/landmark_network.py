"""What the landmark networks have in common: a square crop in, 478 points out."""

from abc import ABC, abstractmethod
from typing import ClassVar

import cv2
import numpy as np

from facewire.capture.detectors.region import Region, crop
from facewire.core.arrays import Floats, Image
from facewire.wire.messages import Crop, Detector

_GREY_PX = 192  # the side of the crop that the engine gets, whichever the network
_REDNESS_PX = 48  # a tongue is then about five pixels wide


class LandmarkNetwork(ABC):
    """It keeps nothing from one call to the next."""

    detector: ClassVar[Detector]
    crop_px: ClassVar[int]

    def locate(self, image: Image, region: Region) -> tuple[Floats, float, Crop]:
        """Landmarks (478, 3) in the image's pixels, the chance that they are of a face, and
        what the network saw.

        The third column is depth, away from the camera, in pixels at the face's distance.
        """
        square = crop(image, region, self.crop_px)
        points, score = self._run(square)
        image_from_crop = region.image_from_crop(self.crop_px)
        in_crop = points[:, :2] * self.crop_px - 0.5
        points[:, :2] = in_crop @ image_from_crop[:, :2].T + image_from_crop[:, 2]
        points[:, 2] *= region.side
        grey = cv2.cvtColor(square, cv2.COLOR_RGB2GRAY)
        if self.crop_px != _GREY_PX:
            grey = cv2.resize(grey, (_GREY_PX, _GREY_PX))
        crop_from_image = cv2.invertAffineTransform(region.image_from_crop(_GREY_PX))
        seen = Crop(
            grey=np.asarray(grey, np.uint8),
            crop_from_image=np.asarray(crop_from_image, float),
            redness=_redness(square),
        )
        return points, score, seen

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _run(self, square: Image) -> tuple[Floats, float]:
        """Float32 landmarks in units of the square's side, and the score."""


def _redness(square: Image) -> Image:
    """As `Crop.redness`. The offset keeps the noise of dark pixels from reading as colour."""
    half = cv2.resize(square, (2 * _REDNESS_PX,) * 2)
    levels = cv2.log(cv2.resize(half, (_REDNESS_PX,) * 2).astype(np.float32) + 8)
    return np.asarray(128.5 + 100 * (levels[..., 0] - levels[..., 1])).clip(0, 255).astype(np.uint8)
