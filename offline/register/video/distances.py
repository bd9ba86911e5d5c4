"""Fits every frame's actions by the live tracker's terms. Time is left to `motion.py`."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.action_fit import ViewDistances, fit_actions, lid_gaps
from facewire.engine.tracking.distances import PART_OF, Distances
from facewire.engine.tracking.emotion import EmotionReader
from facewire.engine.tracking.features import PARTS
from facewire.engine.tracking.fusion import distance_weights, view_weights
from facewire.engine.tracking.lids import LoweredLids
from facewire.offline.register.video.neutral import calmness, index_at
from facewire.offline.register.video.observations import CameraObservations, Observations
from facewire.offline.register.video.residuals import Parameters


def fitted_actions(
    model: PointResponse, emotion: EmotionReader, observations: Observations, parameters: Parameters
) -> Floats:
    """(T, 52), given the poses and the identity."""
    distances, cameras = Distances(model), observations.cameras
    seen = [_seen(model, distances, observations, camera, parameters) for camera in cameras]
    misfits = [each - observations.actions @ distances.by_action.T for each in seen]
    weights = view_weights(np.array([camera.facings for camera in cameras]))
    weights = weights * [camera.weights for camera in cameras]
    weights /= weights.sum(axis=0)
    seeing = distance_weights(weights, np.array([camera.hidden for camera in cameras]))
    hidden = observations.hidden
    fitted = np.empty_like(observations.actions)
    for run in np.split(np.arange(len(fitted)), np.flatnonzero(observations.continuous == 0) + 1):
        read = observations.actions[run]
        calm = np.array([calmness(read, hidden[run], PARTS[part]) for part in PART_OF])
        if (named := index_at(observations.times[run], observations.neutral_time)) is not None:
            calm = np.ones_like(calm) * (np.arange(len(run)) == named)
        shares = [calm * ((each[run].T > 0) + 1e-9) for each in seeing]
        shares = [each / each.sum(axis=1, keepdims=True) for each in shares]  # (M, frames)
        resting = [np.einsum("mt,tm->m", s, m[run]) for s, m in zip(shares, misfits, strict=True)]
        facings = [s @ camera.facings[run] for s, camera in zip(shares, cameras, strict=True)]
        lids, steps = LoweredLids(), np.diff(observations.times[run], prepend=-np.inf)
        for frame, step in zip(run.tolist(), steps.tolist(), strict=True):
            views = [
                ViewDistances(
                    seen[c][frame],
                    resting[c],
                    np.hypot(*(facings[c] - camera.facings[frame]).T),
                    seeing[c, frame],
                    named is not None,
                )
                for c, camera in enumerate(cameras)
            ]
            read = lids.step(observations.actions[frame], lid_gaps(views), step)
            errors = observations.errors[frame]
            fitted[frame] = fit_actions(read, errors, distances.by_action, views, emotion)
    return fitted


def _seen(
    model: PointResponse,
    distances: Distances,
    observations: Observations,
    camera: CameraObservations,
    parameters: Parameters,
) -> Floats:
    """(T, M) in millimetres."""
    resting = model.mean[:, 2] + model.identity[:, 2] @ parameters.identity
    rows = []
    for frame, sliding in enumerate(camera.sliding(np.arange(len(observations.times)))):
        pose = Rigid(parameters.rotations[frame], parameters.translations[frame])
        placement = Rigid(camera.rotations[frame], camera.translations[frame])
        lens = None if observations.lenses is None else observations.lenses[frame]
        rays = camera.rays[frame] * (1 if lens is None else np.exp(-parameters.zooms[lens]))
        depths = resting + np.append(observations.actions[frame], sliding) @ model.movement[..., 2]
        rows.append(distances.seen(rays, depths, sliding, placement @ pose))
    return np.array(rows)
