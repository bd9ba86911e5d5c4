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
_UPPER = np.array([(9.2, 11.6, 0, 0.1), (6.9, 9.4, 0.9, 0.35), (7.9, 10.8, 0.3, 1.2),
                   (7, 9, 0.7, 1.1), (6.8, 8, 0.8, 0.9), (10, 7.5, 0.8, 0.4),
                   (12, 7, 0.8, 0.4)])  # fmt: skip
_LOWER = np.array([(5.7, 8.6, 0, 0), (6.3, 8.8, 0.1, 0.05), (7.4, 10.5, -0.2, 0.6),
                   (7.6, 8.6, 0.4, 0.8), (7.6, 8, 0.5, 0.6), (11, 7, 0.5, 0.3),
                   (13, 7, 0.5, 0.3)])  # fmt: skip
BITE_SLOPE = 0.16  # back teeth look higher, which curves the row like a smile
# Mm by which the upper teeth overlap the lower, and the lower arch's relative width.
OVERBITE, _LOWER_ARCH = 1.8, 0.92
_ENAMEL = np.array([1.0, 0.975, 0.925], np.float32)
_DENTINE = np.array([0.97, 0.885, 0.76], np.float32)
_EDGE = np.array([0.8, 0.79, 0.79], np.float32)  # thin enamel lets the mouth's dark through
_GUM = np.array([0.8, 0.5, 0.49], np.float32)
_TONGUE = np.array([0.78, 0.45, 0.45], np.float32)
_THROAT = np.array([0.17, 0.065, 0.065], np.float32)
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
    flesh = light.white * _GUM * 0.4 + light.lip * 0.6

    from_corner = np.minimum(x - left, right - x)
    lining = 0.55 * ramp(from_corner, 0.22 * (right - left), 0)  # of the cheeks
    colours = mix(light.white * _THROAT, flesh, lining)
    colours = _shaded(colours, 1 - 0.45 * gaussian(x - jaws.bite[0], 11))  # the throat lies deepest
    colours = _tongue(colours, x, y, jaws, flesh * _TONGUE / _GUM)
    low = jaws.bite + jaws.drop + 2.5 * jaws.backward - (0, OVERBITE)
    row, cover, _ = draw_row(x, y, low, jaws, light.white, flesh, upper=False)
    upper_row, upper_cover, above = draw_row(x, y, jaws.bite, jaws, light.white, flesh, upper=True)
    overhang = 0.9 - 0.42 * gaussian(above.clip(max=0), 1.2)
    colours = mix(colours, _shaded(row, overhang), cover)
    colours = mix(colours, upper_row, upper_cover)

    illumination = 0.2 + 0.8 * ramp(from_corner, 0, 0.24 * (right - left)) ** 0.8
    illumination = illumination * (1 - 0.5 * np.exp(-(y - top).clip(0) / 1.2))
    illumination *= 1 - 0.25 * np.exp(-(bottom - y).clip(0) / 0.8)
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
    height = 4 + 0.55 * max(float(jaws.drop[1]), 0)
    reach = np.hypot(across, up.clip(0) / height)
    lit = 0.18 + (0.3 + 0.45 * ramp(float(jaws.drop[1]), 2, 15)) * ramp(reach, 1.1, 0.2)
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
    level = bite[1] + depth * (jaws.backward[1] - BITE_SLOPE)
    rise = level - y if upper else y - level
    # Crowns lean toward the midline, which is itself a little off and askew.
    phase = jaws.phase + 7 * upper
    along = along + 0.5 * np.sin(3 * phase) + rise * (0.04 * np.sin(5 * phase) - 0.004 * along)
    along = along + 0.45 * np.sin(0.37 * along + phase) + 0.035 * rise * np.sin(0.6 * along - phase)

    ends = teeth[:, 0].cumsum()
    number = np.searchsorted(ends, np.abs(along)).clip(max=len(teeth) - 1)
    breadth, height, short, pointed = np.moveaxis(teeth[number], -1, 0)
    across = (2 * (np.abs(along) - ends[number]) / breadth + 1).clip(-1, 1)  # 1 is the far side
    # No two teeth are quite alike, and no two people's. The front two are the most alike.
    side, unlike = np.sign(along), np.where(number == 0, 0.45, 1)
    wear, twist, tint = (
        unlike * np.sin(step * number + turn * side + rate * phase)
        for step, turn, rate in ((12.9, 4.1, 1), (5.3, 1.7, 2), (8.7, 2.3, 3))
    )
    rise = rise - short - (0.33 if upper else 0.45) * wear - 0.25 * twist * across
    rise += 0.06 * np.sin(2.3 * along + phase)
    corners = np.where(across > 0, 1.35, 0.7) * (1 if upper else 0.45) * across**6
    above = rise - pointed * (1 + 0.3 * tint) * np.abs(across) ** 1.6 - corners
    share = (rise / height).clip(0, 1)

    yellow = 0.12 + 0.6 * share**1.5 + depth / 32 + 0.1 * tint
    enamel = mix(mix(_ENAMEL, _DENTINE, yellow.clip(0, 1)), _EDGE, 0.55 * gaussian(above, 1.1))
    # The arch is shaded as a whole, and each crown only a little, or they would look like beads.
    lit = 1.02 - 0.075 * across**2 + 0.045 * twist * across + 0.03 * wear
    lit += 0.012 * np.sin(2.6 * along + 2 * np.sin(0.5 * rise + along) + phase)
    to_neighbour = (1 - np.abs(across)) * breadth / 2
    # Each tooth stands a little in front of the next, and shades it.
    lit *= 1 - (0.12 + 0.06 * twist) * gaussian(to_neighbour, 1.1) * (across < 0) * (number > 0)
    parting = 0.15 + 0.16 * ramp(share, 0.2, 0) + 0.14 * ramp(share, 0.5, 0.8)
    parting *= 1 + 0.45 * np.sin(2.1 * side * np.rint(number + across / 2 + 0.5) + 3 * phase)
    parting *= gaussian(to_neighbour, 0.2 + depth / 50 + 0.3 * ramp(share, 0.5, 0.9))
    colours = mix(_shaded(white * enamel, lit), 0.25 * (gum + white * _DENTINE), 1.5 * parting)
    # One lamp glints on the few teeth that face it.
    glint = gaussian(across + 0.35 + 0.4 * twist + 0.8 * (share - 0.5), 0.13)
    glint *= gaussian(share - 0.5 - 0.12 * wear, 0.08) * (0.14 + 0.2 * tint).clip(0)
    colours += (upper * glint * gaussian(depth, 8))[..., None] * white

    past_gum = rise - height * (1 - 0.27 * np.abs(across - 0.1) ** 2.6)
    colours = mix(
        colours, _shaded(gum, 1 - 0.1 * gaussian(past_gum, 0.5)), ramp(past_gum, -0.7, 0.5)
    )
    reached = (0.14 + 0.86 * np.exp(-((depth / 24) ** 1.5))) * (1 - 0.6 * ramp(past_gum, 1, 6))
    colours = _shaded(colours, np.asarray(reached))
    return colours, ramp(above, -0.25, 0.25) * ramp(depth, 44, 32), above
