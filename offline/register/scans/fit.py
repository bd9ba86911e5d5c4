"""Fits pose, identity and actions to one scan.

This is the data term of Bolkart and Wuhrer, "Statistical Analysis of 3D Faces in Motion" (Eq. 3),
with three changes: distances are to the scan's tangent planes, so that the head can slide into
place; far matches count less; and landmarks take part, which hold on to a mouth that opens fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS, MIRRORED, SIDES
from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit, vertex_normals
from facewire.offline.register.scans.quadratic import Quadratic
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import TargetScan
from facewire.offline.register.scans.template import FITTED, Template

POSE = 7  # turn, shift and growth
# The scale of the Cauchy loss in metres, step by step: wide to find the face, narrow to fit it.
FROM_AFAR = (0.012, 0.008, 0.005, 0.004, 0.003, 0.002, 0.0015, 0.0015)
FROM_NEAR = FROM_AFAR[-2:]

# Neighbours' errors are alike, so the whole surface counts as this many measurements.
_MEASUREMENTS = 1000
_IDENTITY_LIMIT = 5.0  # the paper's hypercube, in standard deviations
# Damping, which keeps the pose defined without data.
_DAMPING = np.array([1e2] * 3 + [1e4] * 3 + [1e2])
_CLOSE_M = 0.002  # a match counts as close within this: several times a scanner's noise
# In the head frame, of the ball that a face must be more than.
_BALL_MIDDLE = np.array([0.0, -0.03, -0.07])

_IDENTITY_WEIGHT = 3.0  # above 1, or odd identities stand in for expressions
# Standard deviations: of an action, and of the difference between its sides.
_ACTION_STD, _ASYMMETRY_STD = 0.5, 0.25
_OPPOSITES = [
    [FITTED.tolist().index(ACTION_INDEX[part + side]) for side in SIDES]
    for part in ("jaw", "mouth")
]
_FORBIDDING = 1e4  # a cost that outweighs any data
# Each action has an L1 cost, which keeps few in use. People often shut their eyes for a scanner,
# and an unknown person's jaw that stands forward or to one side is far more often their build.
_COST, _UNKNOWN_PERSON_COST = 1.5, 5.0
_UNKNOWN_PERSON_COSTS = {
    **dict.fromkeys(("eyeBlinkLeft", "eyeBlinkRight"), 0.0),
    **dict.fromkeys(("jawForward", "jawLeft", "jawRight"), 40.0),
}


@dataclass(frozen=True, slots=True, eq=False)
class ScanLandmarks:
    """Landmarks in the scan's coordinates. Each lies somewhere on a line of sight."""

    which: Ints  # (M,) among the template's
    points: Floats  # (M, 3)
    directions: Floats  # (M, 3) unit vectors
    noise_factor: float = 1.0  # times the template's landmark noise

    def residuals(self, landmarks: Floats, head_from_scan: Similarity) -> tuple[Floats, Floats]:
        """Two axes across each line (M, 2, 3), and the residuals (M, 2) from `landmarks` (L, 3)."""
        directions = self.directions @ head_from_scan.rotation.T
        across = np.cross([0, 1, 0], directions)
        across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-12
        axes = np.stack([across, np.cross(directions, across)], axis=1)
        offsets = head_from_scan.apply(self.points) - landmarks[self.which]
        return axes, np.einsum("mkd,md->mk", axes, offsets)


@dataclass(frozen=True, slots=True, eq=False)
class ScanParameters:
    head_from_scan: Similarity
    coefficients: Floats  # (C,) the template's

    @property
    def actions(self) -> Floats:
        return self.coefficients[-len(FITTED) :]


class FitQuality(NamedTuple):
    """Shares of the face."""

    covered: float  # has scan near it
    close: float  # of that, lies close to the scan
    relief: float  # of its departure from a ball's normals, is the scan's too


def fit(
    template: Template,
    target: TargetScan,
    marks: ScanLandmarks | None,
    start: ScanParameters,
    steps: Sequence[float],
    *,
    identity_energy: Quadratic | None = None,
    free_scale: bool = False,
) -> tuple[ScanParameters, Quadratic]:
    """The estimate, and the energy of a step in its pose (7,) and of its coefficients.

    `identity_energy` replaces the identity's prior. The energy that is returned leaves it out.
    """
    count = template.identities
    size = POSE + count + len(FITTED)
    shared = (identity_energy or identity_prior(count)).placed(POSE, size)
    damping = Quadratic(
        np.diag(_DAMPING if free_scale else np.r_[_DAMPING[:-1], 1e14]), np.zeros(POSE)
    )
    prior = damping.placed(0, size) + action_prior(unknown_person=count > 0).placed(
        POSE + count, size
    )
    high = np.repeat([np.inf, _IDENTITY_LIMIT, template.action_limit], [POSE, count, len(FITTED)])
    low = np.r_[-high[: POSE + count], np.zeros(len(FITTED))]

    estimate, energy = start, prior
    basis = template.vertices.basis[template.probes]
    for step, loss_scale in enumerate(steps):
        energy = prior + _surface_energy(template, basis, target, estimate, loss_scale)
        if 2 * step >= len(steps) - 2:
            energy += one_way_only(estimate.actions).placed(POSE + count, size)
        if marks is not None:
            energy += _landmark_energy(template, marks, estimate, loss_scale)
        best = (energy + shared).minimum(low, high, np.r_[np.zeros(POSE), estimate.coefficients])
        best[POSE - 1] *= free_scale
        estimate = ScanParameters(estimate.head_from_scan.following(best[:POSE]), best[POSE:])
        energy = Quadratic(energy.matrix, energy.vector - energy.matrix[:, :POSE] @ best[:POSE])
    return estimate, energy


def fit_quality(template: Template, target: TargetScan, estimate: ScanParameters) -> FitQuality:
    vertices = template.vertices.at(estimate.coefficients)
    normals, probes = vertex_normals(vertices, template.triangles)[template.probes], template.probes
    matches = target.match(vertices[probes], normals, estimate.head_from_scan, 0.015)
    weights = template.probe_weights * (template.face[probes] > 0.99)
    found = weights * matches.found
    close = np.abs(matches.gaps) < _CLOSE_M
    # Where the head slopes away from a ball around it, a ball cannot follow.
    ball = unit(vertices[probes] - _BALL_MIDDLE)
    tilts = normals - ball * np.einsum("nd,nd->n", normals, ball)[:, None]
    followed = found @ np.einsum("nd,nd->n", tilts, matches.normals)
    return FitQuality(
        covered=float(found.sum() / weights.sum()),
        close=float(found @ close / (found.sum() + 1e-9)),
        relief=float(followed / (found @ np.einsum("nd,nd->n", tilts, normals) + 1e-9)),
    )


def _surface_energy(
    template: Template,
    basis: Floats,
    target: TargetScan,
    estimate: ScanParameters,
    loss_scale: float,
) -> Quadratic:
    vertices = template.vertices.at(estimate.coefficients)
    normals = vertex_normals(vertices, template.triangles)[template.probes]
    points = vertices[template.probes]
    matches = target.match(points, normals, estimate.head_from_scan, max(0.01, 2.5 * loss_scale))
    weights = _MEASUREMENTS * template.probe_weights * matches.found
    weights = weights / (loss_scale**2 + matches.gaps**2)
    axes, gaps = matches.normals[:, None], matches.gaps[:, None]
    return _energy(points, basis, axes, gaps, weights, estimate.coefficients)


def _landmark_energy(
    template: Template, marks: ScanLandmarks, estimate: ScanParameters, loss_scale: float
) -> Quadratic:
    points = template.landmarks.at(estimate.coefficients)
    axes, gaps = marks.residuals(points, estimate.head_from_scan)
    # They lead while the head is far from the scan; close to it, the surface knows better.
    noise_factor = np.interp(loss_scale, (0.002, 0.008), (marks.noise_factor, 1.0))
    noise = noise_factor * template.landmark_noise[marks.which]
    weights = noise**-2 / (1 + np.square(gaps).sum(axis=1) / (2 * noise + loss_scale) ** 2)
    basis = template.landmarks.basis[marks.which]
    return _energy(points[marks.which], basis, axes, gaps, weights, estimate.coefficients)


def _energy(
    points: Floats, basis: Floats, axes: Floats, gaps: Floats, weights: Floats, now: Floats
) -> Quadratic:
    """Of moving `points` (N, 3) by `gaps` (N, K) along `axes` (N, K, 3), starting from `now`."""
    roots = np.sqrt(weights)[:, None]
    axes = axes * roots[..., None]
    by_pose = np.dstack([np.cross(points[:, None], axes), axes, axes @ points[..., None]])
    by_shape = axes.astype(np.float32) @ basis
    rows = np.dstack([by_pose, by_shape]).reshape(gaps.size, -1)
    return Quadratic(rows.T @ rows, rows.T @ ((gaps * roots).ravel() + rows[:, POSE:] @ now))


def identity_prior(size: int, weight: float = 1.0) -> Quadratic:
    return Quadratic(_IDENTITY_WEIGHT * weight * np.eye(size), np.zeros(size))


def action_prior(unknown_person: bool) -> Quadratic:
    """For the fitted actions, which are never negative."""
    each = np.eye(len(ACTIONS))
    sides = each - each[MIRRORED]
    matrix = each / _ACTION_STD**2 + sides.T @ sides / (2 * _ASYMMETRY_STD**2)
    costs = np.full(len(ACTIONS), _UNKNOWN_PERSON_COST if unknown_person else _COST)
    if unknown_person:
        costs[[ACTION_INDEX[name] for name in _UNKNOWN_PERSON_COSTS]] = list(
            _UNKNOWN_PERSON_COSTS.values()
        )
    return Quadratic(matrix[FITTED][:, FITTED], -costs[FITTED])


def one_way_only(actions: Floats) -> Quadratic:
    """Forbids the weaker of opposite `actions`, which together would mimic a wider mouth."""
    costs = np.zeros(len(actions))
    for pair in _OPPOSITES:
        if actions[pair].any():
            costs[pair[actions[pair].argmin()]] = _FORBIDDING
    return Quadratic(np.zeros((len(actions),) * 2), -costs)
