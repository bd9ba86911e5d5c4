"""Fits pose, identity and actions to one scan.

This is the data term of Bolkart and Wuhrer, "Statistical Analysis of 3D Faces in Motion" (Eq. 3),
with three changes: distances are to the scan's tangent planes, so that the head can slide into
place; far matches count less; and landmarks take part, which hold on to a mouth that opens fast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit, vertex_normals
from facewire.offline.register.scans.prior import action_prior, identity_prior, one_way_only
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.solver import Quadratic
from facewire.offline.register.scans.target import Target
from facewire.offline.register.scans.template import FITTED, Template

POSE = 7  # turn, shift and growth
# The distance in metres at which a match counts half, step by step.
FROM_AFAR = (0.012, 0.008, 0.005, 0.004, 0.003, 0.002, 0.0015, 0.0015)
FROM_NEAR = FROM_AFAR[-2:]

# Neighbours' errors are alike, so the whole surface counts as this many measurements.
_MEASUREMENTS = 1000
_IDENTITY_LIMIT = 5.0  # the paper's hypercube, in standard deviations
_STILL = np.array([1e2] * 3 + [1e4] * 3 + [1e2])  # keeps the pose defined without data
_CLOSE_M = 0.002
_BALL_MIDDLE = np.array([0.0, -0.03, -0.07])


@dataclass(frozen=True, slots=True, eq=False)
class Marks:
    """Landmarks in the scan's coordinates. Each lies somewhere on a line of sight."""

    which: Ints  # (M,) among the template's
    points: Floats  # (M, 3)
    sights: Floats  # (M, 3) unit vectors
    doubt: float = 1.0  # how many times the usual noise they have

    def misses(self, landmarks: Floats, head_from_scan: Similarity) -> tuple[Floats, Floats]:
        """Two axes across each line (M, 2, 3), and the way to it (M, 2) from `landmarks` (L, 3)."""
        sights = self.sights @ head_from_scan.rotation.T
        across = np.cross([0, 1, 0], sights)
        across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-12
        axes = np.stack([across, np.cross(sights, across)], axis=1)
        offsets = head_from_scan.apply(self.points) - landmarks[self.which]
        return axes, np.einsum("mkd,md->mk", axes, offsets)


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    head_from_scan: Similarity
    coefficients: Floats  # (C,) the template's

    @property
    def actions(self) -> Floats:
        return self.coefficients[-len(FITTED) :]


class Agreement(NamedTuple):
    """Shares of the face."""

    covered: float  # has scan near it
    close: float  # of that, lies close to the scan
    relief: float  # of its slopes, are the scan's too


def fit(
    template: Template,
    target: Target,
    marks: Marks | None,
    start: Estimate,
    steps: Sequence[float],
    *,
    belief: Quadratic | None = None,
    free_scale: bool = False,
) -> tuple[Estimate, Quadratic]:
    """The estimate, and the energy of a step in its pose (7,) and of its coefficients.

    `belief` is what is known of the identity from elsewhere; the energy leaves it out.
    """
    count = template.identities
    size = POSE + count + len(FITTED)
    known = (belief or identity_prior(count)).placed(POSE, size)
    still = Quadratic(np.diag(_STILL if free_scale else np.r_[_STILL[:-1], 1e14]), np.zeros(POSE))
    prior = still.placed(0, size) + action_prior(stranger=count > 0).placed(POSE + count, size)
    high = np.repeat([np.inf, _IDENTITY_LIMIT, template.action_limit], [POSE, count, len(FITTED)])
    low = np.r_[-high[: POSE + count], np.zeros(len(FITTED))]

    estimate, energy = start, prior
    basis = template.vertices.basis[template.probes]
    for step, softness in enumerate(steps):
        energy = prior + _surface_energy(template, basis, target, estimate, softness)
        if 2 * step >= len(steps) - 2:
            energy += one_way_only(estimate.actions).placed(POSE + count, size)
        if marks is not None:
            energy += _landmark_energy(template, marks, estimate, softness)
        best = (energy + known).minimum(low, high, np.r_[np.zeros(POSE), estimate.coefficients])
        best[POSE - 1] *= free_scale
        estimate = Estimate(estimate.head_from_scan.following(best[:POSE]), best[POSE:])
        energy = Quadratic(energy.matrix, energy.vector - energy.matrix[:, :POSE] @ best[:POSE])
    return estimate, energy


def agreement(template: Template, target: Target, estimate: Estimate) -> Agreement:
    vertices = template.vertices.at(estimate.coefficients)
    normals, probes = vertex_normals(vertices, template.triangles)[template.probes], template.probes
    matches = target.match(vertices[probes], normals, estimate.head_from_scan, 0.015)
    weights = template.probe_weights * (template.face[probes] > 0.99)
    found = weights * matches.found
    close = np.abs(matches.gaps) < _CLOSE_M
    # Where the head slopes away from a ball around it, a ball cannot follow.
    ball = unit(vertices[probes] - _BALL_MIDDLE)
    slopes = normals - ball * np.einsum("nd,nd->n", normals, ball)[:, None]
    followed = found @ np.einsum("nd,nd->n", slopes, matches.normals)
    return Agreement(
        covered=float(found.sum() / weights.sum()),
        close=float(found @ close / (found.sum() + 1e-9)),
        relief=float(followed / (found @ np.einsum("nd,nd->n", slopes, normals) + 1e-9)),
    )


def _surface_energy(
    template: Template, basis: Floats, target: Target, estimate: Estimate, softness: float
) -> Quadratic:
    vertices = template.vertices.at(estimate.coefficients)
    normals = vertex_normals(vertices, template.triangles)[template.probes]
    points = vertices[template.probes]
    matches = target.match(points, normals, estimate.head_from_scan, max(0.01, 2.5 * softness))
    weights = _MEASUREMENTS * template.probe_weights * matches.found
    weights = weights / (softness**2 + matches.gaps**2)
    axes, gaps = matches.normals[:, None], matches.gaps[:, None]
    return _energy(points, basis, axes, gaps, weights, estimate.coefficients)


def _landmark_energy(
    template: Template, marks: Marks, estimate: Estimate, softness: float
) -> Quadratic:
    points = template.landmarks.at(estimate.coefficients)
    axes, gaps = marks.misses(points, estimate.head_from_scan)
    # They lead while the head is far from the scan; close to it, the surface knows better.
    doubt = np.interp(softness, (0.002, 0.008), (marks.doubt, 1.0))
    noise = doubt * template.landmark_noise[marks.which]
    weights = noise**-2 / (1 + np.square(gaps).sum(axis=1) / (2 * noise + softness) ** 2)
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
