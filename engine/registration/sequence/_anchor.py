"""Picks, from a whole shot, one face that is surely at rest.

It is the one that the person stays in and returns to, that lies between the others, and that
the networks find calmest. The live tracker weighs much the same, but must decide as it goes.
"""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from facewire._arrays import Floats, Ints
from facewire.engine.model._face_model import ActionResponse
from facewire.engine.tracking._expression import MIN_CHANCE, UNFAMILIAR_COST, read_apparent
from facewire.engine.tracking._features import rivalry_inputs
from facewire.engine.tracking._reading import Reading

_CANDIDATES = 10  # spread over time, and as many again spread over expressions
_RADIUS = 0.15  # in rough action weights
_MAX_VISITS = 6
# In log odds of being the neutral face.
_EXPRESSION_COST, _OUTLYING_COST = 3.0, 3.0
_VISIT_WORTH, _DWELL_WORTH = 1.2, 0.5


def find_anchor(
    response: ActionResponse, readings: Iterable[Reading], remembered: Floats | None
) -> int:
    """readings: up to a thousand or so, in order. remembered: as for `ExpressionReader`."""
    rows = [
        (seen.shape @ response.movement_basis, seen.facing, read_apparent(response, seen)[0])
        for seen in readings
    ]
    codes, facings, apparent = map(np.array, zip(*rows, strict=True))
    rough = codes @ response.rough_actions
    places = np.column_stack([rough, facings])
    apart = cdist(places, places)
    near = np.exp(-np.square(apart / _RADIUS))
    dwell, visits = near.sum(axis=1), np.diff(near, axis=1, prepend=0).clip(0).sum(axis=1)

    chosen = _candidates(apart, dwell)
    # A face that is held for long has more say among its rivals, but not in proportion.
    say = np.sqrt(np.bincount(apart[chosen].argmin(axis=0), minlength=len(chosen)))
    say /= say.sum()
    one, other = np.meshgrid(chosen, chosen, indexing="ij")
    inputs = rivalry_inputs(codes[one] - codes[other], facings[one], facings[other])
    calmer = response.calmer(inputs)[..., 0]
    merits = (
        np.log((calmer + MIN_CHANCE) / (1 - calmer + MIN_CHANCE)) @ say
        - _EXPRESSION_COST * np.square(apparent[chosen]).sum(axis=1)
        - _OUTLYING_COST * apart[one, other] @ say
        + _VISIT_WORTH * np.log(np.minimum(visits[chosen], _MAX_VISITS))
        + _DWELL_WORTH * np.log(dwell[chosen])
    )
    if remembered is not None:
        known = remembered @ response.movement_basis @ response.rough_actions
        merits -= UNFAMILIAR_COST * np.linalg.norm(rough[chosen] - known, axis=1)
    return int(chosen[merits.argmax()])


def _candidates(apart: Floats, dwell: Floats) -> Ints:
    spans = np.array_split(np.arange(len(dwell)), min(_CANDIDATES, len(dwell)))
    chosen = [int(span[dwell[span].argmax()]) for span in spans]
    for _ in range(_CANDIDATES):
        chosen.append(int(np.argmax(apart[chosen].min(axis=0) * np.sqrt(dwell))))
    return np.unique(chosen)
