"""The outside of a shut eyelid, which a photo of open eyes does not show."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.offline.animate.photo.light import Light
from facewire.offline.animate.photo.plane import (
    Plane,
    between,
    blur,
    blur_within,
    gaussian,
    height_at,
    luminance,
)

_PX_PER_MM = 4.0  # of the patch; enough for the skin's grain
_REACH_MM = 26.0  # half the patch's side, which covers the lid and the skin around it
_PORES_FROM_MM = 24.0  # the skin this far below lends its grain


class Eyelid:
    """edges: (2, n, 2) in millimetres, the photo's open lids. outward: 1 if the temple is right."""

    def __init__(
        self, image: Floats, plane: Plane, edges: Floats, outward: int, light: Light
    ) -> None:
        self._edges, self._outward = edges, outward
        corner = edges.mean(axis=(0, 1)) - _REACH_MM
        self._patch = Plane(-corner * _PX_PER_MM, np.eye(2), _PX_PER_MM)
        side = slice(0, round(2 * _REACH_MM * _PX_PER_MM))
        x, y = self._patch.grid((side, side))
        colours = plane.sample(image, x, y)
        top, bottom = (height_at(edge, x) for edge in edges)
        near = ramp(np.abs(x - edges[0, :, 0].mean()), 19, 14)
        around = near * (gaussian(top - y - 4.5, 1.5) + 0.35 * gaussian(y - bottom - 5, 1.5))
        around *= 1 - between(edges[0] - (0, 1.5), edges[1] + (0, 1.5), x, y, 0.5)
        grey = luminance(colours)
        usual = float(np.percentile(grey[around > 0.3], 65)) + 1e-3
        around *= ramp(grey / usual, 0.6, 0.9)  # not lashes or brows
        pores = luminance(plane.sample(image, x, y + _PORES_FROM_MM)) + 0.02
        grain = (pores / blur(pores, 0.8 * _PX_PER_MM)).clip(0.9, 1.1)
        self._skin = blur_within(colours, 1e3 * around, 3.2 * _PX_PER_MM) * grain[..., None]
        self._lash = 0.8 * light.black + 0.12 * colours[around > 0.1].mean(axis=0)

    def draw(self, x: Floats, y: Floats, colours: Floats, edges: Floats, blink: float) -> Floats:
        """`colours` (H, W, 3) with the lid down to the upper of these edges."""
        rim, was = height_at(edges[0], x), height_at(self._edges[0], x)
        left, right = edges[0, 0, 0], edges[0, -1, 0]
        across = 2 * (x - left) / (right - left) - 1
        strength = float(ramp(blink, 0.2, 0.65))
        down = ((y - was + 3) / np.maximum(rim - was + 3, 1)).clip(0, 1)
        # A ball under the skin: lit in the middle, and shaded toward the corners and the lashes.
        lit = (
            0.86
            + 0.22 * gaussian(across, 0.5) * gaussian(down - 0.5, 0.3)
            - 0.16 * ramp(down, 0.7, 1)
        )
        lit -= 0.1 * gaussian(y - was + 1.2, 0.6)
        lid = self._patch.sample(self._skin, x, y) * lit[..., None]
        cover = ramp(y - was, -4.5, -1.2) * ramp(y - rim, 0.5, 0) * ramp(np.abs(across), 1.12, 0.85)
        colours = mix(colours, lid, cover * strength)

        # The lashes of a shut eye point down and outward.
        below, outer = y - rim, (1 + self._outward * across) / 2
        root = x - self._outward * below * (0.9 * outer - 0.15 + 0.08 * below * outer)
        strands = np.sin(7.1 * root + 2 * np.sin(2.3 * root)) + 0.6 * np.sin(3.3 * root + 1)
        length = (0.9 + 2.0 * gaussian(outer - 0.65, 0.28)) * blink * (1 + 0.22 * strands)
        lashes = 0.88 * ramp(below, -0.8, 0.1) * ramp(below / length, 1.1, 0.1)
        shadow = 0.3 * ramp(below, -0.5, 0.3) * ramp(below, 4, 0.5)
        within = ramp(np.abs(across), 1.06, 0.8) * strength
        return mix(colours, self._lash, (lashes + shadow * (1 - lashes)) * within)
