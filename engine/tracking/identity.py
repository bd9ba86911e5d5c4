"""The person's own shape, gathered from well-spread keyframes at a constant cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, Rigid
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.pose_solver import Observation, linearise
from facewire.engine.tracking.projection import project

BIN_WIDTH = 0.17  # in `facing`: about ten degrees
_SAMPLES_PER_BIN = 4.0  # enough to average out the detector's jitter
_SAMPLE_EVERY_S = 0.2  # frames that are closer together share their errors
CALM_SUM = 1.0  # a face whose weights add up to this counts half
VIEW_WEIGHT = 0.5  # of one direction's information, for errors that the whitener has not seen


@dataclass(slots=True, eq=False)
class _Bin:
    """The mean evidence from one direction. Seeing it again adds nothing: its errors repeat."""

    information: Floats  # (U, U + 1): the normal matrix beside its right-hand side
    samples: float = 0.0


@dataclass(frozen=True, slots=True, eq=False)
class IdentityState:
    """What an `IdentityEstimator` has gathered, without each direction's own share."""

    expected: Floats
    coefficients: Floats
    total: Floats
    modes: Floats | None
    directions: tuple[tuple[int, ...], ...]


class IdentityEstimator:
    """Coefficients with a standard normal prior. They settle once the person has looked around."""

    def __init__(self, response: PointResponse, expected: Floats | None = None) -> None:
        """`expected` (U,) moves the prior's mean."""
        self._response = response
        self._modes: Floats | None = None
        size = response.identity.shape[2]
        self._bins: dict[tuple[int, ...], _Bin] = {}
        self._total = np.zeros((size, size + 1))
        self._sampled = -math.inf
        self._expected = np.zeros(size) if expected is None else expected
        self.coefficients: Floats = self._expected
        self.resting: Floats = response.mean + response.identity @ self._expected  # (L, 3)

    def state(self) -> IdentityState:
        directions = tuple(self._bins)
        return IdentityState(
            self._expected, self.coefficients, self._total, self._modes, directions
        )

    def resume(self, state: IdentityState) -> None:
        """Carry on from another. The directions that it has seen teach nothing more."""
        self._expected, self.coefficients = state.expected, state.coefficients
        self._total, self._modes = state.total.copy(), state.modes
        self._bins = {key: _Bin(np.zeros(0), _SAMPLES_PER_BIN) for key in state.directions}
        modes = self._response.identity if self._modes is None else self._modes
        self.resting = self._response.mean + modes @ self.coefficients

    def update(
        self,
        observations: Sequence[Observation],
        rig_from_head: Rigid,
        facing: Floats,
        activity: float,
        time: float,
    ) -> bool:
        """Learn from this frame if it shows something new, and say whether it did."""
        if abs(time - self._sampled) < _SAMPLE_EVERY_S:
            return False
        key = (len(observations), *(round(part / BIN_WIDTH) for part in facing.tolist()))
        if (cell := self._bins.get(key)) is None:
            cell = self._bins[key] = _Bin(np.zeros_like(self._total))
        if cell.samples >= _SAMPLES_PER_BIN:
            return False
        self._sampled = time
        if self._modes is None:
            self._modes = self._modes_without_turn(observations, rig_from_head)
            self.resting = self._response.mean + self._modes @ self.coefficients

        weight = 1 / (1 + (activity / CALM_SUM) ** 2)
        cell.samples += weight
        change = (self._normal_equations(observations, rig_from_head) - cell.information) * weight
        change /= cell.samples
        cell.information = cell.information + change
        self._total += change
        # Errors are shared between directions too, so evidence grows only as a square root.
        scaled = self._total * VIEW_WEIGHT / math.sqrt(len(self._bins))
        self.coefficients = np.linalg.solve(
            scaled[:, :-1] + np.eye(len(scaled)), scaled[:, -1] + self._expected
        )
        self.resting = self._response.mean + self._modes @ self.coefficients
        return True

    def _normal_equations(
        self, observations: Sequence[Observation], rig_from_head: Rigid
    ) -> Floats:
        """Normal equations (U, U + 1) for the coefficients, with the pose eliminated."""
        residuals, jacobian = linearise(observations, self.resting, rig_from_head, self._modes)
        poses, shapes = np.linalg.qr(jacobian[:, :6])[0], jacobian[:, 6:]
        shapes = shapes - poses @ (poses.T @ shapes)
        evidence: Floats = shapes.T @ np.column_stack(
            [shapes, residuals + shapes @ self.coefficients]
        )
        return evidence

    def _modes_without_turn(self, observations: Sequence[Observation], pose: Rigid) -> Floats:
        """The modes, each turned so that it leaves the rotation read from the front unchanged.

        Otherwise the head would seem to nod by degrees while its shape is being learnt.
        """
        response, frontal = self._response, Rigid(FACING, pose.translation)
        level = [
            replace(
                seen,
                rays=project(response.mean, seen.camera_from_rig @ frontal)[0],
                upright=np.eye(2),
                whitener=response.whitener,
            )
            for seen in observations
        ]
        _, jacobian = linearise(level, self.resting, frontal, response.identity)
        turns = np.linalg.lstsq(jacobian[:, :6], jacobian[:, 6:], rcond=None)[0][:3]  # (3, U)
        turned: Floats = np.cross(turns.T, response.mean[:, None]).swapaxes(1, 2)
        return response.identity - turned
