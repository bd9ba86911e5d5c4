"""Tells a person from a picture of one, by how their landmarks move."""

import math

import cv2
import numpy as np

from facewire.capture.following.face_finder import DetectedFace
from facewire.core.arrays import Floats

_EVERY_S = 0.09
# Shares of the region's side, beyond what a camera's noise does to a small photo: of the whole
# face, and of one landmark against a flat picture's movement.
_MOVED, _DEFORMED = 0.0035, 0.015
# A face is still after the first time without a movement. Each second of life adds two to that, up
# to the second, which few people pass without a blink.
_STILL_S = (0.7, 10.0)
_LIFE_S = 0.5  # the most that one movement counts for
_RECENT_S = 2.0


class Liveness:
    def __init__(self, face: DetectedFace, time: float) -> None:
        self._anchor = face.points[:, :2]
        # For an affine map of those points: its design matrix, and the pseudo-inverse of that.
        self._fit: tuple[Floats, Floats] | None = None
        self._sampled = self._since = time
        self._moved = self._deformed = -math.inf
        self._lived_s = 0.0

    def saw(self, face: DetectedFace, time: float) -> None:
        if abs(time - self._sampled) < _EVERY_S:
            return
        self._sampled, points = time, face.points[:, :2]
        if self._fit is None:
            design: Floats = np.column_stack([self._anchor - self._anchor[0], np.ones(len(points))])
            self._fit = design, np.asarray(cv2.invert(design.T @ design)[1]) @ design.T
        shifts = (points - self._anchor) / face.region.side
        bends = shifts - self._fit[0] @ (self._fit[1] @ shifts)
        deformed, mean = cv2.norm(bends, cv2.NORM_INF) > _DEFORMED, cv2.mean(shifts[None])
        if deformed or math.hypot(*mean) > _MOVED:
            self._lived_s += min(abs(time - self._since), _LIFE_S)
            self._anchor, self._since, self._moved = points, time, time
            self._fit = None
            self._deformed = time if deformed else self._deformed

    def is_still(self, time: float) -> bool:
        return abs(time - self._since) >= min(_STILL_S[0] + 2 * self._lived_s, _STILL_S[1])

    def has_moved(self, time: float) -> bool:
        """Lately, and perhaps only as a picture can."""
        return abs(time - self._moved) < _RECENT_S

    def is_live(self, time: float) -> bool:
        """Whether it has lately blinked, spoken or turned."""
        return abs(time - self._deformed) < _RECENT_S


class Onlookers:
    """The faces that the last survey of the picture saw, and that are not followed."""

    def __init__(self) -> None:
        self.faces: dict[DetectedFace, Liveness] = {}
        self.surveyed = -math.inf

    def update(self, faces: list[DetectedFace], time: float) -> None:
        before, self.faces, self.surveyed = self.faces, {}, time
        for face in faces:
            nearest = min(before, key=lambda other: _apart(face, other), default=None)
            if nearest is not None and _apart(face, nearest) < 1:
                self.faces[face] = before.pop(nearest)
                self.faces[face].saw(face, time)
            else:
                self.faces[face] = Liveness(face, time)

    def is_due(self, time: float, *, urgent: bool) -> bool:
        """A survey costs as much as a frame's landmarks, and more for each face that it finds."""
        return abs(time - self.surveyed) >= (0.24 if urgent else 2.0)

    def outranking(self, still: DetectedFace, time: float) -> DetectedFace | None:
        """The largest face with a better claim than a still one: live, or larger and moving."""
        rivals = [
            face
            for face, life in self.faces.items()
            if life.is_live(time) or (life.has_moved(time) and face.region.side > still.region.side)
        ]
        return max(rivals, key=lambda face: face.region.side, default=None)


def _apart(one: DetectedFace, other: DetectedFace) -> float:
    a, b = one.region, other.region
    return math.hypot(math.hypot(a.x - b.x, a.y - b.y) / a.side, 2 * math.log(a.side / b.side))
