"""One head fitted to the landmarks of any number of cameras.

Residuals are whitened by the detector's learnt covariance, which discounts the ways in which its
landmarks are known to wander together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.engine.tracking.projection import by_pose, project

_MAX_STEPS = 12  # a good start needs two or three
_SMALL_TURN, _SMALL_SHIFT_M = (
    0.04,
    0.012,
)  # radians, metres: after such a step, the next would be negligible
_STALE_TURN, _STALE_SHIFT = 0.03, 0.03  # radians, and a share of the distance


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """One camera's share of a frame."""

    camera_from_rig: Rigid
    rays: Floats  # (L, 2)
    upright: Floats  # (2, 2) levels the eyes
    movement: Floats  # (L, 3) from the resting points, in the head frame
    known_error: Floats  # (2L,) in metres at the head's distance, levelled
    whitener: Floats  # (2L, 2L) as in `PointResponse`, without what this camera cannot see


def residuals_of(seen: Observation, resting: Floats, rig_from_head: Rigid) -> Floats:
    """Seen less projected (2L,), in metres at the head's distance, levelled."""
    camera_from_head = seen.camera_from_rig @ rig_from_head
    points = camera_from_head.rotation @ (resting + seen.movement).T
    points += camera_from_head.translation[:, None]
    apart = seen.rays.T - points[:2] / points[2]
    levelled = apart.T @ (seen.upright * camera_from_head.translation[2])
    residuals: Floats = levelled.ravel() - seen.known_error
    return residuals


def jacobian_of(
    seen: Observation, resting: Floats, rig_from_head: Rigid, modes: Floats | None = None
) -> Floats:
    """How the projection in `residuals_of` moves: (2L, 6) by pose, or (2L, 6 + U) with `modes`.

    modes: (L, 3, U), the derivatives of the resting points by identity.
    """
    points, camera_from_head = resting + seen.movement, seen.camera_from_rig @ rig_from_head
    _, by_point = project(points, camera_from_head)
    by_point = (seen.upright.T * camera_from_head.translation[2]) @ by_point
    columns = [by_pose(points, by_point)] + ([] if modes is None else [by_point @ modes])
    return np.concatenate(columns, axis=2, dtype=np.float32).reshape(seen.rays.size, -1)


def linearise(
    observations: Sequence[Observation],
    resting: Floats,
    rig_from_head: Rigid,
    modes: Floats | None = None,
) -> tuple[Floats, Floats]:
    """All cameras' residuals (M,) and Jacobians (M, 6 or 6 + U), whitened."""
    residuals = [
        o.whitener @ residuals_of(o, resting, rig_from_head).astype("f4") for o in observations
    ]
    jacobians = [o.whitener @ jacobian_of(o, resting, rig_from_head, modes) for o in observations]
    return np.concatenate(residuals, dtype=float), np.concatenate(jacobians, dtype=float)


@dataclass(frozen=True, slots=True, eq=False)
class _Gain:
    """The matrix (6, M) from residuals to a Gauss-Newton step, and where it was worked out."""

    matrix: Floats
    jacobian: Floats  # (M, 6)
    observations: Sequence[Observation]
    pose: Rigid

    def is_valid_for(self, observations: Sequence[Observation], pose: Rigid) -> bool:
        cosine = (np.vdot(self.pose.rotation, pose.rotation) - 1) / 2
        shift = pose.translation - self.pose.translation
        return bool(
            cosine > 1 - _STALE_TURN**2 / 2
            and shift @ shift < (_STALE_SHIFT * pose.translation[2]) ** 2
            and len(observations) == len(self.observations)
            and all(
                now.camera_from_rig is then.camera_from_rig and now.whitener is then.whitener
                for now, then in zip(observations, self.observations, strict=True)
            )
        )


class PoseSolver:
    """Gauss-Newton steps. Most of a step's cost is its gain, which is kept while it is valid."""

    def __init__(self) -> None:
        self.residuals: Floats = np.zeros(1)  # of all cameras, at the last pose
        self._gain: _Gain | None = None

    def refine(
        self, observations: Sequence[Observation], resting: Floats, start: Rigid
    ) -> Rigid | None:
        """rig_from_head, from `start`; None if the steps do not settle."""
        pose = start
        for _ in range(_MAX_STEPS):
            if self._gain is None or not self._gain.is_valid_for(observations, pose):
                self._gain = self._gain_at(observations, resting, pose)
            residuals = np.concatenate([residuals_of(o, resting, pose) for o in observations])
            step = self._gain.matrix @ residuals
            self.residuals = residuals - self._gain.jacobian @ step
            pose = pose.nudged(step)
            a, b, c, x, y, z = step.tolist()
            if not pose.translation[2] > 0 or not self._gain.matrix[0, 0]:
                break
            if a * a + b * b + c * c < _SMALL_TURN**2 and x * x + y * y + z * z < _SMALL_SHIFT_M**2:
                return pose
        self._gain = None
        return None

    def _gain_at(self, observations: Sequence[Observation], resting: Floats, pose: Rigid) -> _Gain:
        jacobians = [jacobian_of(seen, resting, pose) for seen in observations]
        pairs = zip(observations, jacobians, strict=True)
        weighted = np.concatenate(
            [o.whitener.T @ (o.whitener @ j) for o, j in pairs], dtype=float
        ).T
        jacobian = np.concatenate(jacobians, dtype=float)
        _, inverse = cv2.invert(weighted @ jacobian)  # all zero if it is singular
        return _Gain(inverse @ weighted, jacobian, observations, pose)
