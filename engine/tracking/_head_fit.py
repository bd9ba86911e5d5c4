"""One head fitted to the landmarks of any number of cameras.

Errors are whitened by the detector's learnt covariance, which discounts the ways in which its
landmarks are known to wander together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats
from facewire._geometry import Rigid
from facewire.engine.tracking._projection import by_pose, project

_MOST_STEPS = 12
_SMALL_TURN, _SMALL_SHIFT_M = 0.03, 0.01  # after such a step, the next would be negligible


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """One camera's share of a frame."""

    camera_from_rig: Rigid
    rays: Floats  # (L, 2)
    upright: Floats  # (2, 2) levels the eyes
    movement: Floats  # (L, 3) from the resting points, in the head frame
    known_error: Floats  # (2L,) in metres at the head's distance, levelled
    weight: float = 1.0


def linearise(
    observations: Sequence[Observation],
    resting: Floats,
    rig_from_head: Rigid,
    whitener: Floats,
    modes: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The whitened errors (M,) and their model's Jacobian (M, 6), or (M, 6 + U) with `modes`.

    resting: (L, 3) the person's points. modes: (L, 3, U) their derivatives by identity.
    """
    blocks = []
    for seen in observations:
        points = resting + seen.movement
        camera_from_head = seen.camera_from_rig @ rig_from_head
        rays, by_point = project(points, camera_from_head)
        to_metres = seen.upright * camera_from_head.translation[2]
        by_point = to_metres.T @ by_point
        error = (seen.rays - rays) @ to_metres - seen.known_error.reshape(-1, 2)
        columns = [error[:, :, None], by_pose(points, by_point)]
        if modes is not None:
            columns.append(by_point @ modes)
        block = np.concatenate(columns, axis=2, dtype=np.float32).reshape(error.size, -1)
        blocks.append(whitener @ block * seen.weight)
    stacked = np.concatenate(blocks, dtype=np.float64)
    return stacked[:, 0], stacked[:, 1:]


def refine_pose(
    observations: Sequence[Observation], resting: Floats, start: Rigid, whitener: Floats
) -> Rigid | None:
    """rig_from_head by Gauss-Newton steps from `start`; None if they do not settle."""
    pose = start
    for _ in range(_MOST_STEPS):
        errors, jacobian = linearise(observations, resting, pose, whitener)
        try:
            step = np.linalg.solve(jacobian.T @ jacobian, errors @ jacobian)
        except np.linalg.LinAlgError:
            return None
        pose = pose.nudged(step)
        if not pose.translation[2] > 0:
            return None
        if step[:3] @ step[:3] < _SMALL_TURN**2 and step[3:] @ step[3:] < _SMALL_SHIFT_M**2:
            return pose
    return None
