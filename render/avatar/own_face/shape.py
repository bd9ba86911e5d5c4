"""Bends the built-in avatar into a person's shape.

One smooth warp of space carries skin, eyes, teeth and hair together, in every expression. So lids
that closed still close, and the eyeballs stay behind them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.core.normals import unit, vertex_normals
from facewire.render.avatar.avatar import Surface
from facewire.render.avatar.own_face.head import HeadModel

# Each round: how much position counts beside movement, the greatest gap in metres, and stiffness.
_MATCHING = (
    *((0.25, 0.02, 1e-1), (0.5, 0.015, 3e-2), (1.0, 0.012, 1e-2)),
    *((1.5, 0.012, 1e-3), (2.5, 0.012, 3e-4)),
)
_FEATURES = 12  # principal components of the movement; a k-d tree is slow with many
_FEATURE_M = 0.008  # what the whole of one action is worth in distance
_STIFFNESS = 1e-3  # the ridge on the radial coefficients: smoothness against likeness
_CENTRES = 260  # of the radial basis: detail against the time to build
_KERNEL_M = 0.008  # the warp has no finer detail
# Beyond the head the warp goes on unchanged, as there is nothing there to learn it from.
_BOX = ((-0.09, -0.145, -0.19), (0.09, 0.125, 0.04))


@dataclass(frozen=True, slots=True, eq=False)
class Warp:
    centres: Floats  # (C, 3)
    coefficients: Floats  # (C + 4, 3)

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(points + _basis(points, self.centres) @ self.coefficients)

    def stiff_near(self, points: Floats) -> "Warp":
        """The affine warp that comes closest to this one at the points (N, 3)."""
        none = self.centres[:0]
        return Warp(none, _solve(_basis(points, none), self(points) - points, 0.0))


def posed(surface: Surface, weights: dict[str, float]) -> Floats:
    """Positions (V, 3) under morphs given by name."""
    points = surface.positions.astype(float)
    for morph in surface.morphs:
        points[morph.vertices] += weights.get(morph.name, 0.0) * morph.offsets[:, 0]
    return points


def match_head(head: HeadModel, face: Surface) -> Floats:
    """Where the model's vertices (V, 3) lie on the avatar's face, by iterated closest points.

    Points must also move alike, or a chin would be taken for a lip, or one lid for the other.
    """
    rest = posed(face, {})
    moves = {m.name: posed(face, {m.name: 1.0}) - rest for m in face.morphs if "Look" not in m.name}
    own = _motion_features(np.array(list(moves.values())))
    models = _motion_features(head.actions[[ACTION_INDEX[name] for name in moves]])
    axes = np.linalg.eigh(models.T @ models)[1][:, -_FEATURES:]
    own, models = own @ axes, models @ axes
    mean = head.mean.astype(float)
    centres = _farthest_points(mean)
    basis = _basis(mean, centres)
    points = mean
    for weight, reach, stiffness in _MATCHING:
        sources, targets = np.hstack([weight * points, models]), np.hstack([weight * rest, own])
        gaps, nearest = KDTree(targets).query(sources)
        # The avatar lacks ears and a scalp; vertices there have no partner that wants them back.
        back = KDTree(sources).query(targets)[1]
        paired = (gaps < reach) & (back[nearest] == np.arange(len(mean)))
        points = mean + basis @ _solve(basis[paired], (rest[nearest] - mean)[paired], stiffness)
    return points


def fit_warp(source: Floats, target: Floats) -> Warp:
    """The smooth warp that takes points (V, 3) close to their targets (V, 3)."""
    centres = _farthest_points(source)
    return Warp(centres, _solve(_basis(source, centres), target - source, _STIFFNESS))


def warped(surface: Surface, warp: Warp, *, turn_normals: bool) -> Surface:
    before = surface.positions.astype(float)
    after = warp(before)
    morphs = []
    for morph in surface.morphs:
        offsets = morph.offsets.copy()
        offsets[:, 0] = warp(before[morph.vertices] + offsets[:, 0]) - after[morph.vertices]
        morphs.append(replace(morph, offsets=offsets))
    normals = surface.normals
    if turn_normals:
        old, new = (vertex_normals(points, surface.triangles) for points in (before, after))
        normals = unit(unit(normals) + new - old)
    return replace(surface, positions=after, normals=normals, morphs=tuple(morphs))


def _motion_features(actions: Floats) -> Floats:
    """How far each action (A, V, 3) moves each vertex, against its largest move: (V, A)."""
    lengths = np.linalg.norm(actions, axis=2).T
    return np.asarray(_FEATURE_M * lengths / np.maximum(lengths.max(axis=0), 1e-6))


def _basis(points: Floats, centres: Floats) -> Floats:
    """Multiquadrics and an affine part (N, C + 4)."""
    inside = np.clip(points, *_BOX)
    radial = np.sqrt(cdist(inside, centres, "sqeuclidean") + _KERNEL_M**2)
    return np.column_stack([radial, inside, np.ones(len(points))])


def _solve(basis: Floats, moves: Floats, stiffness: float) -> Floats:
    penalty = np.diag([stiffness] * (basis.shape[1] - 4) + [1e-9] * 4)
    return np.asarray(np.linalg.solve(basis.T @ basis + penalty, basis.T @ moves))


def _farthest_points(points: Floats) -> Floats:
    """Centres (C, 3) that are far from one another, and closest together on the face."""
    closeness = 1 + 1.5 * ramp(points[:, 2], -0.05, -0.01)
    chosen, gaps = [], np.full(len(points), np.inf)
    for _ in range(min(_CENTRES, len(points))):
        chosen.append(int((gaps * closeness).argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return points[chosen]
