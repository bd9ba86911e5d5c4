"""The data term: how far the projected model is from the landmarks, for many moments at once.

It is that of `engine/tracking/pose_solver.py` (Graßhof et al., Eq. 46), with more derivatives.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import PointResponse
from facewire.offline.register.video.evidence import Evidence, Sightings

POSE = 6  # a turn about the head's axes, then a shift along the rig's
_NEAREST_M = 0.02


@dataclass(slots=True, kw_only=True, eq=False)
class Unknowns:
    """Everything that is solved for. The steps change it in place."""

    identity: Floats  # (U,) as in `PointResponse`
    zooms: Floats  # (N,) for each unknown lens, the log of its focal length over the assumed one
    rotations: Floats  # (T, 3, 3) rig_from_head
    translations: Floats  # (T, 3)
    actions: Floats  # (T, 52)

    def move(self, moments: Ints, steps: Floats) -> None:
        """Take steps (M, 6) in pose."""
        self.rotations[moments] @= Rotation.from_rotvec(steps[:, :3]).as_matrix()
        self.translations[moments] += steps[:, 3:]


class Projection:
    """One camera's view of the model at M moments. Errors are in metres at the head's distance."""

    def __init__(
        self,
        model: PointResponse,
        evidence: Evidence,
        seen: Sightings,
        unknowns: Unknowns,
        moments: Ints,
    ) -> None:
        self._model, self._to_camera = model, seen.rotations[moments]
        terms = np.column_stack([unknowns.actions[moments], seen.sliding(moments)])
        self.points: Floats = np.tensordot(terms.astype(np.float32), model.movement, 1) + (
            model.mean + model.identity @ unknowns.identity
        )
        self._rotations = self._to_camera @ unknowns.rotations[moments]
        origins = np.einsum("mij,mj->mi", self._to_camera, unknowns.translations[moments])
        origins += seen.translations[moments]
        placed = self.points @ self._rotations.swapaxes(1, 2) + origins[:, None]
        self._nearness = 1 / np.maximum(placed[..., 2:], _NEAREST_M)
        self._rays = placed[..., :2] * self._nearness
        self._levellers = seen.uprights[moments] * np.maximum(origins[:, 2:, None], _NEAREST_M)
        rays = seen.rays[moments]
        if evidence.lenses is not None:
            rays = rays * np.exp(-unknowns.zooms[evidence.lenses[moments], None, None])
        levelled = (rays - self._rays) @ self._levellers
        # (M, 2L) seen less projected
        self.errors: Floats = levelled.reshape(len(moments), -1) - seen.known_errors[moments]

    def whitened(self, modes: Floats | None = None) -> Floats:
        """(M, 2L, 8 + K): the errors, then the projection's slopes by zoom, pose and K modes.

        modes: (L, 3, K) movements of the points in the head frame.
        """
        by_point, by_shift = self._slopes(self._rotations), self._slopes(self._to_camera)
        columns = [
            self.errors.reshape(*self._rays.shape, 1),
            (self._rays @ self._levellers)[..., None],
            np.cross(self.points[:, :, None], by_point),
            by_shift,
        ]
        if modes is not None:
            columns.append(by_point.astype(np.float32) @ modes.astype(np.float32))
        table = np.concatenate(columns, axis=3, dtype=np.float32).reshape(*self.errors.shape, -1)
        whitened: Floats = self._model.whitener.astype(np.float32) @ table
        return whitened

    def _slopes(self, rotations: Floats) -> Floats:
        """(M, L, 2, 3) of the levelled projection, along axes that these turn into the camera's."""
        slopes = rotations[:, None, :2] - self._rays[..., None] * rotations[:, None, 2:]
        levelled: Floats = self._levellers.swapaxes(1, 2)[:, None] @ slopes
        levelled *= self._nearness[..., None]
        return levelled


def moments_of(
    model: PointResponse,
    evidence: Evidence,
    unknowns: Unknowns,
    moments: Ints,
    modes: Floats | None = None,
) -> Floats:
    """The Gram matrices (M, 8 + K, 8 + K) of `Projection.whitened`, summed over the cameras."""
    total = np.zeros(1)
    for seen in evidence.cameras:
        table = Projection(model, evidence, seen, unknowns, moments).whitened(modes).astype(float)
        total = total + seen.weights[moments, None, None] * (table.swapaxes(1, 2) @ table)
    return total
