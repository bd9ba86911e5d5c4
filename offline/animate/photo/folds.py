"""The shading that an expression adds to skin: folds, wrinkles and raised cheeks.

Moving pixels cannot make these, and without them a smile looks pasted on. Each is drawn once on
the photo as it is, and then moves with the skin. Lengths are in millimetres.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import cKDTree

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import (
    CHEEKS,
    CHIN,
    EYES,
    INNER_BROWS,
    MID_BROWS,
    MOUTH,
    MOUTH_CORNERS,
    NOSE_WINGS,
    OUTLINE,
)
from facewire.offline.animate.photo.plane import (
    Plane,
    blur,
    blur_within,
    gaussian,
    luminance,
    smooth_curve,
)

PX_PER_MM = 2.5  # of the canvas; the finest wrinkle is about one pixel wide
_SIZE = (440, 520)  # pixels, which hold a whole face
CANVAS = Plane(np.array([220.0, 190.0]), np.eye(2), PX_PER_MM)
_WHOLE = (slice(0, _SIZE[1]), slice(0, _SIZE[0]))
_SHADOW = np.array([0.9, 1.06, 1.1], np.float32)  # skin reddens in a fold
_BESIDE_NOSE = (198, 420)
_BRIDGE, _CHIN_PAD = 168, 199


@dataclass(frozen=True, slots=True, eq=False)
class _Fold:
    shade: Floats  # (H, W) the logarithm of the gain, at full strength
    erasure: Floats | None  # (H, W, 3) the same, to take the photo's own fold away


class Folds:
    """points: (478, 2), the photo's landmarks. contrast: how deep its shadows are, up to 1."""

    def __init__(self, image: Floats, plane: Plane, points: Floats, contrast: float) -> None:
        self._points, self._contrast = points, contrast
        self._x, self._y = CANVAS.grid(_WHOLE)
        fine = plane.px_per_mm / PX_PER_MM
        self._photo = plane.sample(blur(image, 0.4 * min(fine, 4)), self._x, self._y) + 0.02
        self._skin = self._skin_mask()
        self._made: dict[tuple[str, int], _Fold] = {}

    def gain(self, moves: Floats) -> Floats | None:
        """(H, W, 3) on the canvas, for landmarks that move by (478, 3) in the head's frame."""
        shade, erased = np.zeros(_SIZE[::-1], np.float32), np.zeros((*_SIZE[::-1], 3), np.float32)
        active = [(kind, side, s) for kind, side, s in _strengths(moves) if abs(s) > 0.01]
        for kind, side, strength in active:
            if (kind, side) not in self._made:
                self._made[kind, side] = getattr(self, f"_{kind}")(side)
            fold = self._made[kind, side]
            if strength > 0:
                shade += self._contrast * min(strength, 1.25) * fold.shade
            elif fold.erasure is not None:
                erased += min(-1.8 * strength, 1) * fold.erasure
        if not active:
            return None
        return np.exp((shade[..., None] * _SHADOW + erased) * self._skin[..., None])

    def _skin_mask(self) -> Floats:
        """The face, less its lips, its eyes, and hair or glasses that are much darker than it."""
        mask = np.zeros(_SIZE[::-1], np.float32)
        self._fill(mask, OUTLINE, 1)
        mask = ramp(blur(mask, 2.5 * PX_PER_MM), 0.55, 0.98)
        holes = np.zeros_like(mask)
        for opening, ring in ((MOUTH, 3), (EYES[0], 0), (EYES[1], 0)):
            self._fill(holes, opening.upper[ring] + opening.lower[ring][::-1], 1)
        mask *= 1 - blur(holes, 0.5 * PX_PER_MM)
        light = blur(luminance(self._photo), PX_PER_MM)
        usual = float(np.median(light[mask > 0.9])) if (mask > 0.9).any() else 1.0
        return (mask * ramp(light / usual, 0.25, 0.5)).astype(np.float32)

    def _fill(self, mask: Floats, chain: tuple[int, ...], value: float) -> None:
        polygon = CANVAS.to_px(self._points[list(chain)]).round().astype(np.int32)
        cv2.fillPoly(mask, [polygon], (value,))

    def _stroke(self, through: Floats, reach: float) -> tuple[Floats, Floats]:
        """For each place, its signed distance from a curve, and the share of the way along it."""
        curve, box = smooth_curve(through, 24), CANVAS.box(through, reach, self._x.shape)
        away, along = np.full_like(self._x, 1e3), np.zeros_like(self._x)
        places = np.stack([self._x[box], self._y[box]], axis=-1)
        if places.size:
            nearest = cKDTree(curve).query(places)[1]
            tangents = np.gradient(curve, axis=0)
            tangents /= np.linalg.norm(tangents, axis=1, keepdims=True) + 1e-9
            offset, tangent = places - curve[nearest], tangents[nearest]
            away[box] = offset[..., 0] * tangent[..., 1] - offset[..., 1] * tangent[..., 0]
            along[box] = nearest / (len(curve) - 1)
        return away, along

    def _wrinkle(self, through: Floats, depth: float, width: float) -> Floats:
        """A groove between two ridges, which fades at both ends."""
        away, along = self._stroke(through, 7 * width)
        profile = 0.35 * gaussian(away + 2 * width, 1.4 * width) - gaussian(away, width)
        return np.asarray(depth * profile * np.sin(np.pi * along).clip(0))

    def _blob(self, centre: Floats, across: float, down: float) -> Floats:
        return gaussian(self._x[:1] - centre[0], across) * gaussian(
            self._y[:, :1] - centre[1], down
        )

    def _smoothing_gain(self, region: Floats, reach: float) -> Floats:
        """Takes out, within a region, shading that is broader than pores and finer than `reach`."""
        usable = self._skin * (1 - self._nose())
        near, far = (blur_within(self._photo, usable, mm * PX_PER_MM) for mm in (0.7, reach))
        # Wholly even skin looks like wax, and a face at rest keeps a trace of its folds.
        change = 0.8 * np.log(far / near).clip(-0.2, 0.7)
        return np.asarray(change * (region * usable)[..., None], np.float32)

    def _nose(self) -> Floats:
        mask = np.zeros(_SIZE[::-1], np.float32)
        self._fill(mask, (6, 198, 49, 129, 98, 97, 2, 326, 327, 358, 279, 420), 1)
        return ramp(blur(mask, 1.2 * PX_PER_MM), 0.05, 0.6)

    def _smile_line(self, side: int) -> tuple[Floats, Floats]:
        """As `_stroke`, positive toward the cheek. It follows the person's own line, if any."""
        points, out = self._points, np.array([2.0 * side - 1, 0])
        wing, corner = points[NOSE_WINGS[side]], points[MOUTH_CORNERS[side]]
        start, end = wing + 0.8 * out - (0, 4), corner + 9 * out + (0, 2)
        through = np.array([
            start,
            start + (end - start) * (0.42, 0.27),
            start + (end - start) * (0.84, 0.62),
            end,
            end - 1.5 * out + (0, 12),
        ])  # fmt: skip
        light = np.log(luminance(self._photo))
        valleys = blur(light, 3 * PX_PER_MM) - blur(light, 0.8 * PX_PER_MM)
        best = []
        for high in np.arange(-1, 4.1):
            for low in np.arange(-1, 4.1):
                tried = through + np.outer([0, 0.8 * high, (high + low) / 2, low, low], out)
                x, y = smooth_curve(tried, 8)[5:26].T[:, None]
                depth = float(CANVAS.sample(valleys, x, y).mean())
                best.append((depth - 0.0012 * (high**2 + low**2), tried))
        away, along = self._stroke(max(best, key=lambda pair: pair[0])[1], 26)
        return away * out[0], along

    def _smile(self, side: int) -> _Fold:
        points, out = self._points, np.array([2.0 * side - 1, 0])
        away, along = self._smile_line(side)
        fade = ramp(along, 0, 0.14) * ramp(along, 1, 0.45)
        # The cheek rolls slowly into the fold, and the lip comes out of it at once.
        roll = np.where(away > 0, np.exp(-np.abs(away) / 3.6), gaussian(away, 1.1 + along))
        shade = fade * (0.06 * gaussian(away + 4, 2.2) - 0.3 * roll * ramp(away, 16, 8))
        shade = blur(shade.astype(np.float32), 0.55 * PX_PER_MM) * (1 - self._nose())
        corner, cheek = points[MOUTH_CORNERS[side]], points[CHEEKS[side]]
        shade += 0.1 * self._blob(cheek - 4 * out + (0, 1), 10, 7.5)
        shade -= 0.06 * self._blob(corner + 17 * out - (0, 3), 7, 11)
        shade -= 0.26 * self._blob(corner + 0.8 * out - (0, 0.3), 2.0, 2.2)
        shade -= 0.07 * self._blob(points[MOUTH.lower[3][5]] + 8 * out + (0, 4), 10, 2.6)
        region = gaussian(away - 1, 9) * ramp(along, 0, 0.08) * ramp(along, 1, 0.85)
        region = np.maximum(region, self._blob(corner + 6 * out, 9, 13))
        return _Fold(shade, self._smoothing_gain((1.4 * region).clip(0, 1), 7.5))

    def _squint(self, side: int) -> _Fold:
        """The roll under the eye, and crow's feet."""
        points, eye, out = self._points, EYES[side], np.array([2.0 * side - 1, 0])
        lid = points[list(eye.lower[0][::2])]
        bag = lid + np.outer([2.5, 4.2, 4.8, 4.2, 2.5], (0, 1)) + 1.5 * out
        shade = self._wrinkle(bag, 0.17, 0.95)
        corner = lid[-side]
        for slope, depth in ((-0.25, 0.07), (0.2, 0.1), (0.7, 0.08)):
            steps = np.array([3.0, 9, 16])
            ray = corner + np.outer(steps, out) + np.outer(slope * steps + steps**2 / 130, (0, 1))
            shade += self._wrinkle(ray, depth, 0.45)
        region = self._blob(bag[2] + 3 * out + (0, 3), 13, 3.5)
        return _Fold(shade, self._smoothing_gain(0.7 * region, 3))

    def _sneer(self, side: int) -> _Fold:
        points, out = self._points, np.array([2.0 * side - 1, 0])
        away, along = self._smile_line(side)
        roll = np.where(away > 0, np.exp(-np.abs(away) / 2.8), gaussian(away, 1.1))
        shade = -0.22 * roll * ramp(along, 0, 0.16) * ramp(along, 0.7, 0.2) * ramp(away, 14, 7)
        shade = blur(shade.astype(np.float32), 0.8 * PX_PER_MM) * (1 - self._nose())
        bridge, flank = points[_BRIDGE], points[_BESIDE_NOSE[side]]
        for step in (0.0, 3.4, 6.8):
            start = bridge + 1.5 * out + (0, 2 + 1.2 * step)
            end = flank + (7 - 0.7 * step) * out - (0, 13 - step)
            shade += self._wrinkle(np.array([start, (start + end) / 2 + out, end]), 0.11, 0.7)
        return _Fold(shade, self._smoothing_gain(self._blob((bridge + flank) / 2, 6, 8), 3))

    def _frown(self, side: int) -> _Fold:
        brow, bridge = self._points[INNER_BROWS[side]], self._points[_BRIDGE]
        foot = bridge + (brow - bridge) * (0.5, 0.15)
        line = foot + np.array([(0.6 * (2 * side - 1), 0), (0, -8), (side - 0.5, -18 - 3 * side)])
        shade = self._wrinkle(line, 0.18, 1.1)
        shade -= 0.13 * self._blob(brow + np.array([6 * side - 3, 13]), 8, 4)
        return _Fold(shade, self._smoothing_gain(self._blob(line[1], 4, 8), 3))

    def _lift(self, side: int) -> _Fold:
        """Lines across one half of the forehead. They meet the other half's in the middle."""
        brows = self._points[[MID_BROWS[0], *INNER_BROWS, MID_BROWS[1]]]
        level = np.vstack([brows[0] + (-12, 5), brows, brows[-1] + (12, 5)])
        shade = np.zeros_like(self._x)
        for row, height in enumerate((10.0, 16.0, 22.0)):
            waves = 0.9 * np.sin(np.arange(6) * 2.1 + 2.4 * row)
            shade += self._wrinkle(level - np.outer(height + waves, (0, 1)), 0.1, 0.8)
        middle = float(brows[1:3, 0].mean())
        half = ramp((self._x - middle) * (2 * side - 1), -10, 10)
        region = half * self._blob(brows.mean(axis=0) - (0, 18), 34, 8)
        return _Fold(shade * half, self._smoothing_gain(region, 2.5))

    def _droop(self, side: int) -> _Fold:
        corner, out = self._points[MOUTH_CORNERS[side]], np.array([2.0 * side - 1, 0])
        line = corner + np.outer([-0.5, 3, 5], out) + np.outer([-3, 4, 14], (0, 1))
        shade = self._wrinkle(line, 0.16, 1.3)
        shade -= 0.07 * self._blob(self._points[_CHIN_PAD] + 6 * out - (0, 9), 8, 2.5)
        return _Fold(shade, None)


def _strengths(moves: Floats) -> Iterator[tuple[str, int, float]]:
    """Each fold's kind, side and strength, from how far the skin beside it moves."""
    for side, out in enumerate((-1, 1)):
        x, y, _ = moves[MOUTH_CORNERS[side]]
        y -= 0.4 * moves[CHIN, 1]  # an opening jaw takes the corners with it
        smile = float(0.6 * out * x + 0.7 * y) / 8.5
        yield "smile", side, smile
        yield "squint", side, float(moves[CHEEKS[side], 1]) / 3.5
        yield (
            "sneer",
            side,
            float(moves[NOSE_WINGS[side], 1]) / 3 * float(ramp(abs(smile), 0.8, 0.3)),
        )
        inner, middle = moves[INNER_BROWS[side]], moves[MID_BROWS[side]]
        yield "frown", side, float(-out * inner[0] - 0.5 * min(inner[1], 0)) / 4
        yield "lift", side, float(inner[1] + middle[1]) / 11
        yield (
            "droop",
            side,
            float(min(moves[MOUTH.lower[0][5], 1], 0) - y) / 5 * (smile > -0.3 or out * x > 0),
        )
