"""A camera picture of the person, and where their head's points fall in it."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Image
from facewire.render.avatar.own_face.head import HeadModel
from facewire.wire.messages import Fit, Preview

# The detector's landmarks at which the outline's loops begin.
OVAL, RIGHT_EYE, LEFT_EYE, MOUTH = 10, 33, 362, 78
# What would be painted on for good counts most: shut lids, teeth, a sideways iris.
_COSTS = {"eyeBlink": 2, "jawOpen": 4, "eyeLook": 0.3, "": 0.5}  # by the start of an action's name
_ACTION_COSTS = np.array(
    [next(cost for start, cost in _COSTS.items() if name.startswith(start)) for name in ACTIONS]
)
_AWAY = math.radians(8)  # a turn that is as bad as an eye half shut
_ENOUGH_PX = 260  # of face, from forehead to chin; a smaller one blurs the texture


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class FacePhoto:
    image: Image
    fit: Fit
    pixel_from_ray: Floats  # (3, 2), multiplies the row (x / z, y / z, 1)
    loops: dict[int, Floats]  # (N, 2) pixels, by the landmark that each begins at

    def project(self, points: Floats) -> Floats:
        """Pixels (N, 2) of points (N, 3) in the head frame."""
        return _rays(points, self.fit) @ self.pixel_from_ray

    @property
    def viewpoint(self) -> Floats:
        """The camera (3,) in the head frame."""
        return -self.fit.position @ self.fit.rotation

    @property
    def pixels_per_metre(self) -> float:
        return float(abs(self.pixel_from_ray[0, 0]) / self.fit.position[2])

    def colours(self, points: Floats) -> Floats:
        """sRGB (M, 3) from 0 to 1, at those of the points (N, 3) that are in the picture."""
        columns, rows = np.rint(self.project(points)).astype(int).T
        height, width, _ = self.image.shape
        inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        return np.asarray(self.image[rows[inside], columns[inside]] / 255)


def frame_cost(preview: Preview, fit: Fit) -> float:
    """How badly a frame would serve as a texture. Under 2 is good."""
    outline = _outline(preview, fit).reshape(-1, 2)
    size = preview.image.shape[1::-1]
    low, high = (np.clip(end, 0, size).astype(int) for end in (outline.min(0), outline.max(0)))
    if (high - low).min() < 8:
        return math.inf
    outside = ((outline < 0) | (outline > size)).any(axis=1).mean()
    toward = -fit.position @ fit.rotation / np.linalg.norm(fit.position)
    away = math.acos(min(max(toward[2], -1.0), 1.0))
    face = cv2.cvtColor(preview.image[low[1] : high[1], low[0] : high[0]], cv2.COLOR_RGB2GRAY)
    face = cv2.resize(face, (96, 96), interpolation=cv2.INTER_AREA)
    detail = cv2.Laplacian(face, cv2.CV_32F).std() / (face.std() + 1)
    return float(
        away / _AWAY
        + _ACTION_COSTS @ fit.actions
        + 20 * outside
        + 3 * (1 - fit.confidence)
        + max(0.0, math.log(_ENOUGH_PX / (high - low)[1]))
        + 4 * max(0.0, 0.4 - detail)
    )


def make_photo(model: HeadModel, preview: Preview, fit: Fit) -> FacePhoto:
    """A fit does not carry its lens, but its outline is known points seen through that lens."""
    outline = _outline(preview, fit)
    seen = outline.reshape(-1, 2)
    guesses = []
    for landmarks in model.landmarks:
        if landmarks.outline.shape == outline.shape[:2]:
            points = landmarks.points(fit.identity, fit.actions)
            rays = _rays(points[landmarks.outline.ravel()], fit)
            lens = np.linalg.lstsq(rays, seen, rcond=None)[0]
            guesses.append((float(np.square(rays @ lens - seen).sum()), lens, landmarks))
    _, lens, landmarks = min(guesses, key=lambda guess: guess[0])
    segments = landmarks.outline
    starts = np.flatnonzero(segments[:, 0] != np.roll(segments[:, 1], 1))
    loops = {
        int(landmarks.numbers[segments[start, 0]]): loop
        for start, loop in zip(starts, np.split(outline[:, 0], starts[1:]), strict=True)
    }
    return FacePhoto(image=preview.image, fit=fit, pixel_from_ray=lens, loops=loops)


def fits_model(model: HeadModel, fit: Fit) -> bool:
    """Whether this model can have made the fit. One from a CSV take has no outline."""
    shapes = [landmarks.outline.shape for landmarks in model.landmarks]
    return fit.outline.shape[:2] in shapes and fit.position[2] > 0


def _outline(preview: Preview, fit: Fit) -> Floats:
    height, width, _ = preview.image.shape
    scale = np.array([width / preview.source_width, height / preview.source_height])
    return np.asarray((fit.outline + 0.5) * scale - 0.5)


def _rays(points: Floats, fit: Fit) -> Floats:
    seen = points @ fit.rotation.T + fit.position
    return np.asarray(seen / np.maximum(seen[:, 2:], 1e-3))
