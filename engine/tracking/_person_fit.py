"""One person's head, fitted to what one camera or two see of it."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from facewire._arrays import Floats
from facewire._geometry import Rigid
from facewire.calibration._rig import Rig
from facewire.engine.model._face_model import Response
from facewire.engine.tracking._anchor import Anchor
from facewire.engine.tracking._features import sliding_terms
from facewire.engine.tracking._handover import Estimate, Handover
from facewire.engine.tracking._head_fit import Observation, PoseSolver
from facewire.engine.tracking._identity import Identity
from facewire.engine.tracking._projection import pose_by_dlt
from facewire.engine.tracking._skin import Skin
from facewire.engine.tracking._stereo_shape import Keyframe, Snapshot
from facewire.engine.tracking._viewpoint import Sighting

OBLIQUE = 0.5  # in `facing`: a view from 30 degrees off counts a third as much for the actions
_STALE_S = 0.025  # and so does one that is this much too early or late
MIN_SAY = 0.3
_KEYFRAMES = 40
_RESTING_SUM = 0.3
_SAME_MOMENT = 0.0005  # in rays: a third of a millimetre at arm's length

# Sightings by camera, each with its error in time.
Sightings = Mapping[int, tuple[Sighting, float]]


class PersonFit:
    def __init__(self, response: Response, skin: Skin, identity: Floats | None) -> None:
        self._skin = skin
        self._solver = PoseSolver(response.points.whitener)
        self._movements = response.points.movement.reshape(len(response.points.movement), -1)
        self.identity = Identity(response.points, identity)
        self.keyframes: deque[Keyframe] = deque(maxlen=_KEYFRAMES)
        self.restart()

    def restart(self) -> None:
        """Forget the last frame, and keep the identity."""
        self._pose: Rigid | None = None
        self._cameras: set[int] = set()
        self._handover: Handover[tuple[Sighting, float]] = Handover()
        self._anchor = Anchor(self._skin)

    def step(
        self, seen: Sightings, rig: Rig, time: float, elapsed_s: float
    ) -> tuple[Estimate, Floats] | None:
        """Pose and actions, and the fitted points (L, 3) in the head frame."""
        placements = rig.cameras_from_rig
        actions, observations = self._observe(seen, placements)
        pose = self._locate(observations)
        if pose is None:
            return None
        # A camera that has just joined teaches nothing yet, so that the handover sees one shape.
        joined = self._pose is not None and seen.keys() != self._cameras
        self._cameras = set(seen)
        facing = next(iter(seen.values()))[0].facing
        if not joined and self.identity.offer(
            observations, pose, facing, float(actions.sum()), time
        ):
            before, pose = pose, self._locate(observations, pose) or pose
            if self._pose is not None:
                self._handover.ease(Estimate(before, actions), Estimate(pose, actions))
            if len(seen) == 2 and actions.sum() < _RESTING_SUM:
                self._keep(seen, rig, pose)
        self._pose = pose

        def refit(some: Sightings) -> Estimate | None:
            actions, observations = self._observe(some, placements)
            pose = self._locate(observations)
            return Estimate(pose, actions) if pose else None

        complete = len(seen) == len(placements)
        found = Estimate(pose, actions)
        shown = self._handover.step(seen, found, refit, elapsed_s, complete=complete)
        camera, (sighting, _) = next(iter(seen.items()))
        if sighting.carried < _SAME_MOMENT:
            in_camera = placements[camera] @ shown.rig_from_head
            self._anchor.follow(sighting.crop, rig.cameras[camera], in_camera, actions, elapsed_s)
        shown = Estimate(self._anchor.corrected(shown.rig_from_head), shown.actions)
        return shown, self.identity.resting + observations[0].movement

    def _keep(self, seen: Sightings, rig: Rig, pose: Rigid) -> None:
        """Remember a pair of pictures for `refine_shape`, if they show the same moment."""
        if max(sighting.carried for sighting, _ in seen.values()) < _SAME_MOMENT:
            first, second = (
                Snapshot(rig.cameras[camera], rig.cameras_from_rig[camera] @ pose, sighting.crop)
                for camera, (sighting, _) in seen.items()
            )
            self.keyframes.append((first, second))

    def _observe(
        self, seen: Sightings, placements: Sequence[Rigid]
    ) -> tuple[Floats, list[Observation]]:
        actions = _shared_actions(seen)
        return actions, [
            Observation(
                camera_from_rig=placements[camera],
                rays=sighting.rays,
                upright=sighting.upright,
                movement=self._movement(actions, sighting.facing),
                known_error=sighting.known_error,
            )
            for camera, (sighting, _) in seen.items()
        ]

    def _movement(self, actions: Floats, facing: Floats) -> Floats:
        terms = np.concatenate([actions, sliding_terms(*facing.tolist())], dtype=np.float32)
        return (terms @ self._movements).reshape(-1, 3)

    def _locate(self, observations: list[Observation], start: Rigid | None = None) -> Rigid | None:
        """From the last pose if there is one and it leads anywhere; else afresh, by DLT."""
        resting = self.identity.resting
        start = start or self._pose
        if start and (pose := self._solver.refine(observations, resting, start)):
            return pose
        first = observations[0]
        guess = first.camera_from_rig.inverse() @ pose_by_dlt(resting + first.movement, first.rays)
        return self._solver.refine(observations, resting, guess)


def _shared_actions(seen: Sightings) -> Floats:
    if len(seen) == 1:
        return next(iter(seen.values()))[0].actions
    doubts = [
        math.hypot(*(sighting.facing / OBLIQUE), off_s / _STALE_S) ** 2
        for sighting, off_s in seen.values()
    ]
    weights = np.exp(min(doubts) - np.array(doubts))
    read = np.array([sighting.actions for sighting, _ in seen.values()])
    mean = weights / weights.sum() @ read
    # Faint readings are noise, to be averaged. A strong one is seldom false, and the camera that
    # misses it has the poorer view.
    highest = read[weights > MIN_SAY].max(axis=0)
    actions: Floats = mean + (highest - mean) * highest * highest
    return actions
