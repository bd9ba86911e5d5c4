"""How the actions move one person's landmarks in a photo. Lengths are in millimetres.

The model's blendshapes rely on a renderer's shading, and look faint as a flat warp. Those that
carry an emotion are sculpted again here, after their FACS action units, and fitted to the face: a
low brow has less room to fall, and a narrow eye further to open.
"""

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import BROWS, EYES, IRISES, MOUTH, MOUTH_CORNERS
from facewire.offline.animate.photo.plane import gaussian

USUAL_BROW_MM = 17.0  # `brow_height` at rest
_SIDES = (("Right", -1), ("Left", 1))
# A brow's movement at these distances from the midline.
_ALONG_BROW = (0, 12, 22, 32, 44, 58, 72)
_AU1_UP = (7.6, 8.5, 6.8, 3.6, 1.0, 0, 0)
_AU2_UP = (0, 0.4, 2.0, 4.4, 6.0, 5.0, 1.5)
_AU4_DOWN = (4.6, 6.2, 6.2, 5.7, 4.8, 3.6, 0)
_AU4_INWARD = (0, 3.0, 3.0, 2.4, 1.6, 0.6, 0)
_LOWEST_BROW = 0.88  # the share of its way to the lid that a brow may go
_LID_RINGS = (1.0, 0.85, 0.35)  # the share of a lid's movement that each ring around it takes
_SCLERA_MM = 0.9  # what a wide eye shows above its iris
_USUAL_MOUTH_MM = 51.0
_PRESSED = 0.36  # the share of their height that pressed lips lose


def sculpted_offsets(model_offsets: Floats, template: Floats, resting: Floats | None) -> Floats:
    """(52, 478, 3) in metres, from the model's. resting: (478, 3), the person's, if known."""
    offsets, usual = 1000 * model_offsets, 1000 * template
    own = usual if resting is None else 1000 * resting
    offsets[ACTION_INDEX["browInnerUp"]] = 0
    for side, (name, out) in enumerate(_SIDES):
        excess = 0.0 if resting is None else brow_height(own, side) - USUAL_BROW_MM
        inner, outer, lowerer = _brow(usual, own, side, float(np.clip(excess, -5, 5)))
        offsets[ACTION_INDEX["browInnerUp"]] += inner
        shapes = _lip_corner(usual, own, out) | {
            "browOuterUp": outer,
            "browDown": lowerer,
            "eyeWide": _upper_lid_raiser(own, side),
            "noseSneer": _nose_wrinkler(usual, out) + 0.3 * lowerer,
        }
        shapes["mouthPress"] += _lip_presser(usual, own, out)
        shapes["mouthSmile"] += offsets[ACTION_INDEX["mouthSmile" + name]]
        for action, shape in shapes.items():
            offsets[ACTION_INDEX[action + name]] = shape
        # Full lips hide more, and must rise further to bare as much.
        fullness = 1.0 if resting is None else _lip_height(own) / _lip_height(usual)
        offsets[ACTION_INDEX["mouthUpperUp" + name]] *= np.clip(fullness, 0.9, 1.35)
        openness = np.clip(_eye_height(own, side) / _eye_height(usual, side), 0.5, 1.1) ** 1.5
        squint, rings = offsets[ACTION_INDEX["eyeSquint" + name]], np.array(EYES[side].lower)
        squint[rings[1:], 1] = np.outer((0.9, 0.6), squint[rings[0], 1])  # the lashes go along
        squint *= openness
    offsets[ACTION_INDEX["mouthShrugLower"]] = _chin_raiser(usual)
    return offsets / 1000


def limit_brows(points: Floats, moves: Floats) -> Floats:
    """Moves (478, 2) of landmarks in the plane, y down, in which no brow sinks onto its lid."""
    places, shares = [], []
    for eye, (_, edge) in zip(EYES, BROWS, strict=True):
        lid, brow = points[list(eye.upper[0])], points[list(edge[:4])]
        room = _LOWEST_BROW * (np.interp(brow[:, 0], lid[:, 0], lid[:, 1]) - brow[:, 1]).clip(1)
        places += brow[:, 0].tolist()
        shares += ((1 + (moves[list(edge[:4]), 1].clip(0) / room) ** 6) ** (-1 / 6)).tolist()
    order = np.argsort(places)
    share = np.interp(points[:, 0], np.take(places, order), np.take(shares, order))
    above = points[:, 1] < points[list(EYES[0].lower[0] + EYES[1].lower[0]), 1].max()
    limited = moves.copy()
    limited[above, 1] = np.minimum(moves[:, 1], share * moves[:, 1])[above]
    return limited


def brow_height(points: Floats, side: int) -> float:
    """Of a brow's inner half over its eye's corners, for landmarks (478, 3) with y up."""
    lid = EYES[side].upper[0]
    return float(points[list(BROWS[side][1][:3]), 1].mean() - points[[lid[0], lid[-1]], 1].mean())


def iris_cover(points: Floats, side: int) -> float:
    """How much of the iris's height the upper lid hides. It is negative if white shows above."""
    iris = points[list(IRISES[side]), :2]
    radius = np.linalg.norm(iris[1:] - iris[0], axis=1).mean()
    return float(iris[0, 1] + radius - points[EYES[side].upper[0][4], 1])


def _eye_height(points: Floats, side: int) -> float:
    return float(points[EYES[side].upper[0][4], 1] - points[EYES[side].lower[0][4], 1])


def _lip_height(points: Floats) -> float:
    return float(points[MOUTH.upper[3][5], 1] - points[MOUTH.lower[3][5], 1])


def _field(across: Floats | float, up: Floats, weight: Floats) -> Floats:
    return np.column_stack([across * weight, up * weight, 0 * weight])


def _half(usual: Floats, out: int) -> Floats:
    """(478,) one side's share, which blends into the other's across the midline."""
    return ramp(out * usual[:, 0], -8, 8)


def _brow(usual: Floats, own: Floats, side: int, excess: float) -> tuple[Floats, Floats, Floats]:
    """AU 1, 2 and 4: the two brow raisers and the lowerer. excess: over the usual height."""
    out, (x, y) = 2 * side - 1, usual[:, :2].T
    edge = list(EYES[side].upper[0])
    lid, brow = (own[list(chain)] for chain in (edge, BROWS[side][1]))
    floor, top = (np.interp(own[:, 0], *line[np.argsort(line[:, 0]), :2].T) for line in (lid, brow))
    between_eyes = 9 * ramp(np.abs(x), 14, 4)  # where the nose's root takes up the movement
    share = (own[:, 1] - floor + between_eyes) / np.maximum(top - floor + 1.6 * between_eyes, 3)
    # The lashes keep their length, and the scalp holds the forehead's top.
    weight = share.clip(0, 1) ** 1.1 * np.interp(y, (34, 58), (1, 0.45))
    weight[edge] = 0.1 * np.sin(np.linspace(0, np.pi, len(edge))) * ramp(abs(x[edge]), 42, 26)
    weight[[*EYES[side].lower[0], *IRISES[side]]] = 0
    weight *= _half(usual, out)
    inner, outer, down, inward = (
        np.interp(np.abs(x), _ALONG_BROW, profile)
        for profile in (_AU1_UP, _AU2_UP, _AU4_DOWN, _AU4_INWARD)
    )
    rise = 1 - 0.09 * min(excess, 0)
    return (
        _field(0, inner * rise, weight),
        _field(0, outer * rise, weight),
        _field(-np.sign(x) * inward, -down - 0.65 * excess * ramp(np.abs(x), 80, 55), weight),
    )


def _upper_lid_raiser(own: Floats, side: int) -> Floats:
    """AU 5, which bares the white above the iris."""
    eye, lift = EYES[side], np.clip(iris_cover(own, side) + _SCLERA_MM, 2.2, 3.8)
    arch = np.sin(np.linspace(0, np.pi, len(eye.upper[0]))).clip(0) ** 0.9
    moves = np.zeros_like(own)
    for upper, lower, share in zip(eye.upper, eye.lower, _LID_RINGS, strict=True):
        moves[list(upper), 1] += share * lift * arch
        moves[list(lower), 1] -= share * 0.6 * arch
    return moves


def _nose_wrinkler(usual: Floats, out: int) -> Floats:
    """AU 9, which draws the nose's wings, the cheek beside them and the lips up."""
    x, y = np.abs(usual[:, 0]), usual[:, 1]
    flank = gaussian(x - 19, np.where(x < 19, 12, 15)) * np.interp(
        y, (-105, -72, -44, -30, -8, 0), (0, 1.6, 5.2, 4.6, 1.0, 0)
    )
    lips = gaussian(x, 16) * np.interp(y, (-105, -72, -50, -40), (0, 1.8, 0.8, 0))
    flare = 1.2 * gaussian(x - 20, 7) * gaussian(y + 41, 9)
    return _field(np.sign(usual[:, 0]) * flare, flank + lips, _half(usual, out))


def _mouth_coordinates(usual: Floats) -> tuple[Floats, Floats]:
    """(478,) each: x as a share of the mouth's half width, and the height over its line."""
    corners = usual[list(MOUTH_CORNERS)]
    height = usual[:, 1] - corners[:, 1].mean()
    height[[*MOUTH.upper[0], *MOUTH.lower[0]]] = 0  # or shut lips would part
    return usual[:, 0] / corners[1, 0], height


def _lip_corner(usual: Floats, own: Floats, out: int) -> dict[str, Floats]:
    """AU 15 and 20, the depressor and the stretcher, and what AU 12 and 24 add at a corner."""
    across, height = _mouth_coordinates(usual)
    reach = (out * across).clip(0)
    near = gaussian((reach - 1.1).clip(0), 0.55) * gaussian(height, np.where(height > 0, 16, 20))
    reach = reach.clip(max=1.1)
    corners, raising = own[list(MOUTH_CORNERS)], _field(0, reach**2, near)
    # A mouth that rests with its corners up or down must bring them level first.
    upturn = float(corners[:, 1].mean() - own[[MOUTH.upper[0][5], MOUTH.lower[0][5]], 1].mean())
    levelling = -np.clip(upturn, 0, 3) * raising
    # A wide mouth has less left to stretch. The platysma takes the lower lip's sides furthest.
    slack = np.clip(1 + (_USUAL_MOUTH_MM - np.ptp(corners[:, 0])) / 25, 0.7, 1.3)
    lower = height < 0
    for upper_ring, lower_ring in zip(MOUTH.upper[:4], MOUTH.lower[:4], strict=True):
        lower[list(upper_ring)], lower[list(lower_ring)] = False, True
    sinking = 2.4 * reach**2 + lower * (1.5 * reach**2 + 0.3 * _half(usual, out))
    sinking += 1.1 * _half(usual, out) * ramp(height, 22, 8)
    return {
        "mouthFrown": _field(0.9 * out * reach, -5 * reach**2.2, near) + 0.8 * levelling,
        "mouthStretch": _field(6 * slack * out * reach, -sinking, near) + 0.8 * levelling,
        "mouthPress": 2 * ramp(upturn, 1.2, 2.8) * levelling,
        "mouthSmile": np.clip(1.5 - upturn, 0, 2.5) * raising,
    }


def _lip_presser(usual: Floats, own: Floats, out: int) -> Floats:
    """AU 23 and 24, which roll the red of the lips out of sight."""
    moves, share = np.zeros_like(own), _PRESSED * ramp(_lip_height(own), 6, 20)
    for rings in (np.array(MOUTH.upper)[:, 1:-1], np.array(MOUTH.lower)[:, 1:-1]):
        heights = own[rings[:4], 1] - own[rings[0], 1]
        moves[rings, 1] = -share * np.vstack([heights, 0.55 * heights[3]])
    return moves * _half(usual, out)[:, None]


def _chin_raiser(usual: Floats) -> Floats:
    """AU 17, which pushes the chin's pad and the middle of both lips up."""
    across, height = _mouth_coordinates(usual)
    up = np.interp(height, (-48, -30, -17, -11, 0, 8, 22), (1.2, 4.2, 3.8, 2.6, 3.0, 2.0, 0))
    return _field(0, up, gaussian(across, 0.68))
