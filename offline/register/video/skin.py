"""Corrects the poses by following the skin itself.

Landmarks slide over a face as it turns or pulls, which costs the pose most of a degree. The skin
does not. Each cell of the chart is looked for in every picture, as it appeared in a few resting
ones. How far away each cell was in those is found together with the keyframes' poses, by bundle
adjustment, with the model's identity modes as the prior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit
from facewire.offline.register.video.cells import Cells
from facewire.offline.register.video.flow import FlowFinder
from facewire.offline.register.video.snapshot import Snapshot

CELL_PX = 8
# How far the landmarks' pose may be off, in radians and metres, as a precision.
_POSE_PRIOR = np.diag(np.repeat([0.025, 0.003], 3) ** -2.0)
_NOISE_PX = 0.1  # of a cell's flow, at best
_BLUR = 0.15  # turns `Flow.sharpness` into a precision
_MISFIT = 1000.0  # pixels of doubt for each metre that the expression moves a cell
_OFF_MODEL_M = 0.001
_ROUNDS = 5


@dataclass(frozen=True, slots=True, eq=False)
class Look:
    """The head at one moment, as each camera saw it."""

    vertices: Floats  # (V, 3) with its expression
    snapshots: Mapping[int, Snapshot]  # by camera

    def changed(self, moves: Floats | float = 0.0, step: Floats | None = None) -> "Look":
        """With the vertices moved (V, 3), and the head nudged (6,)."""
        shots = {c: s if step is None else s.nudged(step) for c, s in self.snapshots.items()}
        return Look(self.vertices + moves, shots)


@dataclass(frozen=True, slots=True, eq=False)
class Reference:
    """The skin that is looked for."""

    texture: Floats  # a map
    points: Floats  # (N, 3) where the cells were
    rays: Floats  # (N, 3) the directions along which their depths are in doubt
    seen: Floats  # (N,) as from `Cells.seen`


@dataclass(frozen=True, slots=True, eq=False)
class _Match:
    """The cells that were found, in M rows. Each row is whitened."""

    cells: Ints  # (M,) indices among all cameras' cells
    flows: Floats  # (M, 2)
    by_pose: Floats  # (M, 2, 6)
    by_depth: Floats  # (M, 2)

    def weights(self, step: Floats, depths: Floats) -> Floats:
        """Cauchy weights (M,), against cells that were matched wrongly."""
        left = self.flows - self.by_pose @ step - self.by_depth * depths[self.cells, None]
        weights: Floats = 1 / (1 + np.square(left).sum(axis=1) / 2)
        return weights

    def normals(self, weights: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """The pose's normal equations, (6, 6) and (6,)."""
        weighted = (self.by_pose * weights[:, None, None]).reshape(-1, 6).T
        left = self.flows - self.by_depth * depths[self.cells, None]
        return weighted @ self.by_pose.reshape(-1, 6) + _POSE_PRIOR, weighted @ left.ravel()


class SkinFollower:
    def __init__(self, cells: Cells, references: Mapping[int, Reference]) -> None:
        """references: by camera."""
        self._cells, self._references = cells, references
        self._finders = {camera: FlowFinder(of.texture) for camera, of in references.items()}
        self._depths: Floats = np.zeros(len(references) * len(cells.points))

    def adjust(self, keyframes: Sequence[Look], modes: Floats) -> None:
        """Find the cells' depths.

        modes: (K, V, 3) how the mesh may be wrong, each one standard deviation long.
        """
        cells, size = self._cells, len(self._depths)
        lifts = np.einsum("nik,ni->nk", cells.of(modes.transpose(1, 2, 0)), cells.normals)
        slopes = [(of.rays * cells.normals).sum(axis=1) for of in self._references.values()]
        design = np.concatenate([lifts / np.maximum(slope, 0.3)[:, None] for slope in slopes])
        prior = np.linalg.inv(design @ design.T + _OFF_MODEL_M**2 * np.eye(size))
        matches = [self._match(look) for look in keyframes]
        steps = [self._pose(match)[0] for match in matches]
        share = len(matches) ** -0.5  # a cell's errors repeat from one keyframe to the next
        for _ in range(_ROUNDS):
            normal, wanted, parts = prior.copy(), np.zeros(size), []
            for match, step in zip(matches, steps, strict=True):
                weights = match.weights(step, self._depths)
                weighted = match.by_depth * weights[:, None]
                across = np.zeros((size, 6))
                across[match.cells] = np.einsum("mi,mik->mk", weighted, match.by_pose)
                own, right = match.normals(weights, np.zeros(size))
                gain = np.linalg.solve(own, np.column_stack([across.T, right]))
                normal[match.cells, match.cells] += share * (weighted * match.by_depth).sum(axis=1)
                wanted[match.cells] += share * (weighted * match.flows).sum(axis=1)
                parts.append((across, gain))
            # The Schur complement eliminates the poses.
            eliminated = share * np.hstack([a for a, _ in parts]) @ np.vstack([g for _, g in parts])
            self._depths = np.linalg.solve(normal - eliminated[:, :-1], wanted - eliminated[:, -1])
            steps = [gain[:, -1] - gain[:, :-1] @ self._depths for _, gain in parts]

    def follow(self, look: Look) -> tuple[Floats, Floats]:
        """The step (6,) for `Rigid.nudged` that corrects the pose, and its precision (6, 6)."""
        return self._pose(self._match(look))

    def _pose(self, match: _Match) -> tuple[Floats, Floats]:
        step, weights = np.zeros(6), np.full(len(match.cells), 0.5)
        for _ in range(_ROUNDS):
            normal, wanted = match.normals(weights, self._depths)
            step = np.linalg.solve(normal, wanted)
            weights = match.weights(step, self._depths)
        return step, normal

    def _match(self, look: Look) -> _Match:
        cells, points = self._cells, self._cells.of(look.vertices)
        rows = [(np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2, 6)), np.zeros((0, 2)))]
        for place, (camera, reference) in enumerate(self._references.items()):
            if (snapshot := look.snapshots.get(camera)) is None:
                continue
            flow = self._finders[camera].find(texture_of(cells, look, camera), cells.side_px)
            trust = flow.trust * reference.seen * cells.seen(points, snapshot.eye)
            found = np.flatnonzero(trust > 0.05)
            moved = np.linalg.norm(points - reference.points, axis=1)[found]
            doubt = (_NOISE_PX**2 + np.square(_MISFIT * moved))[:, None, None] * np.eye(2)
            doubt += np.linalg.inv(flow.sharpness[found] + 1e-4 * np.eye(2)) * _BLUR**2
            whiten = np.linalg.inv(np.linalg.cholesky(doubt)) * trust[found, None, None]
            lines = whiten @ cells.sightlines(points, snapshot.eye)[found]
            rows.append(
                (
                    found + place * len(points),
                    np.einsum("mij,mj->mi", whiten, flow.shifts[found]),
                    np.concatenate([np.cross(points[found, None], lines), lines], axis=2),
                    np.einsum("mij,mj->mi", lines, reference.rays[found]),
                )
            )
        return _Match(*map(np.concatenate, zip(*rows, strict=True)))


def texture_of(cells: Cells, look: Look, camera: int) -> Floats:
    """The map of what this camera saw."""
    snapshot, chart = look.snapshots[camera], cells.chart
    return snapshot.sample(snapshot.places(chart, look.vertices[chart.used])) * chart.covered


def view_of(cells: Cells, looks: Sequence[Look], camera: int) -> Reference:
    """One camera's view of a few moments in about the same pose, the best first."""
    points, eye = cells.of(looks[0].vertices), looks[0].snapshots[camera].eye
    texture = np.mean([texture_of(cells, look, camera) for look in looks], axis=0)
    return Reference(texture, points, unit(eye - points), cells.seen(points, eye))


def atlas_of(cells: Cells, looks: Sequence[Look]) -> Reference:
    """The mean of all views of a resting face whose shape and poses are well known."""
    total, weights = np.zeros(1, np.float32), np.zeros(1)
    for look in looks:
        points = cells.of(look.vertices)
        for camera, snapshot in look.snapshots.items():
            seen = cells.seen(points, snapshot.eye)
            total = total + texture_of(cells, look, camera) * cells.enlarged(seen)
            weights = weights + seen
    texture = total / cells.enlarged(weights + 0.1)
    return Reference(texture, cells.points, cells.normals, weights / (weights + 1))
