"""Where a photo's landmarks would be if the face were at rest."""

import numpy as np

from facewire._arrays import Floats
from facewire.engine.synthesis._features import MOUTH, MOUTH_CORNERS
from facewire.engine.synthesis._plane import bell, ramp

_UPPER, _LOWER = np.array(MOUTH.upper[:4]), np.array(MOUTH.lower[:4])
_SHUT_M, _PLAIN_M = 0.002, 0.005  # lips this near are shut; a move this long is a plain expression
_REACH_M = 0.007  # of the lips' correction into the skin around them
_USUAL_LINE = 0.8  # how far the lips' line is taken toward the average person's


def moves_to_rest(aligned: Floats, expression: Floats, template: Floats) -> Floats:
    """(478, 3) for landmarks that hold about this `expression`. All are in metres.

    Taking the fitted actions away is not enough. Their errors would leave the lips apart, crossed
    or turned down, so the mouth is then built again around one line of the usual shape.
    """
    rest = aligned - expression
    gap = float(np.mean(aligned[_UPPER[0, 4:7], 1] - aligned[_LOWER[0, 4:7], 1]))
    moved = float(np.linalg.norm(expression[list(MOUTH_CORNERS)], axis=1).mean())
    doubt = float(max(ramp(gap, _SHUT_M, _PLAIN_M), ramp(moved, 0, _PLAIN_M)))
    if not doubt:
        return -expression

    line = 0.65 * rest[_UPPER[0], 1] + 0.35 * rest[_LOWER[0], 1]
    usual = template[[_UPPER[0], _LOWER[0]], 1].mean(axis=0)
    along = np.linspace(-1, 1, len(line))
    # The mouth keeps its place and its tilt.
    excess = line - usual
    excess -= along * (excess @ along) / (along @ along) + excess[3:-3].mean()
    line = line - _USUAL_LINE * excess
    wanted = rest.copy()
    for rings in (_UPPER, _LOWER):
        wanted[rings, 1] = line + aligned[rings, 1] - aligned[rings[0], 1]
    wanted[_UPPER[0], 0] = wanted[_LOWER[0], 0] = rest[[_UPPER[0], _LOWER[0]], 0].mean(axis=0)

    correction = wanted - rest
    rim = np.r_[_UPPER[3], _LOWER[3, 1:-1]]
    apart = np.linalg.norm(rest[:, None, :2] - rest[rim, :2], axis=2)
    weights = 1 / (apart + 1e-4) ** 4
    spread = weights @ correction[rim] / weights.sum(axis=1, keepdims=True)
    spread *= bell(apart.min(axis=1, keepdims=True), _REACH_M)
    spread[_UPPER], spread[_LOWER] = correction[_UPPER], correction[_LOWER]
    return np.asarray(doubt * spread - expression)
