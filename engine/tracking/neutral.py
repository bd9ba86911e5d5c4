"""Estimates online which face is a person's neutral one.

Faces are clustered by expression and turn. The neutral cluster is the one that looks nearest to
rest, or that the person keeps coming back to. Holding an expression never makes it the neutral.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.tracking.normalisation import NormalisedFace

_CLUSTERS = 8  # rest at a few turns of the head, and the latest expressions
_RADIUS = 0.2  # in rough action weights
_TURN_AS_ACTION = 0.7  # so a cluster spans about 16 degrees either way
_MEMORY_S = 8.0  # a cluster's mean follows light and posture over about this long
_STEADY_S = 1.5  # a face that lasts this long is no passing one; longer says nothing more
_MAX_VISITS, _AWAY_S, _FADE_S = 4, 0.2, 60.0  # a return counts after longer than a blink
# In log odds of being the neutral face.
_DWELL_GAIN, _VISIT_GAIN = 0.5, 0.8  # for each factor of e in time and in visits
_UNFAMILIAR_COST = 5.0  # for each unit of rough action weight from the profile's neutral face
_MARGIN = (0.4, 2.6)  # by which another face must look calmer; and more, than a steady neutral
_COMPARE_EVERY_S = 0.19  # of another face's dwell, with a steady neutral; so passing ones never are
_HABIT_WEIGHT = 1.5  # habit against looks, which mislead more on real faces than on renders
# But a passing face must look calmer, or noise would choose. One that returns may look a bit less.
_MIN_MARGIN = (0.3, -0.3)
_STEADY_LOG_ODDS = 2.0  # that a steady face which nothing has bettered is at rest
# A face that has turned this far in `facing`, and reads as less for this long, is a new posture.
_POSTURE_TURN, _POSTURE_SUM, _POSTURE_S = 0.15, 0.3, 5.0
_CALM_SUM = 0.25  # of the weights: such a face moves a steady neutral 1/e as much
_MIN_SHARE = 0.02  # lets a neutral that has gone stale mend


@dataclass(slots=True, eq=False)
class FaceCluster:
    face: NormalisedFace
    position: Floats  # where it lies among expressions and turns
    weight_s: float  # the weight behind the means
    dwell_s: float
    visits: float = 1.0
    away_s: float = 0.0
    compared_s: float = 0.0  # its dwell when it was last compared with the neutral

    @property
    def habit(self) -> float:
        return _habit_log_odds(self.dwell_s, self.visits)

    @property
    def is_returned_to(self) -> bool:
        return self.visits > _MAX_VISITS / 2


def _habit_log_odds(dwell_s: float, visits: float) -> float:
    """What time and returns add to a face's odds of being neutral: 0 for one steady visit."""
    return _DWELL_GAIN * math.log(min(dwell_s / _STEADY_S, 1)) + _VISIT_GAIN * math.log(visits)


class NeutralLearner:
    """calmer: the log odds that one face is nearer to rest than another.
    prior: (A,) the rough actions of the neutral face in a profile.
    """

    def __init__(
        self, calmer: Callable[[NormalisedFace, NormalisedFace], float], prior: Floats | None = None
    ) -> None:
        self._calmer, self._prior = calmer, prior
        self._clusters: list[FaceCluster] = []
        self.neutral: FaceCluster | None = None
        self.pinned = False
        self.share = 0.0  # of the last face in the neutral one: 1 if that is new

    def pin(self) -> None:
        """Take the next face as the neutral one, and stay with it."""
        self._clusters, self.neutral, self.pinned = [], None, True

    def forget(self) -> None:
        self._clusters, self.neutral, self.pinned = [], None, False

    def resume(self, neutral: FaceCluster, *, pinned: bool) -> None:
        self._clusters, self.neutral, self.pinned = [neutral], neutral, pinned

    @property
    def is_confirmed(self) -> bool:
        """Whether the user set it, it matches their profile, or they keep returning to it."""
        if self.pinned or self.neutral is None:
            return self.pinned
        matches = self._prior is not None and self._from_prior(self.neutral) < _RADIUS
        return matches or self.neutral.is_returned_to

    def trust(self) -> float:
        """The prior probability that the neutral cluster, or the first face, is at rest."""
        if self.pinned:
            return 1.0
        habit = self.neutral.habit if self.neutral else _habit_log_odds(1 / 30, 1)
        return 1 / (1 + math.exp(-_STEADY_LOG_ODDS - habit))

    def learn(self, face: NormalisedFace, rough: Floats, activity: float, elapsed_s: float) -> None:
        """Take in a face.

        rough: (A,) signed action weights, from any fixed origin.
        activity: the sum of the weights that were read against the neutral.
        """
        position = np.concatenate([rough, _TURN_AS_ACTION * face.facing])
        for other in self._clusters:
            if other is not self.neutral:
                other.visits -= (other.visits - 1) * min(elapsed_s / _FADE_S, 1)
            other.away_s += elapsed_s
        cluster, nearness = self._nearest(position)
        if cluster is None:
            cluster = FaceCluster(face, position, 0.0, 0.0)
            self._make_room()
            self._clusters.append(cluster)
        elif cluster.away_s - elapsed_s > _AWAY_S:
            cluster.visits = min(cluster.visits + 1, _MAX_VISITS)
        weight = elapsed_s * nearness
        if cluster is self.neutral:
            # The longer it has stood, the better it tells who else belongs.
            steady = 1.0 if self.pinned else min(cluster.dwell_s / _STEADY_S, 1.0)
            weight *= max(math.exp(-steady * activity / _CALM_SUM), _MIN_SHARE)
        cluster.away_s, cluster.dwell_s = 0.0, cluster.dwell_s + elapsed_s
        share = _update_mean(cluster, face, position, weight)
        self.share = share if cluster is self.neutral else 0.0
        if self.neutral is None or self._replaces(cluster, self.neutral, activity):
            self.neutral, self.share = cluster, 1.0

    def _replaces(self, other: FaceCluster, neutral: FaceCluster, activity: float) -> bool:
        if self.pinned or other is neutral:
            return False
        turned = np.hypot(*(other.face.facing - neutral.face.facing)) > _POSTURE_TURN
        if turned and activity < _POSTURE_SUM and min(neutral.away_s, other.dwell_s) > _POSTURE_S:
            other.visits = max(other.visits, neutral.visits)
            return True
        # The neutral has the benefit of the doubt, the more so the longer it has stood.
        steady = min(neutral.dwell_s / _STEADY_S, 1)
        if other.dwell_s - other.compared_s < steady * _COMPARE_EVERY_S:
            return False
        other.compared_s = other.dwell_s
        margin = _MARGIN[0] + _MARGIN[1] * steady
        margin += _HABIT_WEIGHT * (neutral.habit - other.habit)
        if other.dwell_s < _STEADY_S:
            margin = max(margin, _MIN_MARGIN[other.is_returned_to])
        familiar = _UNFAMILIAR_COST * (self._from_prior(neutral) - self._from_prior(other))
        return self._calmer(other.face, neutral.face) + familiar > margin

    def _from_prior(self, cluster: FaceCluster) -> float:
        """How far it is from the profile's neutral face, in rough weights. 0 without one."""
        if self._prior is None:
            return 0.0
        return float(np.linalg.norm(cluster.position[:-2] - self._prior))

    def _nearest(self, position: Floats) -> tuple[FaceCluster | None, float]:
        """The cluster that this position is in, and from 0 to 1 how central it is there."""
        if not self._clusters:
            return None, 1.0
        offsets = np.array([cluster.position for cluster in self._clusters]) - position
        squares = np.einsum("gi,gi->g", offsets, offsets) / _RADIUS**2
        # The neutral cluster has first claim, so that a twin cannot split its time with it.
        inside = [g for g, square in enumerate(squares.tolist()) if square < 1]
        if not inside:
            return None, 1.0
        index = min(inside, key=lambda g: (self._clusters[g] is not self.neutral, squares[g]))
        return self._clusters[index], math.exp(-4 * squares[index])

    def _make_room(self) -> None:
        if len(self._clusters) == _CLUSTERS:
            others = (cluster for cluster in self._clusters if cluster is not self.neutral)
            self._clusters.remove(min(others, key=lambda cluster: cluster.habit))


def _update_mean(
    cluster: FaceCluster, face: NormalisedFace, position: Floats, weight: float
) -> float:
    """Returns the face's share of the new mean."""
    cluster.weight_s = min(cluster.weight_s + weight, max(_MEMORY_S, weight))
    share = weight / cluster.weight_s
    cluster.face = cluster.face.towards(face, share)
    cluster.position = cluster.position + share * (position - cluster.position)
    return share
