"""What becomes of the actions and the landmarks of regions that cannot be seen."""

from collections import deque
from functools import lru_cache

import numpy as np

from facewire.core.actions import ACTIONS, MIRRORED, named_like
from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.blending import EASE_OUT_S, HOLD_S, ramp
from facewire.core.visibility import BROWS, LEFT_EYE, MOUTH, PART_OF_ACTION, RIGHT_EYE
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.visibility import Hidden

_LEFT, _RIGHT = (np.array([name.endswith(side) for name in ACTIONS]) for side in ("Left", "Right"))
_BROW = PART_OF_ACTION == BROWS
# (5, 52) the actions that each region shows. Either brow shows `browInnerUp`.
_SHOWS = np.array(
    [
        *(eye == PART_OF_ACTION for eye in (LEFT_EYE, RIGHT_EYE)),
        *(_BROW & ~other for other in (_RIGHT, _LEFT)),
        PART_OF_ACTION == MOUTH,
    ]
)
# The action of the other eye or brow that moves with each. One eye looks in as the other looks out.
_PARTNER = MIRRORED.copy()
_IN, _OUT = (np.flatnonzero(named_like(name)) for name in ("eyeLookIn", "eyeLookOut"))
_PARTNER[_IN], _PARTNER[_OUT] = _OUT[::-1], _IN[::-1]
_BEFORE_S = 0.2  # a hand disturbs the reading for about this long before it is seen to cover
_FADE_IN_S = 0.1
# Centres and radii on the head, in metres, of the landmarks that go with an eye or a brow.
_EYE, _BROW_AREA = ((0.032, 0.0), (0.026, 0.018)), ((0.032, 0.028), (0.034, 0.02))
_BELOW_NOSE_M = -0.035
_SIDE_M = 0.05  # from the midline
_SIDES_SLIDE, _STEPS = (0.28, 0.5), 5  # in `facing`; in steps, since each whitener is cached
_HIDDEN_WEIGHT = 0.1  # of a hidden landmark, so that a face that is all hidden still has a pose


def shown_actions(hidden: Bools | Hidden) -> Bools:
    """(..., 52) those that some visible region shows, for hidden regions (..., 5)."""
    shown: Bools = ~np.asarray(hidden) @ _SHOWS
    return shown


@lru_cache(32)
def _sources(hidden: Hidden) -> tuple[Ints, Bools]:
    """For each action: where its reading comes from, and whether there is none."""
    shown = shown_actions(hidden)
    return np.where(shown, np.arange(len(ACTIONS)), _PARTNER), ~(shown | shown[_PARTNER])


def from_visible(actions: Floats, hidden: Hidden) -> Floats:
    """(52,) One hidden eye or brow moves with the other, and what nothing shows is 0."""
    if not any(hidden):
        return actions
    sources, unseen = _sources(hidden)
    return np.where(unseen, 0, actions[sources])


class HiddenActions:
    """Holds the actions that nothing shows, and then eases them to rest."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=64)
        self._held = np.zeros(len(ACTIONS))
        self._unseen = np.zeros(len(ACTIONS), bool)
        self._changed_at = np.full(len(ACTIONS), -np.inf)
        self._settled_at = -np.inf

    def step(self, time: float, actions: Floats, hidden: Hidden) -> Floats:
        while len(self._recent) > 1 and time - self._recent[1][0] >= _BEFORE_S:
            self._recent.popleft()
        if any(hidden) or time < self._settled_at:
            actions = self._filled(time, from_visible(actions, hidden), _sources(hidden)[1])
            if any(hidden):
                self._settled_at = time + 2 * _FADE_IN_S
        else:
            self._unseen[:] = False
        self._recent.append((time, actions))
        return actions

    def _filled(self, time: float, actions: Floats, unseen: Bools) -> Floats:
        changed = unseen != self._unseen
        if self._recent and changed.any():
            # What rose just before the region was lost is the cover's doing.
            earlier, last = self._recent[0][1], self._recent[-1][1]
            self._held[changed] = np.where(unseen, np.minimum(earlier, last), last)[changed]
            self._changed_at[changed] = self._recent[-1][0]
        self._unseen = unseen.copy()
        since = np.minimum(time - self._changed_at, HOLD_S + EASE_OUT_S)
        share = np.where(
            unseen, ramp(since, HOLD_S + EASE_OUT_S, HOLD_S), ramp(since, _FADE_IN_S, 0)
        )
        filled: Floats = actions + share * (self._held - actions)
        return filled


def regions_at(points: Floats) -> Bools:
    """(5, N) which of these points (N, 3) on a head go with each region."""
    x, y = points[:, 0], points[:, 1]
    around = [
        np.hypot((side * x - centre[0]) / radii[0], (y - centre[1]) / radii[1]) < 1
        for centre, radii in (_EYE, _BROW_AREA)
        for side in (1, -1)
    ]
    return np.array([*around, y < _BELOW_NOSE_M])


def whitener_for(points: PointResponse, hidden: Hidden, facing: Floats) -> Floats:
    """The landmarks' whitener (2L, 2L), with those that cannot be seen all but marginalised out.

    Those on the face's sides are among them in a far turn: the detector puts them on the outline.
    """
    turn = (abs(float(facing[0])) - _SIDES_SLIDE[0]) / (_SIDES_SLIDE[1] - _SIDES_SLIDE[0])
    return _whitener(points, hidden, round(_STEPS * min(max(turn, 0), 1)))


@lru_cache(32)
def _whitener(points: PointResponse, hidden: Hidden, turn_step: int) -> Floats:
    whitener = points.whitener
    covered, sides = np.array(hidden) @ regions_at(points.mean), abs(points.mean[:, 0]) > _SIDE_M
    for left_out, share in ((covered, 1.0), (sides & ~covered, turn_step / _STEPS)):
        if share and left_out.any():
            basis = np.linalg.qr(whitener[:, left_out.repeat(2)])[0]
            whitener = whitener - share * (1 - _HIDDEN_WEIGHT) * basis @ (basis.T @ whitener)
    return whitener
