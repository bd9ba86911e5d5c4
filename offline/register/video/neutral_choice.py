"""Picks, from a whole shot, one face that is surely at rest.

It is scored as the live tracker scores it. With hindsight, it should also lie between the others.
"""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import cdist

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.expression import read_apparent
from facewire.engine.tracking.neutral import neutral_log_odds, pairwise_log_odds, prior_log_odds
from facewire.engine.tracking.normalisation import NormalisedFace

_CANDIDATES = 10  # spread over time, and as many again spread over expressions
_RADIUS = 0.15  # in rough action weights
_OUTLYING_COST = 3.0  # in log odds, for each unit of distance from the other faces


def find_anchor(
    response: ActionResponse, readings: Iterable[NormalisedFace], remembered: Floats | None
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
    calmer = pairwise_log_odds(response, codes[one] - codes[other], facings[one], facings[other])
    known = (
        None
        if remembered is None
        else remembered @ response.movement_basis @ response.rough_actions
    )
    merits = (
        neutral_log_odds(dwell[chosen], visits[chosen], apparent[chosen])
        + prior_log_odds(rough[chosen], known)
        + (calmer - _OUTLYING_COST * apart[one, other]) @ say
    )
    return int(chosen[merits.argmax()])


def _candidates(apart: Floats, dwell: Floats) -> Ints:
    spans = np.array_split(np.arange(len(dwell)), min(_CANDIDATES, len(dwell)))
    chosen = [int(span[dwell[span].argmax()]) for span in spans]
    for _ in range(_CANDIDATES):
        chosen.append(int(np.argmax(apart[chosen].min(axis=0) * np.sqrt(dwell))))
    return np.unique(chosen)
