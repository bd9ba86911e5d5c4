"""Corrects the poses by aligning the skin itself.

Landmarks slide over a face as it turns or pulls, which costs the pose most of a degree. The skin
does not. Each cell of the chart is looked for in every picture, as it appeared in a few neutral
ones. How far away each cell was in those is found together with the keyframes' poses, by bundle
adjustment, with the model's identity modes as the prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit
from facewire.offline.register.video.dense.chart import Cells
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.dense.flow import FlowFinder

CELL_PX = 8  # about a centimetre: enough texture to match, and little bending
# How far the landmarks' pose may be off, in radians and metres, as a precision.
_POSE_PRIOR = np.diag(np.repeat([0.025, 0.003], 3) ** -2.0)
_NOISE_PX = 0.1  # of a cell's flow, at best
_BLUR = 0.15  # pixels of error at a `CellFlow.sharpness` of 1
_MISFIT = 1000.0  # pixels of error for each metre that the expression moves a cell
_OFF_MODEL_M = 0.001  # the standard deviation of a cell's depth beyond the identity modes
_ROUNDS = 5  # of reweighting, for the Cauchy weights to settle


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """The skin that is looked for."""

    texture: Floats  # a map
    points: Floats  # (N, 3) where the cells were
    rays: Floats  # (N, 3) the directions along which their depths are uncertain
    seen: Floats  # (N,) as from `Cells.seen`


@dataclass(frozen=True, slots=True, eq=False)
class _Match:
    """The cells that were found, in M rows. Each row is whitened."""

    cells: Ints  # (M,) indices among all cameras' cells
    flows: Floats  # (M, 2)
    pose_jacobian: Floats  # (M, 2, 6)
    depth_jacobian: Floats  # (M, 2)

    def weights(self, step: Floats, depths: Floats) -> Floats:
        """Cauchy weights (M,), against cells that were matched wrongly."""
        residuals = (
            self.flows - self.pose_jacobian @ step - self.depth_jacobian * depths[self.cells, None]
        )
        weights: Floats = 1 / (1 + np.square(residuals).sum(axis=1) / 2)
        return weights

    def normal_equations(self, weights: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """The pose's normal equations, (6, 6) and (6,)."""
        weighted = (self.pose_jacobian * weights[:, None, None]).reshape(-1, 6).T
        residuals = self.flows - self.depth_jacobian * depths[self.cells, None]
        hessian = weighted @ self.pose_jacobian.reshape(-1, 6) + _POSE_PRIOR
        return hessian, weighted @ residuals.ravel()


class SkinAligner:
    def __init__(self, cells: Cells, references: Mapping[int, Reference]) -> None:
        """references: by camera."""
        self._cells, self._references = cells, references
        self._finders = {camera: FlowFinder(of.texture) for camera, of in references.items()}
        self._depths: Floats = np.zeros(len(references) * len(cells.points))

    def bundle_adjust(self, keyframes: Sequence[MeshViews], modes: Floats) -> None:
        """Find the cells' depths.

        modes: (K, V, 3) how the mesh may be wrong, each one standard deviation long.
        """
        cells, size = self._cells, len(self._depths)
        lifts = np.einsum("nik,ni->nk", cells.of(modes.transpose(1, 2, 0)), cells.normals)
        cosines = [(of.rays * cells.normals).sum(axis=1) for of in self._references.values()]
        design = np.concatenate([lifts / np.maximum(cosine, 0.3)[:, None] for cosine in cosines])
        prior = np.linalg.inv(design @ design.T + _OFF_MODEL_M**2 * np.eye(size))
        matches = [self._match(views) for views in keyframes]
        steps = [self._pose(match)[0] for match in matches]
        share = len(matches) ** -0.5  # a cell's errors repeat from one keyframe to the next
        for _ in range(_ROUNDS):
            hessian, rhs, parts = prior.copy(), np.zeros(size), []
            for match, step in zip(matches, steps, strict=True):
                weights = match.weights(step, self._depths)
                weighted = match.depth_jacobian * weights[:, None]
                across = np.zeros((size, 6))
                across[match.cells] = np.einsum("mi,mik->mk", weighted, match.pose_jacobian)
                own, right = match.normal_equations(weights, np.zeros(size))
                gain = np.linalg.solve(own, np.column_stack([across.T, right]))
                diagonal = (weighted * match.depth_jacobian).sum(axis=1)
                hessian[match.cells, match.cells] += share * diagonal
                rhs[match.cells] += share * (weighted * match.flows).sum(axis=1)
                parts.append((across, gain))
            # The Schur complement eliminates the poses.
            eliminated = share * np.hstack([a for a, _ in parts]) @ np.vstack([g for _, g in parts])
            self._depths = np.linalg.solve(hessian - eliminated[:, :-1], rhs - eliminated[:, -1])
            steps = [gain[:, -1] - gain[:, :-1] @ self._depths for _, gain in parts]

    def align(self, views: MeshViews) -> tuple[Floats, Floats]:
        """The step (6,) for `Rigid.nudged` that corrects the pose, and its precision (6, 6)."""
        return self._pose(self._match(views))

    def _pose(self, match: _Match) -> tuple[Floats, Floats]:
        step, weights = np.zeros(6), np.full(len(match.cells), 0.5)
        for _ in range(_ROUNDS):
            hessian, rhs = match.normal_equations(weights, self._depths)
            step = np.linalg.solve(hessian, rhs)
            weights = match.weights(step, self._depths)
        return step, hessian

    def _match(self, views: MeshViews) -> _Match:
        cells, points = self._cells, self._cells.of(views.vertices)
        rows = [(np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2, 6)), np.zeros((0, 2)))]
        for place, (camera, reference) in enumerate(self._references.items()):
            if (image := views.images.get(camera)) is None:
                continue
            flow = self._finders[camera].find(_texture_of(cells, views, camera), cells.side_px)
            confidence = flow.confidence * reference.seen * cells.seen(points, image.eye)
            found = np.flatnonzero(confidence > 0.05)
            moved = np.linalg.norm(points - reference.points, axis=1)[found]
            covariance = (_NOISE_PX**2 + np.square(_MISFIT * moved))[:, None, None] * np.eye(2)
            covariance += np.linalg.inv(flow.sharpness[found] + 1e-4 * np.eye(2)) * _BLUR**2
            whitener = np.linalg.inv(np.linalg.cholesky(covariance)) * confidence[found, None, None]
            lines = whitener @ cells.sightlines(points, image.eye)[found]
            rows.append(
                (
                    found + place * len(points),
                    np.einsum("mij,mj->mi", whitener, flow.shifts[found]),
                    np.concatenate([np.cross(points[found, None], lines), lines], axis=2),
                    np.einsum("mij,mj->mi", lines, reference.rays[found]),
                )
            )
        return _Match(*map(np.concatenate, zip(*rows, strict=True)))


def _texture_of(cells: Cells, views: MeshViews, camera: int) -> Floats:
    """The map of what this camera saw."""
    image, chart = views.images[camera], cells.chart
    return image.sample(image.places(chart, views.vertices[chart.used])) * chart.covered


def camera_reference(cells: Cells, frames: Sequence[MeshViews], camera: int) -> Reference:
    """One camera's view of a few frames in about the same pose, the best first."""
    points, eye = cells.of(frames[0].vertices), frames[0].images[camera].eye
    texture = np.mean([_texture_of(cells, views, camera) for views in frames], axis=0)
    return Reference(texture, points, unit(eye - points), cells.seen(points, eye))


def mean_reference(cells: Cells, frames: Sequence[MeshViews]) -> Reference:
    """The mean of all views of a neutral face whose shape and poses are well known."""
    total, weights = np.zeros(1, np.float32), np.zeros(1)
    for views in frames:
        points = cells.of(views.vertices)
        for camera, image in views.images.items():
            seen = cells.seen(points, image.eye)
            total = total + _texture_of(cells, views, camera) * cells.enlarged(seen)
            weights = weights + seen
    texture = total / cells.enlarged(weights + 0.1)
    return Reference(texture, cells.points, cells.normals, weights / (weights + 1))
