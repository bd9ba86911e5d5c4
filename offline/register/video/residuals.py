"""The data term: how far the projected model is from the landmarks, for many frames at once.

It is that of `engine/tracking/pose_solver.py` (Graßhof et al., Eq. 46), with more derivatives.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.hidden_parts import whitener_for
from facewire.offline.register.video.observations import CameraObservations, Observations

POSE = 6  # a turn about the head's axes, then a shift along the rig's
_NEAREST_M = 0.02  # depths are clamped to this, so that a wild pose cannot divide by zero


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Parameters:
    """Everything that is solved for."""

    identity: Floats  # (U,) as in `PointResponse`
    zooms: Floats  # (N,) for each unknown lens, the log of its focal length over the assumed one
    zoom_stds: Floats  # (N,) their standard deviations
    rotations: Floats  # (T, 3, 3) rig_from_head
    translations: Floats  # (T, 3)
    actions: Floats  # (T, 52)

    def moved(self, steps: Floats, frames: Ints | None = None) -> "Parameters":
        """After steps (M, 6) in the poses of these M frames, or of all."""
        which = slice(None) if frames is None else frames
        rotations, translations = self.rotations.copy(), self.translations.copy()
        rotations[which] @= Rotation.from_rotvec(steps[:, :3]).as_matrix()
        translations[which] += steps[:, 3:]
        return replace(self, rotations=rotations, translations=translations)


class Projection:
    """One camera's view of the model in M frames. Residuals are metres at the head's distance."""

    def __init__(
        self,
        model: PointResponse,
        observations: Observations,
        seen: CameraObservations,
        parameters: Parameters,
        frames: Ints,
    ) -> None:
        self._model, self._to_camera = model, seen.rotations[frames]
        self._facings = seen.facings[frames]
        self._hidden = seen.hidden[frames] & (seen.weights[frames, None] > 0)
        terms = np.column_stack([parameters.actions[frames], seen.sliding(frames)])
        self.points: Floats = np.tensordot(terms.astype(np.float32), model.movement, 1) + (
            model.mean + model.identity @ parameters.identity
        )
        self._rotations = self._to_camera @ parameters.rotations[frames]
        origins = np.einsum("mij,mj->mi", self._to_camera, parameters.translations[frames])
        origins += seen.translations[frames]
        placed = self.points @ self._rotations.swapaxes(1, 2) + origins[:, None]
        self._nearness = 1 / np.maximum(placed[..., 2:], _NEAREST_M)
        self._rays = placed[..., :2] * self._nearness
        self._levellers = seen.uprights[frames] * np.maximum(origins[:, 2:, None], _NEAREST_M)
        rays = seen.rays[frames]
        if observations.lenses is not None:
            rays = rays * np.exp(-parameters.zooms[observations.lenses[frames], None, None])
        levelled = (rays - self._rays) @ self._levellers
        # (M, 2L) seen less projected
        self.residuals: Floats = levelled.reshape(len(frames), -1) - seen.known_errors[frames]

    def whitened(self, modes: Floats | None = None) -> Floats:
        """(M, 2L, 8 + K): the residuals, then the Jacobians by zoom, pose and K modes.

        modes: (L, 3, K) movements of the points in the head frame.
        """
        by_point, by_shift = self._jacobian(self._rotations), self._jacobian(self._to_camera)
        columns = [
            self.residuals.reshape(*self._rays.shape, 1),
            (self._rays @ self._levellers)[..., None],
            np.cross(self.points[:, :, None], by_point),
            by_shift,
        ]
        if modes is not None:
            columns.append(by_point.astype(np.float32) @ modes.astype(np.float32))
        table = np.concatenate(columns, axis=3, dtype=np.float32).reshape(*self.residuals.shape, -1)
        for row, hidden, facing in zip(table, self._hidden.tolist(), self._facings, strict=True):
            row[:] = whitener_for(self._model, tuple(hidden), facing) @ row
        return table

    def _jacobian(self, rotations: Floats) -> Floats:
        """(M, L, 2, 3) of the levelled projection, along axes that these turn into the camera's."""
        jacobian = rotations[:, None, :2] - self._rays[..., None] * rotations[:, None, 2:]
        levelled: Floats = self._levellers.swapaxes(1, 2)[:, None] @ jacobian
        levelled *= self._nearness[..., None]
        return levelled


def gram_matrices(
    model: PointResponse,
    observations: Observations,
    parameters: Parameters,
    frames: Ints,
    modes: Floats | None = None,
) -> Floats:
    """The Gram matrices (M, 8 + K, 8 + K) of `Projection.whitened`, summed over the cameras."""
    total = np.zeros(1)
    for seen in observations.cameras:
        table = (
            Projection(model, observations, seen, parameters, frames).whitened(modes).astype(float)
        )
        total = total + seen.weights[frames, None, None] * (table.swapaxes(1, 2) @ table)
    return total
