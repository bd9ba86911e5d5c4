"""A cheap appearance descriptor, to tell the few people in one scene apart.

It is not face recognition: it is a histogram of gradient orientations, which light changes little,
and it holds only between views from about the same direction.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.capture.detectors.region import Region
from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import EYE_CORNERS, LEFT_EYE_OUTER, RIGHT_EYE_OUTER
from facewire.wire.messages import Crop

_FOREHEAD, _UNDER_NOSE = 10, 2
_WIDTH, _HEIGHT, _CELL = 48, 64, 4  # of the patch, in pixels
_THUMBNAIL_PX = 24
_SPAN = (1.8, 2.4)  # of the patch, in distances between the outer eye corners: hair to chin
_BIN_ANGLES = np.arange(8) * math.tau / 8
_DIRECTIONS = np.array([np.cos(_BIN_ANGLES), np.sin(_BIN_ANGLES)], np.float32)
_CHEEKS = np.s_[30:44, 12:36]  # of the patch: bare skin, which shows the light
_SAME_VIEW = math.cos(math.radians(12))  # beyond this angle, pose alone lowers the similarity


@dataclass(frozen=True, slots=True, eq=False)
class Appearance:
    edges: Floats  # (rows, columns, 8): each cell's mix of edge directions, about its mean
    facing: Floats  # (3,) unit vector, with the roll taken out
    side_light: float  # log of the brightness of one cheek over the other's
    sharpness: float  # log of fine contrast over coarse contrast
    well_exposed: bool

    def similarity(self, other: "Appearance") -> float:
        """About 0.9 for one person seen from one direction, and 0.35 for two people."""
        return _correlation(self.edges, other.edges)

    def same_view(self, other: "Appearance") -> bool:
        return float(self.facing @ other.facing) > _SAME_VIEW

    def comparable(self, other: "Appearance") -> bool:
        """Whether a poor similarity would be the person's doing, not the pose's or the light's."""
        return (
            self.same_view(other)
            and self.well_exposed
            and other.well_exposed
            and abs(self.side_light - other.side_light) < 0.35
            and abs(self.sharpness - other.sharpness) < 0.45
        )

    def differs_throughout(self, other: "Appearance") -> bool:
        """A hand, a shadow or an expression leaves at least one half of the face as it was."""
        row, column = self.edges.shape[0] // 2, self.edges.shape[1] // 2
        halves = np.s_[:row, :], np.s_[row:, :], np.s_[:, :column], np.s_[:, column:]
        best = max(_correlation(self.edges[half], other.edges[half]) for half in halves)
        return best < 0.66 and self.similarity(other) < 0.55


def _aligned_patch(image: Image, points: Floats) -> Floats:
    """The face's brightness (64, 48), aligned on its landmarks (478, 3)."""
    across, down = _axes(points)
    step = np.column_stack([across[:2] * _SPAN[0] / _WIDTH, down[:2] * _SPAN[1] / _HEIGHT]) / 2
    corner = points[EYE_CORNERS, :2].mean(axis=0) - step @ (_WIDTH - 0.5, _HEIGHT - 0.5)
    double = _warped(image, np.column_stack([step, corner]), (2 * _WIDTH, 2 * _HEIGHT))
    grey = cv2.cvtColor(double, cv2.COLOR_RGB2GRAY)
    small = cv2.resize(grey, (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.float32)


def appearance(image: Image, points: Floats) -> Appearance:
    """How the face with these landmarks (478, 3) looks. The cost does not grow with the image."""
    grey = _aligned_patch(image, points)
    brightness = np.log(grey + 8)
    detail = brightness - cv2.GaussianBlur(brightness, (0, 0), 6)  # without the light's gradient
    gradient = np.dstack([cv2.Sobel(detail, -1, 1, 0), cv2.Sobel(detail, -1, 0, 1)]).reshape(-1, 2)
    magnitude = np.hypot(gradient[:, :1], gradient[:, 1:]) + 1e-6
    agreement = np.square(np.square(np.maximum(gradient / magnitude @ _DIRECTIONS, 0)))
    votes = (agreement * np.sqrt(magnitude)).reshape(_HEIGHT, _WIDTH, -1)
    cells = cv2.GaussianBlur(votes, (9, 9), _CELL / 2)[_CELL // 2 :: _CELL, _CELL // 2 :: _CELL]
    cells = cells / (np.linalg.norm(cells, axis=2, keepdims=True) + 0.05)
    across, down = _axes(points)
    sines = np.array([across[2], down[2]]) / np.linalg.norm(across)
    facing = np.append(sines, math.sqrt(max(0.0, 1 - float(sines @ sines))))
    left, right = np.hsplit(brightness[_CHEEKS], 2)
    face = detail[20:56, 10:38]
    fine, coarse = face[:, 2:] - 2 * face[:, 1:-1] + face[:, :-2], face[:, 4:] - face[:, :-4]
    return Appearance(
        edges=cells - cells.mean(axis=2, keepdims=True),
        facing=facing,
        side_light=float(left.mean() - right.mean()),
        sharpness=math.log((np.abs(fine).mean() + 1e-6) / (np.abs(coarse).mean() + 1e-6)),
        well_exposed=bool(grey[_CHEEKS].mean() > 30 and (grey[_CHEEKS] > 235).mean() < 0.25),
    )


def thumbnail(seen: Crop, region: Region) -> Floats:
    """Enough of a face to notice an abrupt change, and cheap enough for every frame."""
    inner = Region(region.x, region.y, 0.7 * region.side, region.angle)
    crop_from_double = seen.crop_from_image[:, :2] @ inner.image_from_crop(2 * _THUMBNAIL_PX)
    crop_from_double[:, 2] += seen.crop_from_image[:, 2]
    double = _warped(seen.grey, crop_from_double, (2 * _THUMBNAIL_PX,) * 2)
    grey = cv2.resize(double, (_THUMBNAIL_PX,) * 2).astype(np.float32)
    return np.asarray(grey - cv2.blur(grey, (7, 7)), np.float32)


def changed_abruptly(before: Floats, after: Floats) -> bool:
    """Whether two thumbnails differ by more than one frame's movement explains."""
    return _correlation(before, after) < 0.8


def _warped(image: Image, image_from_patch: Floats, size: tuple[int, int]) -> Image:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    patch = cv2.warpAffine(image, image_from_patch, size, None, flags, cv2.BORDER_REPLICATE)
    return np.asarray(patch, np.uint8)


def _axes(points: Floats) -> tuple[Floats, Floats]:
    """The face's own right and down (3,), each as long as the eyes are wide."""
    across = points[LEFT_EYE_OUTER] - points[RIGHT_EYE_OUTER]
    down = points[_UNDER_NOSE] - points[_FOREHEAD]
    width_squared = float(across @ across)
    down = down - across * (across @ down) / width_squared
    return across, down * math.sqrt(width_squared / float(down @ down))


def _correlation(one: Floats, other: Floats) -> float:
    scale = math.sqrt(float(np.vdot(one, one)) * float(np.vdot(other, other)))
    return float(np.vdot(one, other)) / max(scale, 1e-12)
