"""Smoothing that is steady at rest and follows a real movement at once.

A value is pulled towards each measurement at a rate that grows with the square of their
distance. Noise moves it slowly, and a blink in one frame.
"""

import math
from dataclasses import dataclass
from operator import truediv

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, rotation_from_vector, vector_from_rotation

_RESTING_RATE_HZ = 3.0  # so jitter is averaged over a third of a second
# The distances at which that rate has doubled.
_WEIGHT_NOISE = 0.022
_POSE_NOISE = (*[math.radians(0.1)] * 3, 0.0002, 0.0002, 0.0008)  # distance is the least sure
_NEGLIGIBLE = 1e-4  # the last digit of a weight in the CSV


def smooth_weights(
    before: Floats, measured: Floats, elapsed_s: float, amounts: Floats | float = 1.0
) -> Floats:
    """`amounts` multiply both the noise and the time that a weight takes to follow."""
    change, scales = measured - before, 1 / (amounts + 1e-6)
    rates = scales * (1 + np.square(change * scales) / _WEIGHT_NOISE**2)
    after: Floats = measured - change * np.exp(-_RESTING_RATE_HZ * elapsed_s * rates)
    after[after < _NEGLIGIBLE] = 0
    return after


def smooth_pose(before: Rigid, measured: Rigid, elapsed_s: float) -> Rigid:
    turn = vector_from_rotation(measured.rotation @ before.rotation.T)
    shift = measured.translation - before.translation
    # A head seldom turns without shifting, so either one frees both.
    scaled = map(truediv, turn.tolist() + shift.tolist(), _POSE_NOISE)
    share = -math.expm1(-_RESTING_RATE_HZ * elapsed_s * (1 + math.hypot(*scaled) ** 2 / 2))
    return Rigid(
        rotation_from_vector(share * turn) @ before.rotation, before.translation + share * shift
    )


@dataclass(frozen=True, slots=True, eq=False)
class SmoothedState:
    """The smoothed part of the face's state."""

    rig_from_head: Rigid
    actions: Floats
    emotions: Floats
