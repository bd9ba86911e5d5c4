"""Learns a person's neutral face while they go about their business.

Faces are gathered into a few groups of look-alikes. The neutral one is the group that the person
keeps coming back to, unless it is plainly an expression.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats
from facewire.engine.tracking._reading import Reading

_GROUPS = 8
_RADIUS = 0.28  # in rough action weights
_TURN_AS_ACTION = 1.0  # so a group spans about 16 degrees either way
_MEMORY_S = 8.0  # a group's mean follows light and posture over about this long
# Time spent in a group counts up to the first figure, and fades over the second to the third.
# Its range is narrow on purpose: no smile is held for long enough to pass for neutral.
_MAX_DWELL_S, _FADE_S, _LASTING_DWELL_S = 30.0, 30.0, 2.0
_MAX_VISITS, _AWAY_S = 4, 0.2
# Merit is like the log odds of being the neutral face.
_DWELL_WORTH, _VISIT_WORTH = 0.5, 0.8
_EXPRESSION_COST = 4.0  # for each unit of summed squared weights
_LOYALTY = 0.6
_TRUST_AFTER_S = 4.0
_CALM_SUM = 0.25
_MIN_SHARE = 0.04  # lets a neutral that has gone stale mend


@dataclass(slots=True, eq=False)
class Group:
    reading: Reading
    place: Floats  # where it lies among expressions and turns
    apparent: Floats  # (52,) the actions that it seems to show to someone who does not know them
    mass_s: float  # the weight behind the means
    dwell_s: float
    visits: float = 1.0
    away_s: float = 0.0

    @property
    def merit(self) -> float:
        habit = _DWELL_WORTH * math.log(self.dwell_s) + _VISIT_WORTH * math.log(self.visits)
        return habit - _EXPRESSION_COST * float(self.apparent @ self.apparent)


class NeutralLearner:
    def __init__(self, preference: Callable[[Group, Group], float]) -> None:
        """`preference` gives further log odds that one group, not the other, is the neutral."""
        self._preference = preference
        self._groups: list[Group] = []
        self.neutral: Group | None = None
        self.pinned = False

    def pin(self) -> None:
        """Take the next face as the neutral one, and stay with it."""
        self._groups, self.neutral, self.pinned = [], None, True

    def resume(self, neutral: Group, *, pinned: bool) -> None:
        self._groups, self.neutral, self.pinned = [neutral], neutral, pinned

    def learn(
        self, reading: Reading, rough: Floats, apparent: Floats, activity: float, elapsed_s: float
    ) -> Group:
        """Take in a face, and return the neutral group.

        rough: (52,) signed action weights, from any fixed origin.
        activity: the sum of the weights that were read against the present neutral.
        """
        place = np.concatenate([rough, _TURN_AS_ACTION * reading.facing])
        for other in self._groups:
            other.dwell_s -= max(other.dwell_s - _LASTING_DWELL_S, 0) * elapsed_s / _FADE_S
            other.visits -= (other.visits - 1) * elapsed_s / _FADE_S
            other.away_s += elapsed_s
        group, nearness = self._nearest(place)
        if group is None:
            group = Group(reading, place, apparent, elapsed_s, elapsed_s)
            self._make_room()
            self._groups.append(group)
        else:
            if group.away_s > _AWAY_S:
                group.visits = min(group.visits + 1, _MAX_VISITS)
            group.away_s = 0.0
            weight = elapsed_s * nearness
            if group is self.neutral:
                # The longer it has stood, the more it is trusted to tell who else belongs.
                trust = 1.0 if self.pinned else min(group.dwell_s / _TRUST_AFTER_S, 1.0)
                weight *= max(math.exp(-trust * activity / _CALM_SUM), _MIN_SHARE)
            _absorb(group, reading, place, apparent, weight)
            group.dwell_s = min(group.dwell_s + elapsed_s, _MAX_DWELL_S)
        if self.neutral is None or self._displaces(group, self.neutral):
            self.neutral = group
        return self.neutral

    def _displaces(self, rival: Group, neutral: Group) -> bool:
        if self.pinned or rival is neutral:
            return False
        return rival.merit + self._preference(rival, neutral) > neutral.merit + _LOYALTY

    def _nearest(self, place: Floats) -> tuple[Group | None, float]:
        """The group that this place is in, and from 0 to 1 how central it is there."""
        if not self._groups:
            return None, 0.0
        offsets = np.array([group.place for group in self._groups]) - place
        squares = np.einsum("gi,gi->g", offsets, offsets) / _RADIUS**2
        # The neutral group has first claim, so that a twin cannot split its time with it.
        inside = [g for g, square in enumerate(squares.tolist()) if square < 1]
        if not inside:
            return None, 0.0
        index = min(inside, key=lambda g: (self._groups[g] is not self.neutral, squares[g]))
        return self._groups[index], math.exp(-4 * squares[index])

    def _make_room(self) -> None:
        if len(self._groups) == _GROUPS:
            others = (group for group in self._groups if group is not self.neutral)
            self._groups.remove(min(others, key=lambda group: group.merit))


def _absorb(group: Group, reading: Reading, place: Floats, apparent: Floats, weight: float) -> None:
    group.mass_s = min(group.mass_s + weight, _MEMORY_S)
    share = weight / group.mass_s
    group.reading = group.reading.towards(reading, share)
    group.place = group.place + share * (place - group.place)
    group.apparent = group.apparent + share * (apparent - group.apparent)
