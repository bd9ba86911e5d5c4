"""Where a photo's landmarks would be if the face were at rest."""

import numpy as np

from facewire.core.actions import ACTION_INDEX, named_like
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.engine.model.face_model import Layout
from facewire.offline.animate.landmarks import EYES, IRISES, MOUTH, MOUTH_CORNERS, UNDER_NOSE
from facewire.offline.animate.photo.plane import gaussian

_UPPER, _LOWER = np.array(MOUTH.upper[:4]), np.array(MOUTH.lower[:4])
# Lips this near are shut, and a move this long is clearly an expression.
_SHUT_M, _CLEAR_M = 0.002, 0.005
_WIDEST_SMILE_M = 0.016  # a wider gap between the lips is put down to the jaw
_REACH_M = 0.009  # of the lips' correction into the skin around them
_UNSEEN_FROWN_M = 0.0025  # how much more a turned-down mouth curves than the detector sees
_UNSEEN_JAW = 0.3  # without a smile, the fit blames this much more of a dropped jaw on the lips
_LID_SLACK_M = 0.0002
# An adult's mouth at rest: its width, both lips' height, and the skin between them and the nose.
_USUAL_WIDTH_M, _USUAL_LIPS_M, _USUAL_PHILTRUM_M = 0.054, 0.018, 0.0155
# How far the lips' line, their width and their taper are taken toward the average person's.
_USUAL_LINE, _USUAL_WIDTH, _USUAL_TAPER = 0.8, 0.6, 0.6
_JAW = ACTION_INDEX["jawOpen"]
_BLINKS, _FROWN, _PRESS, _SMILE, _UPPER_LIP = (
    [ACTION_INDEX[name + side] for side in ("Right", "Left")]
    for name in ("eyeBlink", "mouthFrown", "mouthPress", "mouthSmile", "mouthUpperUp")
)
# The portrait shuts each person's own lids, and draws the tongue.
ON_SKIN = ~named_like("eyeBlink", "tongue")


def moves_to_rest(
    aligned: Floats, actions: Floats, action_offsets: Floats, layout: Layout
) -> Floats:
    """(478, 3) in metres, for aligned landmarks that hold about these actions (52,).

    action_offsets: (52, 478, 3), how each action moves them.

    Taking the fitted actions away is not enough. Their errors would leave the lips apart, crossed
    or turned down, so the mouth is then built again around one line of the usual shape.
    """
    blinks, actions = actions[_BLINKS], actions * ON_SKIN
    # The model's lips part less than real ones, so the fit blames a smile's teeth on the jaw.
    smiled = float(ramp(float(actions[_SMILE].mean()), 0.1, 0.6))
    actions[_JAW] -= smiled * min(0.5 * actions[_JAW], 0.25 * actions[_UPPER_LIP].mean())
    actions[_JAW] *= 1 + _UNSEEN_JAW * (1 - smiled)
    expression = np.tensordot(actions, action_offsets, 1)
    for eye, iris, blink in zip(EYES, IRISES, blinks, strict=True):
        # A resting lower lid touches the iris, and a shut eye has nothing behind its lids to show.
        lid, lower = eye.lower[0][4], np.array(eye.lower)[:, 1:-1]
        room = max(aligned[lid, 1] - aligned[list(iris), 1].min(), 0) + _LID_SLACK_M
        expression[lower] *= room / max(expression[lid, 1], room)
        expression[list({*eye.upper[0], *eye.lower[0]})] *= ramp(blink, 0.6, 0.25)
    rest = aligned - expression
    gap = float(np.mean(aligned[_UPPER[0, 4:7], 1] - aligned[_LOWER[0, 4:7], 1]))
    moved = float(np.linalg.norm(expression[list(MOUTH_CORNERS)], axis=1).mean())
    parted = float(np.abs(expression[_UPPER[0], 1] - expression[_LOWER[0], 1]).max())
    weight = float(max(ramp(gap, _SHUT_M, _CLEAR_M), ramp(max(moved, parted), 0, _SHUT_M)))
    if not weight:
        return np.asarray(-expression)

    line = 0.65 * rest[_UPPER[0], 1] + 0.35 * rest[_LOWER[0], 1]
    usual = layout.template[[_UPPER[0], _LOWER[0]], 1].mean(axis=0)
    along = np.linspace(-1, 1, len(line))
    # The mouth keeps its place and its tilt.
    excess = line - usual
    excess -= along * (excess @ along) / (along @ along) + excess[3:-3].mean()
    unseen = _UNSEEN_FROWN_M * float(ramp(float(actions[_FROWN].mean()), 0.1, 0.6))
    line = line - _USUAL_LINE * excess + unseen * (along**2 - 0.5)
    # A smile parts the lips about evenly, and mostly without the jaw.
    bared = float(ramp(expression[_UPPER[0, 5], 1], 0.0005, 0.002))
    halfway = aligned[_UPPER[0, 5], 1] - 0.48 * min(gap, _WIDEST_SMILE_M)
    line += bared * min(halfway - line[5], 0)
    # The fit takes a dropped jaw's lips for raised ones, and would draw the philtrum out.
    philtrum = aligned[UNDER_NOSE, 1] - aligned[_UPPER[3, 5], 1]
    lowest = aligned[_UPPER[0, 5], 1] - max(_USUAL_PHILTRUM_M - philtrum, _SHUT_M)
    line += max(lowest + rest[UNDER_NOSE, 1] - aligned[UNDER_NOSE, 1] - line[5], 0)
    wanted = rest.copy()
    thinned = 1.5 * actions[_PRESS].mean() + 0.4 * actions[_JAW]
    heights = _lip_heights(aligned, layout.template, float(thinned), smiled)
    wanted[_UPPER, 1], wanted[_LOWER, 1] = line + heights
    # In depth too, or lips that meet from the front would part when the head is tipped.
    met = rest[[_UPPER[0], _LOWER[0]]].mean(axis=0)
    for rings in (_UPPER, _LOWER):
        wanted[rings[0], 0] = met[:, 0]
        wanted[rings, 2] += met[:, 2] - rest[rings[0], 2]

    lips = np.union1d(_UPPER, _LOWER)
    wanted[lips, 0] += (_widening(aligned, rest) - 1) * (wanted[lips, 0] - met[:, 0].mean())

    correction = wanted - rest
    rim = np.r_[_UPPER[3], _LOWER[3, 1:-1]]
    apart = np.linalg.norm(rest[:, None, :2] - rest[rim, :2], axis=2)
    weights = 1 / (apart + 1e-4) ** 4
    spread = weights @ correction[rim] / weights.sum(axis=1, keepdims=True)
    spread *= gaussian(apart.min(axis=1, keepdims=True), _REACH_M)
    spread[_UPPER], spread[_LOWER] = correction[_UPPER], correction[_LOWER]
    return np.asarray(weight * spread - expression)


def _lip_heights(aligned: Floats, template: Floats, thinned: float, smiled: float) -> Floats:
    """(2, 4, n) each lip's rings over its inner edge, at rest.

    Pressed or gaping lips are `thinned` by a share, which they regain up to the usual height.
    A smile evens out a lip's thickness, which would look swollen on the narrower mouth.
    """
    rings = np.array([_UPPER, _LOWER])
    own, usual = (points[rings, 1] - points[rings[:, :1], 1] for points in (aligned, template))
    middles = own[:, 3:, 4:7].mean(axis=2, keepdims=True)
    tapered = usual * middles / usual[:, 3:, 4:7].mean(axis=2, keepdims=True)
    heights = own + _USUAL_TAPER * smiled * (tapered - own) * (np.abs(tapered) < np.abs(own))
    room = max(_USUAL_LIPS_M / max(float(np.abs(middles).sum()), 1e-3), 1)
    return np.asarray(heights * min(1 + thinned * (1 - smiled), room))


def _widening(aligned: Floats, rest: Floats) -> float:
    """The factor on a relaxed mouth's width. It stays between the fit's and the photo's."""
    seen, fitted = (float(np.ptp(points[list(MOUTH_CORNERS), 0])) for points in (aligned, rest))
    width = fitted + _USUAL_WIDTH * (_USUAL_WIDTH_M - fitted)
    return float(np.clip(width, min(seen, fitted), max(seen, fitted))) / max(fitted, 1e-3)
