"""Removes the bias that is left in the rotation of a head that is turned far.

The landmarks' movements are fitted to the frames that the detector reads best, which leaves out
most such turns. So the pose is solved as the tracker solves it, and its error is fitted last.
"""

from dataclasses import replace

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, vector_from_rotation
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.features import sliding_terms
from facewire.engine.tracking.hidden_parts import whitener_for
from facewire.engine.tracking.pose_solver import Observation, PoseSolver
from facewire.engine.tracking.visibility import NOTHING_HIDDEN
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.samples import USUAL_POSE_FRAMES
from facewire.offline.builder.statistics import ridge

_MAX_SAMPLES = 1000
_OUTLIER_RAD = 0.06  # an error that counts half
_ROUNDS, _RIDGE = 4, 0.5


def without_turn_bias(points: PointResponse, dataset: SyntheticDataset) -> PointResponse:
    """The same response, with the rotation that each sliding term brings with it."""
    samples = range(min(len(dataset.found), _MAX_SAMPLES))
    errors = np.array([_rotation_errors(points, dataset, sample) for sample in samples])
    terms = np.dstack(sliding_terms(*np.moveaxis(dataset.facings[: len(samples)], 2, 0)))
    # A head's own shape turns it by a constant, which is no error.
    errors, terms = (
        (each - each[:, :USUAL_POSE_FRAMES].mean(axis=1, keepdims=True))[:, USUAL_POSE_FRAMES:]
        for each in (errors, terms)
    )
    solved = np.isfinite(errors).all(axis=2)
    errors, terms, turns = errors[solved], terms[solved], np.zeros((terms.shape[2], 3))
    for _ in range(_ROUNDS):
        sizes = np.linalg.norm(errors - terms @ turns, axis=1, keepdims=True)
        roots = 1 / np.hypot(1, sizes / _OUTLIER_RAD)
        turns = ridge(roots * terms, roots * errors, _RIDGE)
    movement = points.movement.copy()
    movement[len(ACTIONS) :] += np.cross(turns[:, None], points.mean)
    return replace(points, movement=movement)


def _rotation_errors(points: PointResponse, dataset: SyntheticDataset, sample: int) -> Floats:
    """(S, 3) about the head's axes, with the mean head. NaN where there is no pose."""
    errors = np.full((dataset.found.shape[1], 3), np.nan)
    for frame in np.flatnonzero(dataset.found[sample]):
        at = sample, frame
        true = Rigid(dataset.rotations[at], dataset.positions[at])
        terms = np.append(dataset.weights[at], sliding_terms(*dataset.facings[at]))
        seen = Observation(
            camera_from_rig=Rigid.identity(),
            rays=dataset.rays[at],
            upright=dataset.uprights[at],
            movement=np.tensordot(terms, points.movement, 1),
            known_error=np.zeros(len(points.whitener)),
            whitener=whitener_for(points, NOTHING_HIDDEN, dataset.facings[at]),
        )
        if pose := PoseSolver().refine([seen], points.mean, true):
            errors[frame] = vector_from_rotation(true.rotation.T @ pose.rotation)
    return errors
