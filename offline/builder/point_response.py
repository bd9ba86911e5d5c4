"""Learns where the chosen landmarks appear, and how they err.

A landmark is no point of the surface, so each is triangulated from a sitting's many views, as
the point in the head frame whose projections best explain it.
"""

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Layout, PointResponse
from facewire.engine.tracking.features import sliding_terms
from facewire.offline.builder.action_response import LearntActions
from facewire.offline.builder.layout import choose_landmarks
from facewire.offline.builder.statistics import principal_axes, ridge
from facewire.offline.builder.survey import Survey

_IDENTITY_MODES = 80
_MAX_SITTINGS = 600  # plenty for the movements, which everyone shares
_PROFILE, _WELL_SEEN = 0.72, 0.6  # in `facing`: about 46 and 37 degrees of yaw
_ERROR_FLOOR_M = 0.00005


def learn_point_response(
    survey: Survey, layout: Layout, shapes: Floats, actions: LearntActions
) -> PointResponse:
    """shapes: (P, I), each sitting's true identity coefficients."""
    chosen, outline = choose_landmarks(layout)
    sliding = sliding_terms(survey.facings[..., 0], survey.facings[..., 1])
    terms = np.dstack([survey.weights, *sliding])
    fits = [_triangulate(survey, terms, landmark) for landmark in range(len(chosen))]
    resting = np.stack([points for points, _ in fits], axis=1)  # (P, L, 3)
    movement = np.stack([offsets for _, offsets in fits], axis=1)  # (T, L, 3)

    well_seen = survey.found & (np.abs(survey.facings[..., 0]) < _WELL_SEEN)
    # The tracker has only its own reading of the actions, so the errors are taken with that.
    errors = _errors(survey, resting, movement, np.dstack([actions.read, *sliding]))
    since_neutral = errors - survey.at_neutral(errors)
    error_from_clues = ridge(actions.clues[well_seen], since_neutral[well_seen], 20.0)
    errors -= actions.clues @ error_from_clues
    errors = (errors - errors.mean(axis=1, keepdims=True))[well_seen]
    covariance = (errors.T.astype(float) @ errors) / len(errors)
    covariance += _ERROR_FLOOR_M**2 * np.eye(len(covariance))

    mean = resting.mean(axis=0)
    differences = (resting - mean).reshape(len(resting), -1)
    spreads, axes = principal_axes(differences, min(_IDENTITY_MODES, len(resting) - 1))
    return PointResponse(
        chosen=chosen,
        outline=outline,
        mean=mean,
        identity=(axes * spreads).reshape(*mean.shape, -1),
        shape_from_identity=ridge(differences @ axes / spreads, shapes, 20.0).T,
        movement=movement,
        error_from_clues=error_from_clues,
        whitener=np.linalg.inv(np.linalg.cholesky(covariance)),
    )


def _triangulate(survey: Survey, terms: Floats, landmark: int) -> tuple[Floats, Floats]:
    """One landmark's resting point on each person (P, 3), and its movement by each term (T, 3).

    Eq. 41 of Graßhof et al. makes the projection linear: (R_xy - ray R_z) X = ray t_z - t_xy.
    """
    people = len(terms)
    usable = survey.found & (np.abs(survey.facings[..., 0]) < _PROFILE)
    rays, turns, shifts = survey.rays[:, :, landmark], survey.rotations, survey.positions
    rows = (turns[:, :, :2] - rays[..., None] * turns[:, :, 2:]) * usable[..., None, None]
    right = (rays * shifts[..., 2:] - shifts[..., :2]) * usable[..., None]

    # The resting points are eliminated person by person, which leaves the movements alone.
    solvers = np.linalg.pinv(rows.reshape(people, -1, 3))
    some = slice(_MAX_SITTINGS)
    design = terms[some, :, None, :, None] * rows[some, :, :, None].astype(np.float32)
    design = design.reshape(len(design), solvers.shape[2], -1)
    flat_rows = rows[some].reshape(len(design), -1, 3).astype(np.float32)
    design -= flat_rows @ (solvers[some].astype(np.float32) @ design)
    outputs = right[some].reshape(-1).astype(np.float32)
    movement = ridge(design.reshape(len(outputs), -1), outputs, 0.3).reshape(-1, 3)

    right -= np.einsum("psij,psj->psi", rows, terms @ movement)
    return (solvers @ right.reshape(people, -1, 1))[..., 0], movement


def _errors(survey: Survey, resting: Floats, movement: Floats, terms: Floats) -> Floats:
    """What the model leaves unexplained (P, S, 2L): metres at the head's distance, levelled."""
    points = resting[:, None].astype(np.float32) + np.tensordot(terms, movement, 1)
    positions = survey.positions[:, :, None].astype(np.float32)
    seen = points @ survey.rotations.swapaxes(2, 3).astype(np.float32) + positions
    errors = (survey.rays - seen[..., :2] / seen[..., 2:]) * positions[..., 2:] @ survey.uprights
    return errors.reshape(*terms.shape[:2], -1)
