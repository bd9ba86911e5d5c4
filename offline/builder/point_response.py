"""Learns where the chosen landmarks appear, and how they err.

A landmark is no point of the surface, so each is triangulated from a sample's many views, as
the point in the head frame whose projections best explain it.
"""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from facewire.core.arrays import Bools, Floats
from facewire.engine.model.face_model import Layout, PointResponse
from facewire.engine.tracking.features import sliding_terms
from facewire.offline.builder.action_response import LearntActions
from facewire.offline.builder.dataset import SyntheticDataset
from facewire.offline.builder.layout import choose_landmarks
from facewire.offline.builder.statistics import principal_axes, ridge

_IDENTITY_MODES = 80  # as many as the head has
_MAX_SAMPLES = 600  # plenty for the movements, which everyone shares
_PROFILE, _WELL_SEEN = 0.72, 0.6  # in `facing`: about 46 and 37 degrees of yaw
# Shares of the frames, with the smallest errors: for the geometry, and for the errors themselves.
_SOUND_SHARE, _USUAL_SHARE = 0.9, 0.75
_MIN_FRAMES = 12
_ERROR_FLOOR_M = 0.0001  # keeps the covariance invertible, and no direction trusted without limit
_RIDGE, _MOVEMENT_RIDGE = 20.0, 0.3  # ridge penalties, which keep weakly observed terms near 0


def learn_point_response(
    dataset: SyntheticDataset,
    layout: Layout,
    shapes: Floats,
    actions: LearntActions,
    builtin: PointResponse,
) -> PointResponse:
    """shapes: (P, I), each sample's true identity coefficients."""
    chosen, outline = choose_landmarks(layout)
    sliding = sliding_terms(dataset.facings[..., 0], dataset.facings[..., 1])
    terms = np.dstack([dataset.weights, *sliding])
    resting, movement = _triangulate_all(dataset, terms, dataset.found)
    sizes = np.square(_residuals(dataset, resting, movement, terms)).sum(axis=2)
    sound = dataset.found & (sizes <= np.quantile(sizes, _SOUND_SHARE))
    resting, movement = _triangulate_all(dataset, terms, sound)

    well_seen = dataset.found & (np.abs(dataset.facings[..., 0]) < _WELL_SEEN)
    # The tracker has only its own reading of the actions, so the residuals are taken with that.
    residuals = _residuals(dataset, resting, movement, np.dstack([actions.predicted, *sliding]))
    since_neutral = residuals - dataset.at_reference(residuals, 0)
    # Clutter, darkness and new light give gross errors, which would pass for the usual ones.
    features, errors = actions.error_features[well_seen], since_neutral[well_seen]
    usual = _smallest(errors - features @ ridge(features, errors, _RIDGE))
    error_from_features = ridge(features[usual], errors[usual], _RIDGE)
    residuals -= actions.error_features @ error_from_features
    residuals = (residuals - residuals.mean(axis=1, keepdims=True))[well_seen]
    residuals = residuals[_smallest(residuals)]
    covariance = (residuals.T.astype(float) @ residuals) / len(residuals)
    covariance += _ERROR_FLOOR_M**2 * np.eye(len(covariance))

    mean = resting.mean(axis=0)
    differences = (resting - mean).reshape(len(resting), -1)
    stds, axes = principal_axes(differences, min(_IDENTITY_MODES, len(resting) - 1))
    # Any rotation of standard normal coefficients means the same. This one keeps profiles valid.
    known = builtin.identity.reshape(len(axes), -1)[:, : len(stds)]
    turn = orthogonal_procrustes(axes * stds, known)[0].astype(np.float32)
    return PointResponse(
        chosen=chosen,
        outline=outline,
        mean=mean,
        identity=(axes * stds @ turn).reshape(*mean.shape, -1),
        shape_from_identity=ridge(differences @ axes / stds @ turn, shapes, _RIDGE).T,
        movement=movement,
        error_from_features=error_from_features,
        whitener=np.linalg.inv(np.linalg.cholesky(covariance)),
    )


def _smallest(errors: Floats) -> Bools:
    sizes = np.square(errors).sum(axis=1)
    smallest: Bools = sizes <= np.quantile(sizes, _USUAL_SHARE)
    return smallest


def _triangulate_all(
    dataset: SyntheticDataset, terms: Floats, frames: Bools
) -> tuple[Floats, Floats]:
    """The resting points (P, L, 3) and the movements (T, L, 3), from these frames (P, S)."""
    usable = frames & (np.abs(dataset.facings[..., 0]) < _PROFILE)
    # A person with too few such frames needs all of theirs.
    usable |= (usable.sum(axis=1, keepdims=True) < _MIN_FRAMES) & dataset.found
    fits = [_triangulate(dataset, terms, usable, index) for index in range(dataset.rays.shape[2])]
    resting, movement = (np.stack(each, axis=1) for each in zip(*fits, strict=True))
    return resting, movement


def _triangulate(
    dataset: SyntheticDataset, terms: Floats, usable: Bools, landmark: int
) -> tuple[Floats, Floats]:
    """One landmark's resting point on each person (P, 3), and its movement by each term (T, 3).

    Eq. 41 of Graßhof et al. makes the projection linear: (R_xy - ray R_z) X = ray t_z - t_xy.
    """
    people = len(terms)
    rays, turns, shifts = dataset.rays[:, :, landmark], dataset.rotations, dataset.positions
    rows = (turns[:, :, :2] - rays[..., None] * turns[:, :, 2:]) * usable[..., None, None]
    right = (rays * shifts[..., 2:] - shifts[..., :2]) * usable[..., None]

    # The resting points are eliminated person by person, which leaves the movements alone.
    solvers = np.linalg.pinv(rows.reshape(people, -1, 3))
    some = slice(_MAX_SAMPLES)
    design = terms[some, :, None, :, None] * rows[some, :, :, None].astype(np.float32)
    design = design.reshape(len(design), solvers.shape[2], -1)
    flat_rows = rows[some].reshape(len(design), -1, 3).astype(np.float32)
    design -= flat_rows @ (solvers[some].astype(np.float32) @ design)
    outputs = right[some].reshape(-1).astype(np.float32)
    movement = ridge(design.reshape(len(outputs), -1), outputs, _MOVEMENT_RIDGE).reshape(-1, 3)

    right -= np.einsum("psij,psj->psi", rows, terms @ movement)
    return (solvers @ right.reshape(people, -1, 1))[..., 0], movement


def _residuals(
    dataset: SyntheticDataset, resting: Floats, movement: Floats, terms: Floats
) -> Floats:
    """What the model leaves unexplained (P, S, 2L): metres at the head's distance, levelled."""
    points = resting[:, None].astype(np.float32) + np.tensordot(terms, movement, 1)
    positions = dataset.positions[:, :, None].astype(np.float32)
    seen = points @ dataset.rotations.swapaxes(2, 3).astype(np.float32) + positions
    residuals = (
        (dataset.rays - seen[..., :2] / seen[..., 2:]) * positions[..., 2:] @ dataset.uprights
    )
    return residuals.reshape(*terms.shape[:2], -1)
