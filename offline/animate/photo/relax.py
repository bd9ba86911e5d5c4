"""Where a photo's landmarks would be if the face were at rest."""

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.engine.model.face_model import Layout
from facewire.offline.animate.landmarks import MOUTH, MOUTH_CORNERS
from facewire.offline.animate.photo.plane import gaussian

_UPPER, _LOWER = np.array(MOUTH.upper[:4]), np.array(MOUTH.lower[:4])
# Lips this near are shut, and a move this long is clearly an expression.
_SHUT_M, _CLEAR_M = 0.002, 0.005
_WIDEST_SMILE_M = 0.016  # a wider gap between the lips is put down to the jaw
_UNROLLING = 0.12  # relative gain in height as lips close: parted ones lie flat against the teeth
# Action weights: below the first may be a resting face, above the second is not.
_FAINT = (0.15, 0.3)
_JAW = ACTION_INDEX["jawOpen"]
_UPPER_LIP = [ACTION_INDEX["mouthUpperUpLeft"], ACTION_INDEX["mouthUpperUpRight"]]
_REACH_M = 0.009  # of the lips' correction into the skin around them
_USUAL_LINE = 0.8  # how far the lips' line is taken toward the average person's


def significant_actions(actions: Floats) -> Floats:
    """Actions (52,), unless they are so faint that they may be the person's resting face."""
    return np.asarray(actions * ramp(float(actions.max()), *_FAINT))


def moves_to_rest(
    aligned: Floats, actions: Floats, action_offsets: Floats, layout: Layout
) -> Floats:
    """(478, 3) in metres, for aligned landmarks that hold about these actions (52,).

    action_offsets: (52, 478, 3), how each action moves them.

    Taking the fitted actions away is not enough. Their errors would leave the lips apart, crossed
    or turned down, so the mouth is then built again around one line of the usual shape.
    """
    # The model's lips part less than real ones, so the fit blames bared teeth on the jaw.
    actions = actions.copy()
    actions[_JAW] -= min(0.5 * actions[_JAW], 0.25 * actions[_UPPER_LIP].mean())
    expression = np.tensordot(actions, action_offsets, 1)
    rest = aligned - expression
    gap = float(np.mean(aligned[_UPPER[0, 4:7], 1] - aligned[_LOWER[0, 4:7], 1]))
    moved = float(np.linalg.norm(expression[list(MOUTH_CORNERS)], axis=1).mean())
    weight = float(max(ramp(gap, _SHUT_M, _CLEAR_M), ramp(moved, 0, _CLEAR_M)))
    if not weight:
        return np.asarray(-expression)

    line = 0.65 * rest[_UPPER[0], 1] + 0.35 * rest[_LOWER[0], 1]
    usual = layout.template[[_UPPER[0], _LOWER[0]], 1].mean(axis=0)
    along = np.linspace(-1, 1, len(line))
    # The mouth keeps its place and its tilt.
    excess = line - usual
    excess -= along * (excess @ along) / (along @ along) + excess[3:-3].mean()
    line = line - _USUAL_LINE * excess
    # A smile parts the lips about evenly, and mostly without the jaw.
    bared = float(ramp(expression[_UPPER[0, 5], 1], 0.0005, 0.002))
    halfway = aligned[_UPPER[0, 5], 1] - 0.48 * min(gap, _WIDEST_SMILE_M)
    line += bared * min(halfway - line[5], 0)
    fullness = 1 + _UNROLLING * float(ramp(gap, _SHUT_M, _CLEAR_M))
    wanted = rest.copy()
    for rings in (_UPPER, _LOWER):
        wanted[rings, 1] = line + fullness * (aligned[rings, 1] - aligned[rings[0], 1])
    # In depth too, or lips that meet from the front would part when the head is tipped.
    met = rest[[_UPPER[0], _LOWER[0]]].mean(axis=0)
    for rings in (_UPPER, _LOWER):
        wanted[rings[0], 0] = met[:, 0]
        wanted[rings, 2] += met[:, 2] - rest[rings[0], 2]

    correction = wanted - rest
    rim = np.r_[_UPPER[3], _LOWER[3, 1:-1]]
    apart = np.linalg.norm(rest[:, None, :2] - rest[rim, :2], axis=2)
    weights = 1 / (apart + 1e-4) ** 4
    spread = weights @ correction[rim] / weights.sum(axis=1, keepdims=True)
    spread *= gaussian(apart.min(axis=1, keepdims=True), _REACH_M)
    spread[_UPPER], spread[_LOWER] = correction[_UPPER], correction[_LOWER]
    return np.asarray(weight * spread - expression)
