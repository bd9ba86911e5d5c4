"""A photo's skin on a canvas of fixed scale: where it is bare, and how its creases are erased.

Lengths are in millimetres.
"""

from functools import cached_property

import cv2
import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import BROWS, CHEEKS, EYES, MOUTH, OUTLINE
from facewire.offline.animate.photo.plane import (
    Plane,
    blur,
    blur_within,
    gaussian,
    luminance,
    smooth_curve,
)

PX_PER_MM = 3.0  # the finest wrinkle is about one pixel wide
SHAPE = (630, 500)  # pixels, which hold a whole face
CANVAS = Plane(np.array([250.0, 240.0]), np.eye(2), PX_PER_MM)
_NOSE = (6, 198, 49, 129, 98, 97, 2, 326, 327, 358, 279, 420)
_SCALP_MM = 14.0  # the forehead goes on this far above the detector's outline


class Skin:
    """points: (478, 2), the photo's landmarks in its plane."""

    def __init__(self, image: Floats, plane: Plane, points: Floats) -> None:
        self.points = points
        self.x, self.y = CANVAS.grid((slice(0, SHAPE[0]), slice(0, SHAPE[1])))
        self._image, self._plane = image, plane
        self._erasures: dict[float, Floats] = {}

    @cached_property
    def colours(self) -> Floats:
        """(H, W, 3), kept above zero for the sake of ratios."""
        fine = self._plane.px_per_mm / PX_PER_MM
        return self._plane.sample(blur(self._image, 0.4 * min(fine, 4)), self.x, self.y) + 0.02

    @cached_property
    def mask(self) -> Floats:
        """(H, W) the face, less its lips, its eyes, and hair or glasses that are much darker."""
        outline = self.points[list(OUTLINE)]
        outline[:, 1] -= _SCALP_MM * ramp(outline[:, 1], -20, -50)
        mask = ramp(blur(_filled(outline), 2.5 * PX_PER_MM), 0.55, 0.98)
        rings = ((MOUTH, 3), (EYES[0], 0), (EYES[1], 0))
        holes = _filled(*(self.points[[*of.upper[n], *of.lower[n][::-1]]] for of, n in rings))
        mask *= 1 - blur(holes, 0.5 * PX_PER_MM)
        grey = luminance(self.colours)
        light = blur(grey, PX_PER_MM)
        # Each side has its own level, since half of a face may lie in shadow.
        cheeks = self.points[list(CHEEKS)]
        levels = CANVAS.sample(blur(light, 6 * PX_PER_MM), cheeks[None, :, 0], cheeks[None, :, 1])
        relative = light / np.interp(self.x[0], 0.5 * cheeks[:, 0], levels[0])
        # A fringe may be as light as the skin, but its strands run down and wrinkles run across.
        across, down = (np.abs(np.gradient(np.log(blur(grey, 0.8)), axis=n)) for n in (1, 0))
        strands = ramp(blur(across - down, 2 * PX_PER_MM), 0.004, 0.014)
        # So do furrows between the brows, but they end below where a fringe begins.
        higher = self.blob(np.array([0, self._brow_top - 24]), 14, 4)
        fringe = float(ramp(float((strands * higher).sum() / (higher.sum() + 1e-6)), 0.2, 0.5))
        furrows = 13 * (1 - fringe) * ramp(np.abs(self.x[:1]), 18, 11) - 9 * fringe
        forehead = ramp(self.y + furrows, self._brow_top + 2, self._brow_top - 4)
        hair = forehead * np.maximum(strands, ramp(relative, 0.65, 0.4))
        return np.asarray(mask * ramp(relative, 0.2, 0.42) * (1 - hair), np.float32)

    @cached_property
    def nose(self) -> Floats:
        return ramp(blur(_filled(self.points[list(_NOSE)]), 1.2 * PX_PER_MM), 0.05, 0.6)

    @cached_property
    def brows(self) -> Floats:
        shapes = (self.points[[*upper, *lower[::-1]]] for upper, lower in BROWS)
        return ramp(blur(_filled(*shapes), 1.5 * PX_PER_MM), 0.08, 0.55)

    @property
    def _brow_top(self) -> float:
        return float(self.points[[upper[1] for upper, _ in BROWS], 1].mean())

    def blob(self, centre: Floats, across: float, down: float) -> Floats:
        return gaussian(self.x[:1] - centre[0], across) * gaussian(self.y[:, :1] - centre[1], down)

    def stroke(self, through: Floats, reach: float) -> tuple[tuple[slice, slice], Floats, Floats]:
        """A box around a curve, each place's signed distance from it, and its share of the way."""
        curve, box = smooth_curve(through, 16), CANVAS.box(through, reach, SHAPE)
        places = np.stack([self.x[box], self.y[box]], axis=-1)
        nearest = cKDTree(curve).query(places)[1]
        steps = np.gradient(curve, axis=0)
        lengths = np.linalg.norm(steps, axis=1) + 1e-9
        offset, tangent = places - curve[nearest], (steps / lengths[:, None])[nearest]
        away = offset[..., 0] * tangent[..., 1] - offset[..., 1] * tangent[..., 0]
        along = (nearest + (offset * tangent).sum(axis=-1) / lengths[nearest]) / (len(curve) - 1)
        return box, away.astype(np.float32), along.clip(0, 1).astype(np.float32)

    def erasure(self, reach: float) -> Floats:
        """(H, W, 3) the log of a gain that evens out shading finer than `reach`, but not pores."""
        if reach not in self._erasures:
            usable = self.mask * (1 - self.nose) * (1 - self.brows)
            near, far = (blur_within(self.colours, usable, mm * PX_PER_MM) for mm in (0.55, reach))
            # A crease's floor is as fine as a pore, and is told from one by its depth.
            fine = np.log(luminance(near) / luminance(self.colours))
            pores = 2 * float(np.median(np.abs(fine[usable >= 0.9 * usable.max()])))
            grain = np.maximum(pores, 1.5 * blur(np.abs(fine), 5 * PX_PER_MM))  # more in a beard
            floors = fine - fine.clip(-grain, grain)
            # Ridges are dimmed only a little, so that a sheen stays.
            change = np.log(far / near).clip(-0.18, 0.8) + floors.clip(-0.06, 0.4)[..., None]
            self._erasures[reach] = np.asarray(change * usable[..., None], np.float32)
        return self._erasures[reach]


def _filled(*polygons: Floats) -> Floats:
    mask = np.zeros(SHAPE, np.float32)
    for polygon in polygons:
        cv2.fillPoly(mask, [CANVAS.to_px(polygon).round().astype(np.int32)], (1,))
    return mask
