"""Draws the inside of a mouth that the photo does not show. Lengths are in millimetres."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.offline.animate.photo.light import Light
from facewire.offline.animate.photo.plane import gaussian, height_at, smooth_curve

# Half of the upper arch, as its distance from the midline and its depth.
_HALF = smooth_curve(np.array([(-8.5, 1.2), (0, 0), (8.5, 1.2), (14.6, 4.4), (19.2, 10.2),
                               (22.4, 17), (25, 24), (27.5, 34), (29.5, 46)]), 8)[8:]  # fmt: skip
_ARCH = np.vstack([_HALF[:0:-1] * (-1, 1), _HALF])
_ALONG = np.r_[0, np.linalg.norm(np.diff(_ARCH, axis=0), axis=1).cumsum()]
_ALONG -= _ALONG[-1] / 2
# From the midline backward: width, height, shortfall from the bite, and how pointed each tooth is.
_UPPER = np.array([(9.1, 10.8, 0, 0.2), (7.0, 8.9, 0.75, 0.55), (7.7, 10, 0.1, 1.6),
                   (7, 8.4, 0.3, 1.5), (6.8, 7.4, 0.4, 1.3), (10, 7, 0.5, 0.6),
                   (12, 7, 0.5, 0.6)])  # fmt: skip
_LOWER = np.array([(5.8, 8.6, 0, 0.05), (6.3, 8.8, 0, 0.1), (7.4, 9.8, -0.3, 0.9),
                   (7.6, 8, 0.2, 1.2), (7.6, 7.4, 0.3, 1), (11, 7, 0.3, 0.6),
                   (13, 7, 0.3, 0.6)])  # fmt: skip
BITE_SLOPE = 0.19  # back teeth look higher, which curves the row like a smile
# Mm by which the upper teeth overlap the lower, and the lower arch's relative width.
OVERBITE, _LOWER_ARCH = 1.8, 0.92
_ENAMEL = np.array([1.0, 0.972, 0.935], np.float32)
_DENTINE = np.array([0.98, 0.915, 0.83], np.float32)
_GUM = np.array([0.86, 0.48, 0.47], np.float32)
_TONGUE = np.array([0.8, 0.4, 0.4], np.float32)
_THROAT = np.array([0.13, 0.045, 0.045], np.float32)
_REDDENING = np.array([0.86, 1.06, 1.1], np.float32)  # light in a mouth has bounced off flesh


@dataclass(frozen=True, slots=True, eq=False)
class Jaws:
    bite: Floats  # (2,) where the upper front teeth end, on the midline
    drop: Floats  # (2,) how far the lower ones have moved from the bite
    backward: Floats  # (2,) how a point moves in the plane for each millimetre into the mouth
    width: float  # against the usual arch, as it is seen
    tongue: float  # 1 when it is put out
    phase: float  # of the teeth's irregularities


def draw_mouth(x: Floats, y: Floats, edges: Floats, jaws: Jaws, light: Light) -> Floats:
    """Colours (H, W, 3) at places x and y (H, W), behind lips with these inner edges (2, n, 2)."""
    top, bottom = height_at(edges[0], x), height_at(edges[1], x)
    left, right = edges[0, 0, 0], edges[0, -1, 0]
    gap = np.maximum(bottom - top, 0)
    flesh = light.white * _GUM * 0.55 + light.lip * 0.45

    colours = np.broadcast_to(light.white * _THROAT, (*x.shape, 3))
    colours = _tongue(colours, x, y, jaws, flesh * _TONGUE / _GUM)
    low = jaws.bite + jaws.drop + 2.5 * jaws.backward - (0, OVERBITE)
    row, cover, _ = draw_row(x, y, low, jaws, light.white, flesh, upper=False)
    upper_row, upper_cover, above = draw_row(x, y, jaws.bite, jaws, light.white, flesh, upper=True)
    overhang = 0.78 - 0.5 * gaussian(above.clip(max=0), 1.3)
    colours = mix(colours, _shaded(row, overhang), cover)
    colours = mix(colours, upper_row, upper_cover)

    from_corner = np.minimum(x - left, right - x)
    illumination = 0.06 + 0.94 * ramp(from_corner, 0, 0.2 * (right - left)) ** 0.8
    illumination = illumination * (1 - 0.55 * np.exp(-(y - top).clip(0) / 0.9))
    illumination *= 1 - 0.35 * np.exp(-(bottom - y).clip(0) / 0.6)
    illumination *= 0.3 + 0.7 * ramp(gap, 0, 3.5)
    illumination *= np.exp(light.slope * (x - jaws.bite[0]))
    colours = _shaded(colours, illumination)
    if jaws.tongue > 0:
        reach = np.hypot((x - (left + right) / 2) / 17, (y - bottom) / (0.75 * gap + 0.1))
        tongue = _shaded(flesh, 1.05 - 0.6 * reach.clip(0, 1) ** 3)
        colours = mix(colours, tongue, ramp(reach, 1, 0.9) * min(2 * jaws.tongue, 1))
    floor = 0.8 * light.black
    return light.toned(np.sqrt(colours * colours + floor * floor))


def arch_depth(x: Floats) -> Floats:
    """How far behind the front teeth the upper row is, at this distance from the midline."""
    return np.interp(x, _ARCH[:, 0], _ARCH[:, 1])


def _shaded(colours: Floats, illumination: Floats) -> Floats:
    return colours * illumination.astype(np.float32)[..., None] ** _REDDENING


def _tongue(behind: Floats, x: Floats, y: Floats, jaws: Jaws, colour: Floats) -> Floats:
    """It lies behind the lower teeth, and fades into the throat."""
    tip = jaws.bite + jaws.drop + 8 * jaws.backward
    across, up = (x - tip[0]) / (20 * jaws.width), tip[1] - y
    height = 3.5 + 0.42 * max(float(jaws.drop[1]), 0)
    reach = np.hypot(across, up.clip(0) / height)
    lit = 0.12 + (0.25 + 0.5 * ramp(float(jaws.drop[1]), 2, 18)) * ramp(reach, 1.1, 0.2)
    lit *= 1 - 0.16 * gaussian(across, 0.09) * ramp(up, 2, 6)
    lit *= 1 + 0.04 * np.sin(2.9 * x + 2 * np.sin(2.3 * y)) * np.sin(3.7 * y + 2 * np.sin(1.9 * x))
    return mix(behind, _shaded(colour, lit), ramp(reach, 1.1, 0.85))


def draw_row(
    x: Floats, y: Floats, bite: Floats, jaws: Jaws, white: Floats, gum: Floats, *, upper: bool
) -> tuple[Floats, Floats, Floats]:
    """One row with its gum: colours, cover, and each place's height from the biting edge."""
    teeth, width = (_UPPER, jaws.width) if upper else (_LOWER, jaws.width * _LOWER_ARCH)
    seen = bite[0] + _ARCH[:, 0] * width + _ARCH[:, 1] * jaws.backward[0]
    # On a turned head the far end of the arch passes behind the rest.
    middle = len(seen) // 2
    seen[:middle] = np.minimum.accumulate(seen[:middle][::-1])[::-1]
    along = np.interp(x, np.maximum.accumulate(seen), _ALONG)
    depth = np.interp(along, _ALONG, _ARCH[:, 1])
    ends = teeth[:, 0].cumsum()
    number = np.searchsorted(ends, np.abs(along)).clip(max=len(teeth) - 1)
    breadth, height, short, pointed = np.moveaxis(teeth[number], -1, 0)
    across = (2 * (np.abs(along) - ends[number]) / breadth + 1).clip(-1, 1)  # 1 is the far side
    # No two teeth are quite alike, and no two people's.
    variation = np.sin(12.9 * number + 4.1 * np.sign(along) + 7 * upper + jaws.phase)
    tilt = np.sin(5.3 * number + 1.7 * np.sign(along) + 2 * jaws.phase)

    level = bite[1] + depth * (jaws.backward[1] - BITE_SLOPE)
    rise = (level - y if upper else y - level) - short - 0.2 * (variation + tilt * across)
    corners = np.where(across > 0, 1.35, 0.85) * (1 if upper else 0.6) * across**6
    above = rise - pointed * np.abs(across) ** 1.6 - corners
    share = (rise / height).clip(0, 1)

    enamel = mix(_ENAMEL, _DENTINE, (0.55 * share**2 + depth / 26 + 0.06 * variation).clip(0, 1))
    lit = (
        1
        - 0.1 * (across + 0.2 + 0.25 * tilt) ** 2
        - 0.14 * gaussian(above, 0.8)
        + 0.025 * variation
    )
    lit += 0.012 * np.sin(7 * across + 3 * variation + 2 * share)  # the ridges of the enamel
    to_neighbour = (1 - np.abs(across)) * breadth / 2
    parting = 0.17 + 0.3 * ramp(share, 0.25, 0.05) + 0.15 * ramp(share, 0.55, 0.8) + depth / 110
    parting *= 1 + 0.3 * np.sin(2.1 * np.rint(number + across / 2 + 0.5) + 3 * jaws.phase)
    lit *= 1 - parting.clip(max=0.8) * gaussian(to_neighbour, 0.2 + depth / 45)
    gloss = gaussian(across + 0.3 + 0.3 * tilt + 0.6 * (share - 0.45), 0.13 + 0.04 * variation)
    gloss *= (
        gaussian(share - 0.45 - 0.08 * variation, 0.075) * (0.2 + 0.1 * tilt) * gaussian(depth, 12)
    )
    colours = _shaded(white * enamel, lit) + gloss[..., None] * white

    past_gum = rise - height * (1 - 0.36 * np.abs(across) ** 2.6)
    colours = mix(
        colours, _shaded(gum, 1 - 0.18 * gaussian(past_gum, 0.5)), ramp(past_gum, -0.4, 0.3)
    )
    reached = (0.1 + 0.9 * gaussian(depth, 19)) * (1 - 0.6 * ramp(past_gum, 1, 6))
    colours = _shaded(colours, np.asarray(reached))
    return colours, ramp(above, -0.15, 0.2) * ramp(depth, 44, 32), above
