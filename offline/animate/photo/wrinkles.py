"""The relief that each muscle raises in the skin, drawn on one side of a photo's face.

Everything is procedural. Lengths are in millimetres, and y runs down.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import (
    BRIDGE,
    BROWS,
    CHEEKS,
    EYES,
    MOUTH,
    MOUTH_CORNERS,
    NOSE_WINGS,
)
from facewire.offline.animate.photo.plane import blur, gaussian, luminance, smooth_curve
from facewire.offline.animate.photo.skin import CANVAS, PX_PER_MM, SHAPE, Skin

_BESIDE_NOSE = (198, 420)
_CHIN_PAD = 199
_DOWN = np.array([0.0, 1.0])


def _blank() -> Floats:
    return np.zeros(SHAPE, np.float32)


@dataclass(slots=True, eq=False)
class Relief:
    """Maps (H, W) on the canvas."""

    height: Floats = field(default_factory=_blank)
    shade: Floats = field(default_factory=_blank)  # the log of a gain, for shadows cast from afar
    region: Floats = field(default_factory=_blank)  # where a photo has such folds of its own
    reach: float = 4.0  # and how broad they are


@cache
def _noise(scale_mm: float) -> Floats:
    """(H, W) smooth, with unit variance, and the same for every frame."""
    white = np.random.default_rng(round(10 * scale_mm)).standard_normal(SHAPE, np.float32)
    smooth = blur(white, scale_mm * PX_PER_MM)
    return np.asarray(smooth / smooth.std())


def _outward(side: int) -> Floats:
    return np.array([2.0 * side - 1, 0])


def _crease(relief: Relief, skin: Skin, through: Floats, depth: float, width: float) -> None:
    """A cusp between two rounded ridges. It wanders, and its depth varies, as real ones do."""
    box, away, along = skin.stroke(through, 6 * width)
    away = away + 0.25 * _noise(2.0)[box] + 0.08 * _noise(0.6)[box]
    away = np.hypot(away / width, 0.2)
    profile = (0.45 * away - 1) * np.exp(-away) * ramp(away, 6, 3.5)
    fade = np.sin(np.pi * along).clip(0) ** 0.9 * (1 + 0.22 * _noise(3.0)[box])
    relief.height[box] += depth * profile * fade


def _nasolabial(
    relief: Relief, skin: Skin, side: int, depth: float, length: float, bow: float = 0
) -> None:
    """The cheek rolls slowly into this fold, and the lip comes out of it at once.

    It follows the person's own line, if any, for a `length` of 1 past the mouth's corner.
    """
    out = _outward(side)
    wing, corner = skin.points[NOSE_WINGS[side]], skin.points[MOUTH_CORNERS[side]]
    start, end = wing - 0.5 * out - (0, 6), corner + 8 * out + (0, 2)
    shares = np.array([(0, 0), (0.46 + bow, 0.28), (0.86 + bow / 2, 0.63), (1, 1)])
    through = np.vstack([start + (end - start) * shares, end - 1.5 * out + (0, 13)])
    light = np.log(luminance(skin.colours))
    valleys = blur(light, 3 * PX_PER_MM) - blur(light, 0.8 * PX_PER_MM)
    best = []
    for high in np.arange(-1, 4.1):
        for low in np.arange(-1, 4.1):
            tried = through + np.outer([0, 0.8 * high, (high + low) / 2, low, low], out)
            x, y = smooth_curve(tried, 8)[5:26].T[:, None]
            darkness = float(CANVAS.sample(valleys, x, y).mean())
            best.append((darkness - 0.0012 * (high**2 + low**2), tried))
    box, away, along = skin.stroke(max(best, key=lambda pair: pair[0])[1], 24)
    away = away * out[0] + 0.15 * _noise(2.0)[box]
    apart, clear = np.hypot(away, 0.5 + 1.2 * along), 1 - skin.nose[box]
    fade = ramp(along, 0, 0.16) * ramp(along, length, 0.4 * length) * ramp(apart, 20, 9)
    cheek = ramp(away, -1, 1)
    valley = np.exp(-apart / (1.6 + 2.6 * cheek))
    relief.shade[box] += depth * fade * clear * (0.05 * gaussian(away - 11, 4) - 0.42 * valley)
    relief.shade[box] += depth * fade * clear * 0.06 * gaussian(away + 4, 2.2)
    band = gaussian(away, 5 + 4 * cheek)  # clear of a moustache
    relief.region[box] += 1.4 * band * ramp(along, 0, 0.08) * ramp(along, 1, 0.85)


def _smile(skin: Skin, side: int) -> Relief:
    relief, out = Relief(reach=7.5), _outward(side)
    _nasolabial(relief, skin, side, 1, 1)
    corner, cheek = skin.points[MOUTH_CORNERS[side]], skin.points[CHEEKS[side]]
    relief.shade += 0.1 * skin.blob(cheek - 4 * out + (0, 1), 10, 7.5)
    relief.shade -= 0.07 * skin.blob(corner + 17 * out - (0, 3), 7, 11)
    relief.shade -= 0.26 * skin.blob(corner + 0.8 * out - (0, 0.3), 2.0, 2.2)
    relief.shade -= 0.07 * skin.blob(skin.points[MOUTH.lower[3][5]] + 8 * out + (0, 4), 10, 2.6)
    relief.region = np.maximum(relief.region, 1.4 * skin.blob(corner + 6 * out, 9, 13))
    return relief


def _squint(skin: Skin, side: int) -> Relief:
    """The roll under the eye, and crow's feet."""
    relief, out = Relief(reach=3.0), _outward(side)
    lid = skin.points[list(EYES[side].lower[0][::2])]
    bag = lid + np.outer([2.5, 4.4, 5.2, 4.6, 2.5], _DOWN) + 1.5 * out
    _crease(relief, skin, bag, 0.55, 1.5)
    corner, steps = lid[-side], np.array([2.0, 9, 17])
    for slope, depth in ((-0.25, 0.13), (0.2, 0.2), (0.7, 0.16)):
        ray = corner + np.outer(steps, out) + np.outer(slope * steps + steps**2 / 130, _DOWN)
        _crease(relief, skin, ray, depth, 0.7)
    relief.region = 0.6 * skin.blob(bag[2] + 3 * out + (0, 4), 13, 3)
    relief.region += 0.9 * skin.blob(corner + 12 * out + (0, 3), 5, 8)
    return relief


def _sneer(skin: Skin, side: int) -> Relief:
    """Wrinkles on the nose's root and flank, and a deep top to the nasolabial fold."""
    relief, out = Relief(), _outward(side)
    _nasolabial(relief, skin, side, 0.9, 0.72, bow=0.14)
    bridge, flank = skin.points[BRIDGE], skin.points[_BESIDE_NOSE[side]]
    for step, depth in ((0.0, 0.55), (4.2, 0.6), (8.6, 0.45)):
        start = bridge + (1.5 - 0.1 * step) * out + (0, 1.5 + 1.1 * step + side)
        end = flank + (6 - 0.6 * step) * out - (0, 13 - 1.1 * step)
        middle = (start + end) / 2 + 1.2 * out - (0, 1.2)
        _crease(relief, skin, np.array([start, middle, end]), depth, 1.2)
    for level, depth in ((-3.5, 0.35), (0.5, 0.3)):
        root = bridge + np.array([(-9, level + 1), (0, level), (9, level + 1.2)])
        _crease(relief, skin, root, depth, 1.2)
    relief.height += 2.0 * skin.blob(flank + 14 * out - (0, 2), 9, 7)
    relief.region = 0.7 * relief.region + 1.3 * skin.blob((bridge + flank) / 2, 8, 9)
    return relief


def _knit(skin: Skin, side: int) -> Relief:
    """The corrugator's upright furrow between the brows, and the bulge beside it."""
    relief, out = Relief(reach=5.0), _outward(side)
    head, bridge = skin.points[BROWS[side][1][0]], skin.points[BRIDGE]
    foot = np.array([bridge[0] + 0.48 * (head[0] - bridge[0]), head[1]])
    # No two furrows are alike.
    rise = np.array([9, 1, -8, -17 - 4 * side])
    line = foot + np.outer([2.2, 0, -0.6, 0.8 + side], out) + np.outer(rise, _DOWN)
    _crease(relief, skin, line, 1.05 + 0.25 * side, 2.9)
    relief.height += 1.5 * skin.blob(head + 2 * out - (0, 9), 6, 6)
    relief.region = 1.6 * skin.blob(foot - (0, 6), 8, 13)
    return relief


def _glare(skin: Skin, side: int) -> Relief:
    """The shadow of a lowered brow, and the procerus's fold across the nose's root."""
    relief, out = Relief(), _outward(side)
    head, bridge = skin.points[BROWS[side][1][0]], skin.points[BRIDGE]
    corner = skin.points[EYES[side].upper[0][side - 1]]
    relief.shade -= 0.26 * skin.blob(0.55 * head + 0.45 * corner + 2 * out, 6.5, 5.5)
    relief.shade -= 0.14 * skin.blob(skin.points[EYES[side].upper[1][4]], 11, 4)
    _crease(relief, skin, bridge + np.array([(-10, -1), (0, -3), (10, -1.5)]), 0.22, 1.4)
    relief.height += 1.3 * skin.blob(skin.points[BROWS[side][0][1]] - (0, 3), 11, 5)
    relief.region = 1.3 * skin.blob(bridge - (0, 2), 7, 6)
    return relief


def _forehead(skin: Skin, side: int, span: float, arch: tuple[float, ...]) -> Relief:
    """Lines across one half of the forehead, which meet the other half's in the middle.

    arch: how far they rise at the midline, and at each third of the way to `span`.
    """
    relief = Relief(reach=3.5)
    brows = skin.points[[upper[1] for upper, _ in BROWS]]
    middle, tilt = brows.mean(axis=0), (brows[1, 1] - brows[0, 1]) / np.ptp(brows[:, 0])
    x = np.linspace(-span, span, 7)
    level = middle + np.c_[x, tilt * x - np.r_[arch[:0:-1], arch]]
    for row, (height, depth) in enumerate(((7, 0.4), (13.5, 0.55), (20.5, 0.5), (27, 0.3))):
        waves = 0.8 * np.sin(np.arange(7) * 2.1 + 2.4 * row)
        line = level - np.outer(height + waves, _DOWN) + (3 * (-1) ** row, 0)
        _crease(relief, skin, line, depth, 1.6)
    half = ramp((skin.x[:1] - middle[0]) * (2 * side - 1), -10, 10)
    relief.height *= half * (1 - skin.brows)
    relief.region = 2 * half * skin.blob(middle - (0, 20), span, 17)
    relief.region = np.minimum(relief.region, half)
    return relief


def _lift(skin: Skin, side: int) -> Relief:
    return _forehead(skin, side, 54, (0, 1.5, 2, -5))


def _worry(skin: Skin, side: int) -> Relief:
    """The inner brows alone wrinkle only the middle, and fold the lid into a slant."""
    relief, out = _forehead(skin, side, 33, (1, 0.8, -0.5, -2)), _outward(side)
    head = skin.points[BROWS[side][1][0]]
    outer = skin.points[EYES[side].upper[1][-side]]
    slant = np.array([head, skin.points[EYES[side].upper[2][4]], outer])
    slant += np.outer([4, 3, -2], _DOWN)
    _crease(relief, skin, slant + out, 0.45, 2.2)
    return relief


def _droop(skin: Skin, side: int) -> Relief:
    """The pouch and the line under a corner that is pulled down."""
    relief, out = Relief(reach=5.0), _outward(side)
    corner = skin.points[MOUTH_CORNERS[side]]
    _nasolabial(relief, skin, side, 0.45, 1)
    line = corner + np.outer([-2, 2.5, 5.5, 6.5], out) + np.outer([-3, 1.5, 8, 17], _DOWN)
    _crease(relief, skin, line, 0.55, 2.4)
    relief.shade -= 0.13 * skin.blob(corner + 0.5 * out + (0, 1.5), 3, 3)
    relief.height += 0.7 * skin.blob(corner - 4 * out + (0, 9), 5, 5)
    relief.region = 0.5 * relief.region + 1.3 * skin.blob(corner + 3 * out + (0, 9), 8, 9)
    return relief


def _chin(skin: Skin, side: int) -> Relief:
    """The mentalis bunches and dimples the chin, under a deeper groove."""
    relief, pad, lip = Relief(), skin.points[_CHIN_PAD], skin.points[MOUTH.lower[3][5]]
    groove = lip + np.array([(-21, 10), (-11, 5), (0, 4), (11, 5), (21, 10)])
    _crease(relief, skin, groove, 0.8, 2.6)
    boss = skin.blob(pad - (0, 3), 12, 7)
    relief.height += boss * (1.8 + 0.075 * _noise(1.1))
    relief.shade -= 0.1 * skin.blob(lip + np.array([0, 2.5]), 12, 2.5)
    half = ramp((skin.x[:1] - pad[0]) * (2 * side - 1), -10, 10)
    return Relief(relief.height * half, relief.shade * half, 1.2 * boss * half, 3.0)


RELIEFS: Mapping[str, Callable[[Skin, int], Relief]] = {
    "smile": _smile,
    "squint": _squint,
    "sneer": _sneer,
    "knit": _knit,
    "glare": _glare,
    "lift": _lift,
    "worry": _worry,
    "droop": _droop,
    "chin": _chin,
}
