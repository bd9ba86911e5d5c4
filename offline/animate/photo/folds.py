"""The shading that an expression adds to skin, as a ratio image: the new brightness over the old.

Moving pixels cannot make folds, and without them an expression looks pasted on. Each is lit once
on the photo as it is, and then moves with the skin. Lengths are in millimetres.
"""

from collections.abc import Iterator

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import (
    BROWS,
    CHEEKS,
    CHIN,
    MOUTH,
    MOUTH_CORNERS,
    NOSE_WINGS,
)
from facewire.offline.animate.photo.light import Light
from facewire.offline.animate.photo.plane import blur
from facewire.offline.animate.photo.skin import PX_PER_MM, SHAPE, Skin
from facewire.offline.animate.photo.wrinkles import RELIEFS, Relief

_SHADOW = np.array([0.82, 1.08, 1.16], np.float32)  # skin reddens in a fold, and pales on a ridge
_FROM_ABOVE = 0.42  # the log of the gain for a slope of 1 that faces up
_OCCLUSION, _OCCLUSION_MM = 0.36, 2.5  # the same for each millimetre below the skin this near
_DEEPEST = 1.25  # the strength beyond which a fold grows no deeper
_CLEAR = 0.3  # a photo's fold that is fainter may be the person's own, and partly stays
_TRACE = 0.08  # the share of a fold that stays, since wholly even skin looks like wax
_CHIN_PAD = 200


class Folds:
    """to_rest: (478, 3), the moves that would relax the face. Only its own folds are erased."""

    def __init__(self, skin: Skin, light: Light, to_rest: Floats) -> None:
        self._skin, self._light = skin, light
        self._to_rest, self._own = to_rest, dict(_strengths(-to_rest))
        self._made: dict[tuple[str, int], tuple[Relief, Floats]] = {}

    def gain(self, moves: Floats) -> Floats | None:
        """(H, W, 3) on the canvas, for landmarks that move by (478, 3) in the head's frame."""
        changes = {fold: s - self._own[fold] for fold, s in _strengths(moves - self._to_rest)}
        if not (active := {fold: change for fold, change in changes.items() if abs(change) > 0.01}):
            return None
        shade, regions = np.zeros(SHAPE, np.float32), dict[float, Floats]()
        for fold, change in active.items():
            if fold not in self._made:
                relief = RELIEFS[fold[0]](self._skin, fold[1])
                self._made[fold] = relief, self._lit(relief)
            relief, lit = self._made[fold]
            if change > 0:
                shade += change * lit
            else:
                share = -change / max(self._own[fold], _CLEAR) * relief.region.clip(0, 1)
                regions[relief.reach] = regions.get(relief.reach, 0) + share
        gain = (shade * self._skin.mask)[..., None] * _SHADOW
        left = np.ones(SHAPE, np.float32)  # so that no place is erased twice
        for reach in sorted(regions, reverse=True):
            share = np.minimum(regions[reach], left)
            gain += ((1 - _TRACE) * share)[..., None] * self._skin.erasure(reach)
            left -= share
        return np.exp(gain)

    def _lit(self, relief: Relief) -> Floats:
        """(H, W) the log of the ratio: Lambert's law for small slopes, and ambient occlusion."""
        height, light = relief.height, self._light
        down, across = np.gradient(height, 1 / PX_PER_MM)
        from_right = float(np.clip(60 * light.slope, -0.5, 0.5))
        hollow = height - blur(height, _OCCLUSION_MM * PX_PER_MM)
        lit = _FROM_ABOVE * down - from_right * across + _OCCLUSION * hollow + relief.shade
        # Dark skin shows its relief by its sheen, and pale skin has little room to brighten.
        dark = float(ramp(light.level, 0.6, 0.2))
        lit *= light.contrast * np.where(lit > 0, 0.7 + 0.8 * dark, 1 + 0.3 * dark)
        return blur(lit.astype(np.float32), light.softness_mm * PX_PER_MM)


def _strengths(moves: Floats) -> Iterator[tuple[tuple[str, int], float]]:
    """Each fold's kind and side, and its strength, from how far the skin is from rest."""
    jaw = min(float(moves[CHIN, 1]), 0)
    for side, out in enumerate((-1, 1)):
        x, y, _ = moves[MOUTH_CORNERS[side]]
        y -= 0.4 * jaw  # an opening jaw takes the corners with it
        smile = (0.6 * out * x + 0.7 * y) / 8.5 * ramp(y, -3, 1)
        head, _, _, tail, _ = moves[list(BROWS[side][0])]
        strengths = {
            "smile": smile,
            "squint": moves[CHEEKS[side], 1] / 4,
            "sneer": moves[NOSE_WINGS[side], 1] / 7 * ramp(smile, 0.8, 0.3),
            "knit": -out * head[0] / 3.2,
            "glare": -head[1] / 8,
            "lift": min(tail[1], 2 * head[1]) / 8,
            "worry": (head[1] - max(tail[1], 0)) / 7 * (head[1] > 0),
            "droop": (min(moves[MOUTH.upper[0][5], 1], 0) - y) / 5,
            "chin": (moves[_CHIN_PAD, 1] - moves[CHIN, 1]) / 2 * ramp(jaw, -2, 0),
        }
        for kind, strength in strengths.items():
            yield (kind, side), float(np.clip(strength, 0, _DEEPEST))
