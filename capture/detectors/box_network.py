"""What the face detection networks have in common: a square crop in, rough boxes out."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from facewire.capture.detectors.region import Region, crop
from facewire.core.arrays import Image

_MARGIN = 1.5  # from the detector's box to the landmark network's region


class FaceBox(NamedTuple):
    """A face, in units of the crop's side. `roll` is in radians, clockwise on screen."""

    x: float
    y: float
    side: float
    roll: float
    score: float


class BoxNetwork(ABC):
    """It keeps nothing from one call to the next."""

    crop_px: int

    def detect(self, image: Image, window: Region) -> list[tuple[Region, float]]:
        """For each face in the window, a region for the landmark network, and a score."""
        cos, sin = window.side * math.cos(window.angle), window.side * math.sin(window.angle)
        found = []
        for box in self._run(crop(image, window, self.crop_px)):
            right, down = box.x - 0.5, box.y - 0.5
            x, y = window.x + cos * right - sin * down, window.y + sin * right + cos * down
            side = _MARGIN * box.side * window.side
            if side > 0:
                found.append((Region(x, y, side, window.angle + box.roll), box.score))
        return found

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _run(self, square: Image) -> list[FaceBox]: ...
