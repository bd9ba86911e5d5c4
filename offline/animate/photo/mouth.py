"""What shows between a photo's lips once they have moved. Lengths are in millimetres."""

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.offline.animate.photo.light import Light
from facewire.offline.animate.photo.lips import gap_of
from facewire.offline.animate.photo.plane import (
    Plane,
    between,
    blur,
    gaussian,
    height_at,
    luminance,
)
from facewire.offline.animate.photo.teeth import Jaws, draw_mouth

_ROLLING_MM = 4.0  # how far from its edge a closing lip is pulled inward
_SEAM_MM = 1.1  # the depth of the shadow between shut lips
# Exponents for R, G and B: shadows on flesh are red.
_SHADOW = np.array([0.85, 1.05, 1.05], np.float32)


class Mouth:
    """edges: (2, n, 2), the inner edges of the photo's lips."""

    def __init__(self, image: Floats, plane: Plane, edges: Floats, light: Light) -> None:
        self._image, self._plane, self._edges, self._light = image, plane, edges, light

    def draw(self, x: Floats, y: Floats, colours: Floats, edges: Floats, jaws: Jaws) -> Floats:
        """`colours` (H, W, 3), which have moved with the skin, between these new edges."""
        was, light = self._edges, self._light
        gap, old_gap = gap_of(edges), gap_of(was)
        width, old_width = (float(lips[0, -1, 0] - lips[0, 0, 0]) for lips in (edges, was))
        top, bottom = height_at(edges[0], x), height_at(edges[1], x)
        span = (x - edges[0, 0, 0]) / width
        away = np.maximum(top - y, y - bottom).clip(0)
        within = ramp(span, -0.03, 0.04) * ramp(span, 1.03, 0.96)
        cover = between(edges[0], edges[1], x, y, max(1.6 * light.softness_mm, 0.45))

        # The person's own teeth serve as long as they need little stretching.
        drawn = float(ramp(gap, 1.25 * old_gap + 0.05, 1.4 * old_gap + 0.6))
        # Nor does the photo hold what a lifted upper lip uncovers.
        lift = float(np.median(was[0, :, 1] - edges[0, :, 1]))
        drawn = max(
            drawn, float(ramp(lift, 1.5, 3) * ramp(gap, 0.7 * old_gap, 0.9 * old_gap + 0.1))
        )
        closing = float(ramp(gap, min(old_gap, 4.0), 0)) if old_gap > 0 else 0.0
        relaxing = float(ramp(old_width - width, 3, 8) * ramp(gap, 1.5, 0.5))
        if closing:
            # What a lip shows of its inner side, and the dark of the corners, roll out of sight.
            hidden_mm = closing * (0.7 + 1.3 * ramp(np.abs(span - 0.5), 0.3, 0.48))
            pull = hidden_mm * ramp(span, -0.1, -0.02) * ramp(span, 1.1, 1.02)
            pull = pull * (1 - away / _ROLLING_MM).clip(0) * np.sign(2 * y - top - bottom)
            colours = mix(_from_below(colours, y, pull), colours, cover)
        if parting := float(ramp(gap, 1, 6)) * (old_gap <= 0):
            # The shadow in which shut lips met does not stay on the lower one.
            pull = _SEAM_MM * parting * ramp(np.abs(span - 0.5), 0.5, 0.3) * ramp(y - top, 0, 1)
            colours = _from_below(colours, y, pull * (1 - away / _ROLLING_MM).clip(0))
            # Both lips curve away into the mouth, or the opening would look cut out.
            turning = 0.3 * parting * within * np.exp(-away / 0.8) * ramp(away, 4, 2.5)
            colours = colours * (1 - turning)[..., None] ** _SHADOW
        if stray := max(closing, relaxing):
            colours = self._without_teeth(colours, stray * within * ramp(away, 2.4, 0.4))
        if drawn < 1 and gap < old_gap:
            old_x = was[0, 0, 0] + span * old_width
            old_top, old_bottom = height_at(was[0], old_x), height_at(was[1], old_x)
            hidden = (old_bottom - old_top - (bottom - top)).clip(0)
            own = self._plane.sample(self._image, old_x, y - top + old_top + 0.4 * hidden)
            colours = mix(colours, own, cover * ramp(hidden, 0, 1))
        if drawn > 0:
            inside = self._match_blur_and_grain(draw_mouth(x, y, edges, jaws, light), x, y)
            colours = mix(colours, inside, cover * drawn)
        # Lips darken as they turn into the mouth, and most where they meet.
        line = 0.28 * gaussian(away, 0.25 + light.softness_mm) + 0.26 * np.exp(-away / 1.6)
        line *= within * ramp(away, 4, 2.5)
        for corner in edges[0, [0, -1]]:
            apart = np.hypot(x - corner[0], y - corner[1])
            line += 0.24 * gaussian(apart, 1.9) * ramp(apart, 4, 2.5)
        line = closing * line.clip(max=0.8)
        return np.asarray(colours * (1 - line)[..., None] ** _SHADOW)

    def _without_teeth(self, colours: Floats, where: Floats) -> Floats:
        """Slivers of tooth that were taken for lip become lip."""
        lip = self._light.lip + 0.01
        paler = colours[..., 1] / (colours[..., 0] + 0.01) - lip[1] / lip[0]
        brighter = luminance(colours) / luminance(lip)
        tooth = np.maximum(ramp(paler, 0.03, 0.11), ramp(brighter, 1.1, 1.4))
        return mix(colours, lip * brighter.clip(max=0.8)[..., None], tooth * where)

    def _match_blur_and_grain(self, colours: Floats, x: Floats, y: Floats) -> Floats:
        if x.shape[1] < 2:
            return colours
        step_mm = float(np.hypot(x[0, 1] - x[0, 0], y[0, 1] - y[0, 0]))
        soft = blur(colours.astype(np.float32), self._light.softness_mm / step_mm)
        noise = np.random.default_rng(0).standard_normal(x.shape, np.float32)
        return soft + (2 * self._light.grain * blur(noise, 0.7))[..., None]


def _from_below(colours: Floats, y: Floats, distance: Floats) -> Floats:
    """Each of the colours (H, W, 3), taken from this much (H, W) further along the plane's y."""
    if min(y.shape) < 2:
        return colours
    slope = np.array([y[1, 0] - y[0, 0], y[0, 1] - y[0, 0]])
    steps = slope[:, None, None] / (slope @ slope)
    rows, columns = (np.indices(y.shape) + steps * distance).astype(np.float32)
    moved = cv2.remap(colours, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    return np.asarray(moved, np.float32)
