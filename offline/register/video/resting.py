"""Chooses which of a shot's faces is the resting one, by comparing all of its expressions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.tracking.comparison import PartNetwork
from facewire.engine.tracking.neutral import FaceCluster
from facewire.engine.tracking.normalisation import NormalisedFace

_RADIUS, _TURN_AS_ACTION = 0.2, 0.7  # of a cluster, as in the live learner
_CLUSTERS, _AVERAGED = 14, 12  # the most that are compared, and the faces in each one's mean
_AWAY_S, _MAX_VISITS = 0.3, 4  # a return counts after longer than a blink
_STEADY_S = 1.5  # one visit counts for no longer, so that holding an expression gains nothing
# In log odds of being at rest: for each factor of e in time and in visits, and for each unit of
# rough action weight from a profile's neutral face.
_DWELL_GAIN, _VISIT_GAIN, _UNFAMILIAR_COST = 0.6, 0.8, 5.0


def resting_cluster(
    network: PartNetwork,
    times: Floats,
    steps_s: Floats,
    face: Callable[[int], NormalisedFace],
    remembered: Floats | None,
) -> FaceCluster:
    """For one part, among S faces at `times` that each stand for `steps_s` (S,).

    The live learner compares each new face with one neutral, so its choice depends on their order.
    Here every cluster meets every other, and the mean of its log odds is its least-squares rating.
    """
    faces = map(face, range(len(times)))
    positions = np.array(
        [np.append(network.rough_actions(f.shape), _TURN_AS_ACTION * f.facing) for f in faces]
    )
    clusters = [
        FaceCluster(
            face=_mean_face(face, members),
            position=positions[members].mean(axis=0),
            weight_s=float(steps_s[members].sum()),
            dwell_s=float(steps_s[members].sum()),
            visits=_visits(times[members], steps_s[members]),
        )
        for members in _densest_groups(positions)
    ]
    calmer = np.zeros((len(clusters),) * 2)
    for one, other in zip(*np.triu_indices(len(clusters), 1), strict=True):
        calmer[one, other] = network.calmer_log_odds(clusters[one].face, clusters[other].face)
    ratings = (calmer - calmer.T).mean(axis=1)
    visits, dwells_s = np.array([(each.visits, each.dwell_s) for each in clusters]).T
    ratings += _DWELL_GAIN * np.log(np.minimum(dwells_s, _STEADY_S * visits))
    ratings += _VISIT_GAIN * np.log(np.minimum(visits, _MAX_VISITS))
    if remembered is not None:
        apart = [each.position[:-2] - network.rough_actions(remembered) for each in clusters]
        ratings -= _UNFAMILIAR_COST * np.linalg.norm(apart, axis=1)
    best = clusters[int(ratings.argmax())]
    return replace(best, visits=min(best.visits, _MAX_VISITS))


def _densest_groups(positions: Floats) -> list[Ints]:
    """Greedily, the balls that hold most of the positions (S, D) that are left."""
    squares = np.square(positions).sum(axis=1)
    near = squares[:, None] + squares - 2 * positions @ positions.T < _RADIUS**2
    left, groups = np.ones(len(positions), bool), list[Ints]()
    while left.any() and len(groups) < _CLUSTERS:
        members = near[(near[:, left].sum(axis=1) * left).argmax()] & left
        groups.append(np.flatnonzero(members))
        left &= ~members
    return groups


def _visits(times: Floats, steps_s: Floats) -> int:
    return 1 + int((np.diff(times) - steps_s[1:] > _AWAY_S).sum())


def _mean_face(face: Callable[[int], NormalisedFace], members: Ints) -> NormalisedFace:
    first, *others = members[:: -(-len(members) // _AVERAGED)].tolist()
    mean = face(first)
    for count, index in enumerate(others, 2):
        mean = mean.towards(face(index), 1 / count)
    return mean
