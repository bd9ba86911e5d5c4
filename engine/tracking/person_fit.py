"""One person's head, fitted to what one camera or two see of it."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import Response
from facewire.engine.tracking.crossfade import Crossfade, FrameEstimate
from facewire.engine.tracking.distances import Distances
from facewire.engine.tracking.features import sliding_terms
from facewire.engine.tracking.fusion import fuse_actions, view_weights
from facewire.engine.tracking.hidden_parts import from_visible, whitener_for
from facewire.engine.tracking.identity import IdentityEstimator
from facewire.engine.tracking.pose_refinement import PoseRefiner
from facewire.engine.tracking.pose_solver import Observation, PoseSolver
from facewire.engine.tracking.projection import pose_by_dlt
from facewire.engine.tracking.skin import SkinGrid
from facewire.engine.tracking.stereo_shape import PosedCrop, StereoKeyframe
from facewire.engine.tracking.view_tracker import Measurement
from facewire.engine.tracking.visibility import Hidden, is_covered

_KEYFRAMES = 40  # pairs; more no longer change the refined shape
_RESTING_SUM = 0.3  # of the weights: a face below it serves as a keyframe
_SIMULTANEOUS = 0.0005  # in rays: a third of a millimetre at arm's length

# Measurements by camera, each with its error in time.
Measurements = Mapping[int, tuple[Measurement, float]]


class PersonFit:
    def __init__(self, response: Response, skin: SkinGrid, identity: Floats | None) -> None:
        self._skin, self._points = skin, response.points
        self.distances = Distances(response.points)
        self._solver = PoseSolver()
        self._movements = response.points.movement.reshape(len(response.points.movement), -1)
        self.identity = IdentityEstimator(response.points, identity)
        self.keyframes: deque[StereoKeyframe] = deque(maxlen=_KEYFRAMES)
        self.restart()

    def restart(self) -> None:
        """Forget the last frame, and keep the identity."""
        self._pose: Rigid | None = None
        self._cameras: set[int] = set()
        self._observations: list[Observation] = []
        self._crossfade: Crossfade[tuple[Measurement, float]] = Crossfade()
        self._refiner = PoseRefiner(self._skin)

    def step(
        self, seen: Measurements, rig: Rig, time: float, elapsed_s: float
    ) -> FrameEstimate | None:
        """The pose, and the networks' actions."""
        extrinsics = rig.cameras_from_rig
        actions, observations = self._observe(seen, extrinsics)
        pose = self._solve_pose(observations)
        if pose is None:
            return None
        # A camera that has just joined teaches nothing yet, so that the crossfade sees one shape.
        joined = self._pose is not None and seen.keys() != self._cameras
        self._cameras = set(seen)
        facing = next(iter(seen.values()))[0].facing
        covered = [is_covered(measurement.hidden) for measurement, _ in seen.values()]
        rigid = is_rigid(seen)  # then the landmarks' errors are the last frame's, and teach nothing
        if not (joined or rigid or any(covered)) and self.identity.update(
            observations, pose, facing, float(actions.sum()), time
        ):
            before, pose = pose, self._solve_pose(observations, pose) or pose
            if self._pose is not None:
                self._crossfade.ease(FrameEstimate(before, actions), FrameEstimate(pose, actions))
            if len(seen) == 2 and actions.sum() < _RESTING_SUM:
                self._add_keyframe(seen, rig, pose)
        self._pose = pose

        def refit(some: Measurements) -> FrameEstimate | None:
            actions, observations = self._observe(some, extrinsics)
            pose = self._solve_pose(observations)
            return FrameEstimate(pose, actions) if pose else None

        complete = len(seen) == len(extrinsics)
        found = FrameEstimate(pose, actions)
        shown = self._crossfade.step(seen, found, refit, elapsed_s, complete=complete)
        camera, (measurement, _) = next(iter(seen.items()))
        if measurement.extrapolated < _SIMULTANEOUS and not covered[0]:
            in_camera = extrinsics[camera] @ shown.rig_from_head
            self._refiner.update(
                measurement.crop,
                rig.cameras[camera],
                in_camera,
                actions,
                elapsed_s,
                stereo=len(seen) > 1,
                rigid=rigid,
            )
        self._observations = observations
        return FrameEstimate(self._refiner.corrected(shown.rig_from_head), shown.actions)

    def distances_in(self, seen: Measurements) -> Floats:
        """Each camera's `Distances.seen` (C, M), in the frame that was just fitted."""
        assert self._pose is not None
        resting, distances = self.identity.resting, []
        for observed, (view, _) in zip(self._observations, seen.values(), strict=True):
            depths = resting[:, 2] + observed.movement[:, 2]
            sliding = np.array(sliding_terms(*view.facing.tolist()))
            placed = observed.camera_from_rig @ self._pose
            distances.append(self.distances.seen(view.rays, depths, sliding, placed))
        return np.array(distances)

    @property
    def residual_m(self) -> float:
        """How far the last frame's landmarks were from the model's, as a root mean square."""
        residuals = self._solver.residuals
        return math.sqrt(2 * residuals @ residuals / len(residuals))

    def points(self, actions: Floats, facing: Floats) -> Floats:
        """The model's landmarks (L, 3) in the head frame."""
        return self.identity.resting + self._movement(actions, facing)

    def _add_keyframe(self, seen: Measurements, rig: Rig, pose: Rigid) -> None:
        """Remember a pair of pictures for `refine_shape`, if they show the same instant."""
        if max(measurement.extrapolated for measurement, _ in seen.values()) < _SIMULTANEOUS:
            first, second = (
                PosedCrop(
                    rig.cameras[camera], rig.cameras_from_rig[camera] @ pose, measurement.crop
                )
                for camera, (measurement, _) in seen.items()
            )
            self.keyframes.append((first, second))

    def _observe(
        self, seen: Measurements, extrinsics: Sequence[Rigid]
    ) -> tuple[Floats, list[Observation]]:
        actions = _fused_actions(seen)
        return actions, [
            Observation(
                camera_from_rig=extrinsics[camera],
                rays=measurement.rays,
                upright=measurement.upright,
                movement=self._movement(actions, measurement.facing),
                known_error=measurement.known_error,
                whitener=whitener_for(self._points, measurement.hidden, measurement.facing),
            )
            for camera, (measurement, _) in seen.items()
        ]

    def _movement(self, actions: Floats, facing: Floats) -> Floats:
        terms = np.concatenate([actions, sliding_terms(*facing.tolist())], dtype=np.float32)
        return (terms @ self._movements).reshape(-1, 3)

    def _solve_pose(
        self, observations: list[Observation], start: Rigid | None = None
    ) -> Rigid | None:
        """From the last pose if there is one and it leads anywhere; else afresh, by DLT."""
        resting = self.identity.resting
        start = start or self._pose
        if start and (pose := self._solver.refine(observations, resting, start)):
            return pose
        first = observations[0]
        guess = first.camera_from_rig.inverse() @ pose_by_dlt(resting + first.movement, first.rays)
        return self._solver.refine(observations, resting, guess)


def weights_of(seen: Measurements) -> Floats:
    """(C,) how much each camera's reading counts. They sum to 1."""
    if len(seen) == 1:
        return np.ones(1)
    views, offsets_s = zip(*seen.values(), strict=True)
    weights = view_weights(np.array([view.facing for view in views], float), np.array(offsets_s))
    shares: Floats = weights / weights.sum()
    return shares


def is_rigid(seen: Measurements) -> bool:
    return all(view.rigid for view, _ in seen.values())


def hidden_in(seen: Measurements) -> Hidden:
    """The regions that no camera sees."""
    return tuple(map(all, zip(*(view.hidden for view, _ in seen.values()), strict=True)))


def _fused_actions(seen: Measurements) -> Floats:
    views = [view for view, _ in seen.values()]
    actions = views[0].actions
    if len(views) > 1:
        each, hidden = np.array([v.actions for v in views]), np.array([v.hidden for v in views])
        actions = fuse_actions(each, weights_of(seen), hidden)
    return from_visible(actions, hidden_in(seen))
