"""Estimates a person's neutral face online.

Faces are clustered by expression and turn. The neutral one is the cluster that the person
keeps coming back to, unless it is plainly an expression.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.face_model import ActionResponse
from facewire.engine.tracking.features import pair_inputs
from facewire.engine.tracking.normalisation import NormalisedFace

_CLUSTERS = 8  # rest at a few turns of the head, and the latest expressions
_RADIUS = 0.28  # in rough action weights
_TURN_AS_ACTION = 1.0  # so a cluster spans about 16 degrees either way
_MEMORY_S = 8.0  # a cluster's mean follows light and posture over about this long
# Time spent in a cluster counts up to the first figure, and fades over the second to the third.
# Its range is narrow on purpose: no smile is held for long enough to pass for neutral.
_MAX_DWELL_S, _FADE_S, _LASTING_DWELL_S = 30.0, 30.0, 2.0
_MAX_VISITS, _AWAY_S = 4, 0.2  # a return counts after longer than a blink
# In log odds of being the neutral face.
_DWELL_GAIN, _VISIT_GAIN = 0.5, 0.8  # for each factor of e in time and in visits
_EXPRESSION_COST = 4.0  # for each unit of summed squared weights
_UNFAMILIAR_COST = 3.0  # for each unit of rough action weight from the profile's neutral face
_HYSTERESIS = 0.6  # so that two similar clusters do not take turns
_MIN_CHANCE = 0.1  # caps one comparison's weight, since real faces differ from the renders
_TRUST_AFTER_S = 4.0  # longer than most expressions are held
_CALM_SUM = 0.25  # of the weights: such a face moves a trusted neutral 1/e as much
_MIN_SHARE = 0.04  # lets a neutral that has gone stale mend


@dataclass(slots=True, eq=False)
class FaceCluster:
    face: NormalisedFace
    position: Floats  # where it lies among expressions and turns
    apparent: Floats  # (52,) the actions that it seems to show to someone who does not know them
    weight_s: float  # the weight behind the means
    dwell_s: float
    visits: float = 1.0
    away_s: float = 0.0

    @property
    def log_odds(self) -> float:
        return float(neutral_log_odds(self.dwell_s, self.visits, self.apparent))


def neutral_log_odds(dwell: Floats | float, visits: Floats | float, apparent: Floats) -> Floats:
    """(...) of faces being the neutral one, up to a constant. apparent: (..., 52)."""
    habit = _DWELL_GAIN * np.log(dwell) + _VISIT_GAIN * np.log(np.minimum(visits, _MAX_VISITS))
    odds: Floats = habit - _EXPRESSION_COST * np.square(apparent).sum(axis=-1)
    return odds


def pairwise_log_odds(
    response: ActionResponse, movement: Floats, facing: Floats, other_facing: Floats
) -> Floats:
    """(...) that a face is nearer to rest than another. The arguments are `pair_inputs`'s."""
    chance = response.calmer(pair_inputs(movement, facing, other_facing))[..., 0]
    odds: Floats = np.log((chance + _MIN_CHANCE) / (1 - chance + _MIN_CHANCE))
    return odds


def prior_log_odds(rough: Floats, prior: Floats | None) -> Floats | float:
    """(...) from rough actions (..., 52), and those (52,) of the neutral face in a profile."""
    return 0.0 if prior is None else -_UNFAMILIAR_COST * np.linalg.norm(rough - prior, axis=-1)


class NeutralLearner:
    def __init__(self, preference: Callable[[FaceCluster, FaceCluster], float]) -> None:
        """`preference` gives further log odds that one cluster, not the other, is the neutral."""
        self._preference = preference
        self._clusters: list[FaceCluster] = []
        self.neutral: FaceCluster | None = None
        self.pinned = False

    def pin(self) -> None:
        """Take the next face as the neutral one, and stay with it."""
        self._clusters, self.neutral, self.pinned = [], None, True

    def resume(self, neutral: FaceCluster, *, pinned: bool) -> None:
        self._clusters, self.neutral, self.pinned = [neutral], neutral, pinned

    def learn(
        self,
        face: NormalisedFace,
        rough: Floats,
        apparent: Floats,
        activity: float,
        elapsed_s: float,
    ) -> FaceCluster:
        """Take in a face, and return the neutral cluster.

        rough: (52,) signed action weights, from any fixed origin.
        activity: the sum of the weights that were read against the present neutral.
        """
        position = np.concatenate([rough, _TURN_AS_ACTION * face.facing])
        for other in self._clusters:
            other.dwell_s -= max(other.dwell_s - _LASTING_DWELL_S, 0) * elapsed_s / _FADE_S
            other.visits -= (other.visits - 1) * elapsed_s / _FADE_S
            other.away_s += elapsed_s
        cluster, nearness = self._nearest(position)
        if cluster is None:
            cluster = FaceCluster(face, position, apparent, elapsed_s, elapsed_s)
            self._make_room()
            self._clusters.append(cluster)
        else:
            if cluster.away_s > _AWAY_S:
                cluster.visits = min(cluster.visits + 1, _MAX_VISITS)
            cluster.away_s = 0.0
            weight = elapsed_s * nearness
            if cluster is self.neutral:
                # The longer it has stood, the more it is trusted to tell who else belongs.
                trust = 1.0 if self.pinned else min(cluster.dwell_s / _TRUST_AFTER_S, 1.0)
                weight *= max(math.exp(-trust * activity / _CALM_SUM), _MIN_SHARE)
            _update_mean(cluster, face, position, apparent, weight)
            cluster.dwell_s = min(cluster.dwell_s + elapsed_s, _MAX_DWELL_S)
        if self.neutral is None or self._replaces(cluster, self.neutral):
            self.neutral = cluster
        return self.neutral

    def _replaces(self, other: FaceCluster, neutral: FaceCluster) -> bool:
        if self.pinned or other is neutral:
            return False
        return other.log_odds + self._preference(other, neutral) > neutral.log_odds + _HYSTERESIS

    def _nearest(self, position: Floats) -> tuple[FaceCluster | None, float]:
        """The cluster that this position is in, and from 0 to 1 how central it is there."""
        if not self._clusters:
            return None, 0.0
        offsets = np.array([cluster.position for cluster in self._clusters]) - position
        squares = np.einsum("gi,gi->g", offsets, offsets) / _RADIUS**2
        # The neutral cluster has first claim, so that a twin cannot split its time with it.
        inside = [g for g, square in enumerate(squares.tolist()) if square < 1]
        if not inside:
            return None, 0.0
        index = min(inside, key=lambda g: (self._clusters[g] is not self.neutral, squares[g]))
        return self._clusters[index], math.exp(-4 * squares[index])

    def _make_room(self) -> None:
        if len(self._clusters) == _CLUSTERS:
            others = (cluster for cluster in self._clusters if cluster is not self.neutral)
            self._clusters.remove(min(others, key=lambda cluster: cluster.log_odds))


def _update_mean(
    cluster: FaceCluster, face: NormalisedFace, position: Floats, apparent: Floats, weight: float
) -> None:
    cluster.weight_s = min(cluster.weight_s + weight, _MEMORY_S)
    share = weight / cluster.weight_s
    cluster.face = cluster.face.towards(face, share)
    cluster.position = cluster.position + share * (position - cluster.position)
    cluster.apparent = cluster.apparent + share * (apparent - cluster.apparent)
