"""Paints things over a rendered face: those that hide a part of it, and those that only seem to.

Each painter takes the picture (H, W, 3) as floats, which it changes, and the face's landmarks
(478, 2). It returns how much it hides each pixel (H, W), from 0 to 1.
"""

from collections.abc import Callable

import cv2
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import BROW_POINTS, EYE_POINTS, MOUTH_POINTS

Painter = Callable[[np.random.Generator, Floats, Floats], Floats]

_PX_PER_MM = 0.85  # in the training pictures
_CHEEKS = [50, 280, 195]
_MASK = [6, 347, 352, 361, 397, 378, 152, 149, 172, 132, 123, 118]
_BEARD = [2, 423, 411, 361, 397, 378, 152, 149, 172, 132, 187, 203]
_LIPS = [61, 40, 37, 0, 267, 270, 291, 321, 314, 17, 84, 91]
_HAIR = np.array([[22, 18, 17], [55, 38, 28], [105, 70, 45], [185, 150, 105], [170, 168, 165]])


def occluded(rng: np.random.Generator, picture: Image, points: Floats) -> tuple[Image, Floats]:
    """The picture with random things on it, and how much they hide each pixel."""
    canvas, hidden = picture.astype(np.float32), np.zeros(picture.shape[:2], np.float32)
    layers = [(_wrinkles, 0.5), (_beard, 0.2), (_spectacles, 0.25), (_hair, 0.1)]
    painters = [painter for painter, chance in layers if rng.random() < chance]
    front: list[Painter | None] = [_hand, _thing, _mask, _dark_glasses, _glare, _hair, None]
    chosen = front[rng.choice(len(front), p=[0.47, 0.13, 0.04, 0.05, 0.06, 0.05, 0.2])]
    for painter in filter(None, [*painters, chosen]):
        hidden = np.maximum(hidden, painter(rng, canvas, points[:, :2]))
    return np.asarray(cv2.convertScaleAbs(canvas), np.uint8), hidden


def _hand(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """Flat, spread, pointing or a fist: capsules in a height field, lit from the front."""
    height = np.zeros(picture.shape[:2], np.float32)
    # Fingers that lie along the lips or the lids look most like them.
    turn = rng.normal(0, 0.9) if rng.random() < 0.6 else rng.normal(rng.choice([-1.3, 1.3]), 0.3)
    scale = _PX_PER_MM * rng.uniform(0.85, 1.45)
    along, across = scale * _direction(turn - np.pi / 2), scale * _direction(turn)
    across *= rng.choice([-1, 1])
    knuckles = _target(rng, points) - along * rng.uniform(-35, 65) - across * rng.normal(0, 12)
    spread, fist = rng.exponential(0.07), rng.random() < 0.3
    for finger, place in enumerate((-27, -9, 9, 26)):
        start, radius = knuckles + across * place, scale * rng.uniform(8.5, 10)
        _capsule(height, start * 0.7 + knuckles * 0.3 - along * 70, start, 1.7 * radius, 4, 0.55)
        curled = (fist and (finger or rng.random() < 0.6)) or rng.random() < 0.1
        lean, base = spread * (finger - 1.5), 6 + rng.normal(0, 1.5)
        for length in np.array([40, 24, 20]) * (0.25 if curled else 1 - 0.1 * abs(finger - 1)):
            lean += rng.normal(0, 0.06)
            end = start + length * (np.cos(lean) * along + np.sin(lean) * across)
            _capsule(height, start, end, radius, base)
            start, radius, base = end, 0.92 * radius, base - 1
    thumb = knuckles - along * 50 - across * 30
    tip = thumb + along * rng.uniform(20, 55) - across * rng.uniform(0, 40)
    _capsule(height, thumb, tip, 11 * scale, 2)
    _capsule(height, knuckles - along * 85, knuckles - along * 250, 30 * scale, 1, 0.45)
    x, y = points[_CHEEKS].round().astype(int).clip(0, len(picture) - 1).T
    skin = picture[y, x].mean(axis=0) * rng.uniform(0.8, 1.35) * rng.normal(1, [0.035, 0.02, 0.03])
    return _solid(rng, picture, height, skin * (1 + _grain(rng, len(picture), 0.07))[..., None])


def _thing(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """A cup, a microphone, a phone or a sleeve."""
    height, side = np.zeros(picture.shape[:2], np.float32), len(picture)
    centre, axis = _target(rng, points), _direction(rng.normal(np.pi / 2, 1))
    radius = rng.uniform(10, 42)
    _capsule(height, centre, centre + axis * rng.uniform(0, 160), radius, 3, rng.uniform(0.05, 0.7))
    if rng.random() < 0.4:  # a straight edge
        x, y = np.meshgrid(np.arange(side) - centre[0], np.arange(side) - centre[1])
        height *= x * axis[0] + y * axis[1] > -radius * rng.uniform(0, 0.6)
    pattern = _grain(rng, side, rng.choice([0.03, 0.1, 0.5]))[..., None]
    return _solid(rng, picture, height, _paint_colour(rng) * (1 + pattern))


def _mask(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    alpha = _polygon(len(picture), points[_MASK] + rng.normal(0, 2.5, (len(_MASK), 2)))
    rows = np.arange(len(picture))[:, None] + 25 * _grain(rng, len(picture), 0.15, 4)
    pleats = 1 - rng.uniform(0, 0.3) * (rows / rng.uniform(10, 30) % 1)
    shade = pleats * (1 + _grain(rng, len(picture), 0.1))
    return _over(picture, _paint_colour(rng) * shade[..., None], alpha)


def _spectacles(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """Clear or lightly tinted."""
    lenses, rims = _glasses(rng, len(picture), points)
    _over(picture, _paint_colour(rng), lenses * rng.uniform(-0.2, 0.25))
    return 0 * _over(picture, _paint_colour(rng) * rng.uniform(0.15, 0.8), rims)


def _dark_glasses(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    lenses, rims = _glasses(rng, len(picture), points)
    mirrored = np.maximum(_grain(rng, len(picture), rng.choice([0, 20, 70])), 0)[..., None]
    colour = rng.uniform(3, 45) * rng.uniform(0.7, 1.2, 3) + mirrored
    hidden = _over(picture, colour, lenses * min(rng.uniform(0.85, 1.2), 1))
    _over(picture, _paint_colour(rng) * rng.uniform(0.1, 0.6), rims)
    return hidden


def _glare(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """A window or a screen, mirrored in both lenses."""
    lenses, rims = _glasses(rng, len(picture), points)
    spots = np.zeros(picture.shape[:2], np.uint8)
    offset, size, turn = rng.normal(0, 6, 2), rng.uniform(8, 50, 2), rng.normal(0, 30)
    for eye in EYE_POINTS:
        centre = points[list(eye)].mean(axis=0) + offset + rng.normal(0, 3, 2)
        cv2.ellipse(spots, (centre.tolist(), size.tolist(), turn), [255], -1, cv2.LINE_AA)
    alpha = _blurred(spots / np.float32(255), rng.uniform(0.5, 3)) * lenses * rng.uniform(0.4, 1)
    hidden = _over(picture, rng.uniform(200, 255) * rng.uniform(0.9, 1, 3), alpha)
    _over(picture, _paint_colour(rng) * rng.uniform(0.1, 0.6), rims)
    return hidden


def _hair(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """A fringe, or a lock that falls over one side."""
    brow = points[list(BROW_POINTS[rng.integers(2)])].mean(axis=0)
    lock = rng.random() < 0.45
    middle, width = (brow[0], rng.uniform(8, 26)) if lock else (points[168, 0], 60)
    reach, count = rng.uniform(0, 90) if lock else rng.normal(0, 8), int(rng.uniform(2, 6) * width)
    ends = np.column_stack([middle + rng.uniform(-width, width, count), np.full(count, brow[1])])
    ends[:, 1] += reach + rng.normal(0, 4, count)
    starts = ends + np.array([rng.normal(0, 25), -reach - 70]) + rng.normal(0, 4, (count, 2))
    return _strands(rng, picture, starts, ends)


def _beard(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    region = _polygon(len(picture), points[_BEARD])
    if rng.random() < 0.35:  # only around the mouth
        region[:, np.abs(np.arange(len(picture)) - points[13, 0]) > 32] = 0
    region = _blurred(region, 3) * (1 - _blurred(_polygon(len(picture), points[_LIPS]), 1))
    whiskers = 1 + _grain(rng, len(picture), rng.uniform(0.1, 0.5), 140)
    colour = _HAIR[rng.choice(len(_HAIR), p=[0.35, 0.3, 0.15, 0.05, 0.15])] * whiskers[..., None]
    return 0 * _over(picture, colour, region * rng.uniform(0.35, 0.95))


def _wrinkles(rng: np.random.Generator, picture: Floats, points: Floats) -> Floats:
    """Real skin has more marks, folds and shadows than a render's."""
    side = len(picture)
    gains = 1 + _grain(rng, side, rng.uniform(0, 0.09)) + _grain(rng, side, rng.uniform(0, 0.1), 24)
    lines = np.zeros((side, side), np.uint8)
    for start in points[rng.integers(len(points), size=rng.integers(14))]:
        end = start + rng.normal(0, 9, 2)
        cv2.line(lines, _pixel(start), _pixel(end), [int(rng.integers(30, 110))], 1, cv2.LINE_AA)
    sockets = sum(_polygon(side, points[list(eye[:6])]) for eye in EYE_POINTS)
    shadow = np.minimum(3 * _blurred(np.asarray(sockets), rng.uniform(3, 9)), 1)
    gains *= (1 - _blurred(lines / np.float32(255), 0.9)) * (1 - rng.uniform(-0.1, 0.65) * shadow)
    picture *= gains[..., None]
    return np.zeros((side, side), np.float32)


def _target(rng: np.random.Generator, points: Floats) -> Floats:
    """Somewhere on or near a part of the face, most often the mouth."""
    part = (MOUTH_POINTS, *EYE_POINTS, *BROW_POINTS)[rng.choice(5, p=[0.5, 0.15, 0.15, 0.1, 0.1])]
    place: Floats = points[list(part)].mean(axis=0) + rng.normal(0, rng.choice([6, 22]), 2)
    return place


def _capsule(
    height: Floats, start: Floats, end: Floats, radius: float, base: float, roundness: float = 1
) -> None:
    low = np.clip(np.minimum(start, end) - radius - 1, 0, len(height)).astype(int)
    high = np.clip(np.maximum(start, end) + radius + 2, 0, len(height)).astype(int)
    x = np.arange(low[0], high[0], dtype=np.float32) - start[0]
    y = np.arange(low[1], high[1], dtype=np.float32)[:, None] - start[1]
    dx, dy = (end - start).tolist()
    share = ((x * dx + y * dy) / (dx * dx + dy * dy + 1e-6)).clip(0, 1)
    depth = radius * radius - np.square(x - share * dx) - np.square(y - share * dy)
    inside = height[low[1] : high[1], low[0] : high[0]]
    np.maximum(
        inside, (depth > 0) * (max(base, 1) + roundness * np.sqrt(depth.clip(0))), out=inside
    )


def _solid(rng: np.random.Generator, picture: Floats, height: Floats, albedo: Floats) -> Floats:
    """Lights a height field, and lays it on the picture with its shadow."""
    alpha, smooth = _blurred((height > 0).astype(np.float32), 0.6), _blurred(height, 1)
    dy, dx = np.gradient(smooth)
    x, y = rng.normal([0, -0.3], 0.45).tolist()
    lit = np.maximum(1 - x * dx - y * dy, 0) / np.sqrt(
        (1 + dx * dx + dy * dy) * (1 + x * x + y * y)
    )
    creases = np.exp(rng.uniform(0.03, 0.6) * np.minimum(height - _blurred(smooth, 3), 0))
    contrast = rng.uniform(0.25, 0.8)
    shadow = np.roll(_blurred(alpha, rng.uniform(2, 7)), (round(-9 * y), round(-9 * x)), (0, 1))
    picture *= (1 - rng.uniform(0, 0.8) * shadow)[..., None]
    colour = albedo * ((1.08 - contrast + contrast * lit) * creases)[..., None]
    if rng.random() < 0.3:  # in motion
        smear = rng.uniform(1, 3.5)
        colour, alpha = _blurred(colour * alpha[..., None], smear), _blurred(alpha, smear)
        colour /= alpha[..., None] + 1e-3
    return _over(picture, colour, alpha)


def _glasses(rng: np.random.Generator, side: int, points: Floats) -> tuple[Floats, Floats]:
    """The alpha of the lenses, and of the frame."""
    eyes = np.array([points[list(eye[:6])].mean(axis=0) for eye in EYE_POINTS])
    across = eyes[0] - eyes[1]
    down = np.array([-across[1], across[0]])
    ring = _direction(np.linspace(0, 2 * np.pi, 24, endpoint=False)).T
    ring = (
        np.sign(ring) * np.abs(ring) ** rng.uniform(0.5, 1) * rng.uniform([0.37, 0.2], [0.5, 0.42])
    )
    outlines = (ring + rng.normal([0, 0.04], 0.04)) @ np.array([across, down]) + eyes[:, None]
    lenses = np.maximum(*(_polygon(side, outline) for outline in outlines))
    frame = np.zeros((side, side), np.uint8)
    strokes = [*outlines, np.array([outlines[0, 13], outlines[1, 23]])]
    lines = [(16 * stroke).astype(np.int32) for stroke in strokes]
    cv2.polylines(frame, lines, True, [255], int(rng.integers(1, 5)), cv2.LINE_AA, 4)
    return lenses, frame / np.float32(255)


def _strands(rng: np.random.Generator, picture: Floats, starts: Floats, ends: Floats) -> Floats:
    layer = np.zeros((*picture.shape[:2], 2), np.uint8)
    for start, end in zip(starts, ends, strict=True):
        shade = int(rng.integers(90, 255))
        cv2.line(layer, _pixel(start), _pixel(end), (255, shade), 1, cv2.LINE_AA)
    alpha = layer[..., 0] / np.float32(255)
    shades = layer[..., 1] / (170 * alpha + 1)
    hidden = _over(picture, _HAIR[rng.integers(len(_HAIR))] * shades[..., None], alpha)
    return _blurred(hidden, 2)


def _over(picture: Floats, colour: Floats, alpha: Floats) -> Floats:
    alpha = np.maximum(alpha, 0).astype(np.float32)
    picture += (np.asarray(colour, np.float32) - picture) * alpha[..., None]
    return alpha


def _polygon(side: int, corners: Floats) -> Floats:
    alpha = np.zeros((side, side), np.uint8)
    cv2.fillPoly(alpha, [(16 * corners).astype(np.int32)], [255], cv2.LINE_AA, 4)
    return alpha / np.float32(255)


def _grain(rng: np.random.Generator, side: int, spread: float, cells: int | None = None) -> Floats:
    """Smooth noise (side, side), with about `cells` blotches across it."""
    cells = cells or int(rng.integers(12, 110))
    noise = spread * rng.standard_normal((cells, cells), np.float32)
    return np.asarray(cv2.resize(noise, (side, side), interpolation=cv2.INTER_CUBIC), np.float32)


def _paint_colour(rng: np.random.Generator) -> Floats:
    level = rng.choice([rng.uniform(15, 60), rng.uniform(60, 245)])
    colour: Floats = level * (1 - rng.uniform(0, 0.7) ** 2 * rng.uniform(0, 2, 3))
    return colour.astype(np.float32)


def _blurred(values: Floats, sigma_px: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(values.astype(np.float32), (0, 0), sigma_px), np.float32)


def _direction(turn: float | Floats) -> Floats:
    return np.array([np.cos(turn), np.sin(turn)])


def _pixel(point: Floats) -> tuple[int, int]:
    return round(float(point[0])), round(float(point[1]))
