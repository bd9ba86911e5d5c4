"""One frame's actions, from all that bears on them: a robust least-squares fit between 0 and 1.

Each term is a quadratic w'Hw / 2 - g'w. Its weights come from a Student t loss at the networks'
reading, so a term that disagrees grossly gives way.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.actions import ACTION_INDEX, LIDS, action_weights, named_like
from facewire.core.arrays import Floats, clipped
from facewire.engine.tracking.distances import LID_GAPS, LIP_GAP, NOISE_MM
from facewire.engine.tracking.emotion import IN_TENSOR, EmotionReader

# The network's standard deviation: a floor, and a multiple of the error that it expects.
_NETWORK_FLOOR, _NETWORK_GAIN = 0.02, 1.15
_IDLE_PULL = 0.07  # keeps an action that the network reads as idle at 0, through landmark jitter
_OUTLIER = 5.0  # in standard deviations: a distance that is this far off counts half
_TURN_NOISE = 0.3  # in `facing`: seen this far from the reference, a distance's variance doubles
_SHUT_NOISE_MM = 4.0  # in blur or on dark skin, the detectors leave a gap between shut lids
_LIPS_MEET_MM = (0.6, 2.0)  # the detectors' gap between shut lips lies in this range
_PRESSING_MM = 2.0  # how far the model's lips overlap when real ones press together
_LIDS_MEET_MM = (0.6, 1.6)  # lids are surely shut at the first gap, and may be at the second
_CONTACT_NOISE = 0.1  # of a blink whose lids meet
# How far an action strays from what the tensor expects: idle, and for each unit that it expects.
_TENSOR_SPREAD = (0.35, 0.2)
# How much an action's last movement counts at 30 fps, beside what this frame shows of it.
_INERTIA = np.select(
    [named_like("eyeBlink"), named_like("eyeLook", "jawOpen"), named_like("mouth")],
    [0.0, 0.25, 0.7],
    0.8,
)
_MOMENTUM_S = 0.07  # a movement dies away over about this long
_JAW_OPEN, _MOUTH_CLOSE = ACTION_INDEX["jawOpen"], ACTION_INDEX["mouthClose"]
_UNLEVEL = np.array(
    [action_weights({f"eyeLook{way}Left": 1, f"eyeLook{way}Right": -1}) for way in ("Up", "Down")]
)
_ONE_PITCH = _UNLEVEL.T @ _UNLEVEL / 0.01**2
_MAX_ROUNDS = 10  # two or three are usual


@dataclass(frozen=True, slots=True, eq=False)
class ViewDistances:
    """One camera's distances, in millimetres."""

    seen: Floats  # (M,)
    resting: Floats  # (M,) those of the person at rest
    turn: Floats  # (M,) how far the view is from that of each one's reference, in `facing`
    weights: Floats  # (M,) 1 for the only camera, and 0 for what it cannot see
    pinned: bool = False  # the user has set the neutral face, even if its lips are apart


@dataclass(frozen=True, slots=True, eq=False)
class LastFrame:
    actions: Floats  # (52,) as fitted
    speeds: Floats  # (52,) for each second
    elapsed_s: float
    smoothing: Floats  # (52,) the user's amounts


def lid_gaps(views: Sequence[ViewDistances]) -> Floats:
    """(2,) in millimetres, by the cameras that see each eye. One that none sees is infinite."""
    gaps, seen = np.zeros(2), np.zeros(2)
    for view in views:
        gaps, seen = gaps + (view.weights * view.seen)[LID_GAPS], seen + view.weights[LID_GAPS]
    return np.where(seen > 0, gaps, np.inf)


def fit_actions(
    read: Floats,
    errors: Floats,
    by_action: Floats,
    views: Sequence[ViewDistances],
    emotion: EmotionReader,
    last: LastFrame | None = None,
) -> Floats:
    """The actions (52,). The arguments are those of `ActionFit` and its terms."""
    fit = ActionFit(read, errors)
    fit.add_tensor(emotion.actions(emotion.read(read)))
    if by_action.any():
        fit.add_reprojection(by_action, views)
    if last:
        fit.add_time(last)  # before contact, which it must not hold back
    if by_action.any():
        fit.add_contact(by_action, views)
    fit.add_one_pitch()
    return fit.solve()


class ActionFit:
    """Gathers the terms of one frame.

    actions, errors: (52,) the networks' reading, and its expected absolute error.
    """

    def __init__(self, actions: Floats, errors: Floats) -> None:
        self._read = actions = actions.astype(float)
        self._diagonal = 1 / np.square(_NETWORK_FLOOR + _NETWORK_GAIN * errors.astype(float))
        self._linear = (actions - _IDLE_PULL * (actions == 0)) * self._diagonal
        self._dense = np.zeros((len(actions), len(actions)))

    def add_reprojection(self, by_action: Floats, views: Sequence[ViewDistances]) -> None:
        """The model's distances are the seen ones. by_action: (M, 52) in millimetres."""
        for view in views:
            targets = view.seen - view.resting
            variances = NOISE_MM**2 * (1 + np.square(view.turn / _TURN_NOISE))
            variances[LID_GAPS] += np.square(_SHUT_NOISE_MM * self._read[LIDS] ** 2)
            weights = view.weights / (
                variances + np.square((targets - by_action @ self._read) / _OUTLIER)
            )
            weights[LIP_GAP] = 0
            self._add_rows(by_action, targets, weights)

    def add_contact(self, by_action: Floats, views: Sequence[ViewDistances]) -> None:
        """Lips and lids that touch are shut, and lips that part are open, whoever's they are."""
        lips = by_action[LIP_GAP, None]
        for view in views:
            widest = np.inf if view.pinned else _LIPS_MEET_MM[1]
            gap = view.seen[LIP_GAP] - min(max(view.resting[LIP_GAP], _LIPS_MEET_MM[0]), widest)
            spread = math.hypot(NOISE_MM[LIP_GAP], 0.05 * gap)
            if gap <= 0 and lips @ self._read <= 0:
                spread = _PRESSING_MM
            self._add_rows(lips, np.array([max(gap, 0)]), view.weights[LIP_GAP, None] / spread**2)
            gaps = view.seen[LID_GAPS]
            if min(gaps.tolist()) < _LIDS_MEET_MM[1]:
                touching = view.weights[LID_GAPS] * np.interp(
                    gaps, _LIDS_MEET_MM, (_CONTACT_NOISE**-2, 0)
                )
                self._diagonal[LIDS] += touching
                self._linear[LIDS] += touching

    def add_one_pitch(self) -> None:
        """Both eyes look up or down together. Otherwise one would explain the start of a wink."""
        self._dense += _ONE_PITCH

    def add_tensor(self, expected: Floats) -> None:
        """The actions are `expected` (52,), the person's emotions, plus a sparse rest."""
        spread = _TENSOR_SPREAD[0] - _TENSOR_SPREAD[1] * np.minimum(2 * expected, 1)
        self._add_prior(expected, IN_TENSOR / (spread**2 + np.square(self._read - expected)))

    def add_time(self, last: LastFrame) -> None:
        """Each action moves on as it was moving: lids fast, and brows slower.

        The terms' errors are mostly bias, which time cannot average out. So this one is weighted
        as a share of those before it, and not by a variance of its own.
        """
        step = last.speeds * last.elapsed_s * np.exp(-last.elapsed_s / _MOMENTUM_S)
        shares = _INERTIA * np.minimum(last.smoothing, 1) / (30 * last.elapsed_s)
        expected = clipped(last.actions + step)
        self._add_prior(expected, shares * (self._diagonal + self._dense.diagonal()))

    def solve(self) -> Floats:
        """The actions (52,), by the primal-dual active set method."""
        quadratic = self._dense.copy()
        quadratic.ravel()[:: len(quadratic) + 1] += self._diagonal
        steps, actions, sides = 1 / quadratic.diagonal(), self._read, b""
        for _ in range(_MAX_ROUNDS):
            trial = actions + (self._linear - quadratic @ actions) * steps
            full = trial > 1
            free = ((trial > 0) ^ full).nonzero()[0]
            before, sides = sides, full.tobytes() + free.tobytes()
            if before == sides:
                break
            actions, rows = full.astype(float), quadratic.take(free, axis=0)
            if len(free):
                pulls = self._linear[free] - rows @ actions
                _, found = cv2.solve(rows.take(free, axis=1), pulls, flags=cv2.DECOMP_CHOLESKY)
                actions[free] = found.ravel()
        actions[_MOUTH_CLOSE] = min(actions[_MOUTH_CLOSE], actions[_JAW_OPEN])  # or the lips cross
        return clipped(actions)

    def _add_rows(self, rows: Floats, targets: Floats, weights: Floats) -> None:
        weighted = rows.T * weights
        self._dense += weighted @ rows
        self._linear += weighted @ targets

    def _add_prior(self, means: Floats, precisions: Floats) -> None:
        self._diagonal += precisions
        self._linear += precisions * means
