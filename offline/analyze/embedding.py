"""The map of expressions: multidimensional scaling of their trajectories (Bolkart and Wuhrer)."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.expressions.frame_measures import without_gaze_and_blinks
from facewire.offline.register.alignment import resample_by_arc_length
from facewire.offline.train.methods.pca import principal_components

_TRAJECTORY_STEPS = 6  # enough to show the order in which actions set in


def trajectory_of(actions: Floats) -> Floats:
    """A rise to the apex (T, 52) at equal steps of arc length, so that pace does not count."""
    return resample_by_arc_length(without_gaze_and_blinks(actions), _TRAJECTORY_STEPS).ravel()


def classical_mds(trajectories: Floats) -> tuple[Floats, float]:
    """Points (n, 2) for trajectories (n, D), and the share of the variance that they keep.

    For Euclidean distances it equals the principal components, which need no n by n matrix.
    """
    centred = trajectories - trajectories.mean(axis=0)
    axes, points = principal_components(centred, 2)[1], np.zeros((len(trajectories), 2))
    points[:, : len(axes)] = centred @ axes.T
    return points, float(np.square(points).sum() / max(np.square(centred).sum(), 1e-30))
