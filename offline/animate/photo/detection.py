"""Chooses the face in a photo, and refuses one that would come out garbled."""

import logging
import math

import numpy as np

from facewire.capture.detectors.region import region_around
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.landmarks import LEFT_EYE_OUTER, RIGHT_EYE_OUTER
from facewire.engine.tracking.normalisation import Aligner
from facewire.offline.animate.landmarks import EYES, LIPS
from facewire.offline.animate.photo.plane import Box
from facewire.offline.animate.pixels import Pixels, flattened, shrunk
from facewire.offline.animate.resources import ModelResources

MAX_YAW_DEG, MAX_PITCH_DEG = 32, 30  # beyond these, a warp would need skin that the photo hides
# Longest sides for the search and for the second pass on the face; they bound the time on large
# photos.
_SEARCH_PX, _CLOSE_UP_PX = 2048, 900
_MIN_EYE_SPAN_PX = 24  # below it, lips and lids are a pixel or two high
_GREY = 128  # the backdrop of a transparent photo, for the detector
_NEEDED = [*LIPS, *(number for eye in EYES for number in eye.upper[0] + eye.lower[0])]

_log = logging.getLogger(__name__)


def find_face(
    resources: ModelResources, pixels: Pixels, name: str, choice: int | None, advice: str
) -> Floats:
    """Landmarks (478, 3) in pixels. `choice` counts from 1 at the left; `advice` says how."""
    image = flattened(shrunk(pixels, _SEARCH_PX), _GREY)
    faces = sorted(resources.finder.search(image), key=lambda face: face.region.x)
    if not faces:
        raise UserError(
            f"No face was found in {name}. Use a photo that shows both eyes and the mouth, "
            "from the front."
        )
    if choice is None and len(faces) > 1:
        raise UserError(f"{name} shows {len(faces)} faces. {advice.format(len(faces))}")
    if choice is not None and not 1 <= choice <= len(faces):
        count = "one face" if len(faces) == 1 else f"{len(faces)} faces"
        raise UserError(f"{name} shows {count}, so there is no face {choice}. Choose another.")
    face = faces[(choice or 1) - 1]
    points = _rescaled(face.points, pixels.shape[1] / image.shape[1])
    if image.shape[:2] != pixels.shape[:2]:
        points = _refine_on_crop(resources, pixels, points)
    _check(resources, points, pixels.shape, name)
    if not resources.finder.is_clear(image, face) and face.score < 0.999:
        _log.warning("Something may be in front of the face in %s. Look at the result.", name)
    return points


def box_around(points: Floats, shape: tuple[int, ...]) -> Box:
    """The part of the picture that any expression may change."""
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = 0.4 * float((high - low).max())
    left, top = (low - margin).clip(0).astype(int).tolist()
    right, bottom = np.minimum(high + margin, shape[1::-1]).astype(int).tolist()
    return slice(top, bottom), slice(left, right)


def _rescaled(points: Floats, scale: float) -> Floats:
    return np.asarray((points + (0.5, 0.5, 0)) * scale - (0.5, 0.5, 0))  # noqa: RUF005


def _refine_on_crop(resources: ModelResources, pixels: Pixels, points: Floats) -> Floats:
    rows, columns = box = box_around(points, pixels.shape)
    image = flattened(shrunk(pixels[box], _CLOSE_UP_PX), _GREY)
    corner = np.array([columns.start, rows.start, 0])
    scale = (columns.stop - columns.start) / image.shape[1]
    face = resources.finder.settle(image, region_around(_rescaled(points - corner, 1 / scale)))
    return points if face is None else _rescaled(face.points, scale) + corner


def _check(resources: ModelResources, points: Floats, shape: tuple[int, ...], name: str) -> None:
    x, y, z = Aligner(resources.response.layout)(points.astype(np.float32))[1][:, 2].tolist()
    yaw, pitch = math.degrees(abs(math.atan2(x, z))), math.degrees(abs(math.asin(y)))
    for angle, limit, way in ((yaw, MAX_YAW_DEG, "aside"), (pitch, MAX_PITCH_DEG, "up or down")):
        if angle > limit:
            raise UserError(
                f"The face in {name} is turned {way} by {angle:.0f} degrees or more, which hides "
                f"too much of it. Use a photo taken within {limit} degrees of the front."
            )
    needed = points[_NEEDED, :2]
    if (needed < 0).any() or (needed > np.array(shape[1::-1]) - 1).any():
        raise UserError(f"The edge of {name} cuts through the face. Use the uncropped photo.")
    if np.linalg.norm(points[RIGHT_EYE_OUTER] - points[LEFT_EYE_OUTER]) < _MIN_EYE_SPAN_PX:
        raise UserError(f"The face in {name} is too small to change. Use a larger photo.")
