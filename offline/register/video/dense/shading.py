"""Photometric stereo: a head that turns under a steady light shows its normals by its shading.

A vertex's log brightness is its albedo, plus the view's gain, plus a polynomial in its normal as
the camera sees it. So the light needs no calibration, and a broad highlight is part of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from facewire.core.arrays import Floats
from facewire.offline.register.video.dense.consistency import Observed
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.dense.samples import Skin

_DEGREE = 4
_POWERS = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i) if i + j]
_SHARE = 0.3  # a residual's weight: cast shadows and scattering err alike in many views
_BEST = 0.01  # in log brightness; the polynomial explains no real skin better
_MIN_WEIGHT = 0.5  # of a vertex, over all views
_RIDGE = 1e-3  # leaves the light flat where the head has not turned


@dataclass(frozen=True, slots=True, eq=False)
class Shading:
    brightness: Floats  # (F, 2, S) the light's part of each sample's
    # For a change of each vertex's normal:
    hessians: Floats  # (V, 3, 3)
    gradients: Floats  # (V, 3)


def fit_shading(skin: Skin, frames: Sequence[MeshViews], observed: Observed) -> Shading:
    sums = skin.gathered(observed.weights)
    brightness = skin.gathered(observed.weights * observed.brightness) / (sums + 1e-6)
    seen = np.square(sums / (skin.sampler.sum(axis=0) + 1e-6))  # (F, 2, V)
    used = np.flatnonzero(seen.sum(axis=(0, 1)) > _MIN_WEIGHT)
    turns = [[i.camera_from_head.rotation[:2] for i in views.images.values()] for views in frames]
    axes = np.array(turns, np.float32)  # (F, 2, 2, 3) each camera's x and y in the head frame
    x, y = np.moveaxis(axes @ skin.vertex_normals.T, 2, 0)
    xs, ys = (np.cumprod([np.ones_like(a), *[a] * _DEGREE], axis=0) for a in (x, y))
    terms = np.array([xs[i] * ys[j] for i, j in _POWERS])  # (P, F, 2, V)
    hessians, gradients = np.zeros((x.shape[2], 3, 3)), np.zeros((x.shape[2], 3))
    if not len(used):
        return Shading(np.zeros_like(observed.brightness), hessians, gradients)

    seen = weights = seen[..., used]
    for _ in range(2):  # Cauchy weights, against cast shadows
        design, target = (
            _centred(terms[..., used], weights),
            _centred(brightness[..., used], weights),
        )
        light = np.array([_regress(design[:, :, c], target[:, c], weights[:, c]) for c in (0, 1)])
        residuals = target - np.einsum("cp,pfcv->fcv", light, design)
        std = float(np.hypot(1.48 * np.median(np.abs(residuals[seen >= np.median(seen)])), _BEST))
        weights = seen / (1 + np.square(residuals / (2 * std)))
    by_x, by_y, xs, ys = np.zeros_like(seen), np.zeros_like(seen), xs[..., used], ys[..., used]
    for factor, (i, j) in zip(light.T[..., None], _POWERS, strict=True):
        by_x += factor * i * xs[i - 1] * ys[j]
        by_y += factor * j * xs[i] * ys[j - 1]
    jacobian = np.einsum("fcai,afcv->ifcv", axes, np.array([by_x, by_y]))
    normals = skin.vertex_normals[used].T[:, None, None]
    jacobian = _centred(jacobian - normals * (jacobian * normals).sum(axis=0), weights)
    weighted = jacobian * (_SHARE * weights / std**2)
    hessians[used] = np.einsum("ifcv,jfcv->vij", weighted, jacobian)
    gradients[used] = -np.einsum("ifcv,fcv->vi", weighted, residuals)
    return Shading(skin.spread(np.einsum("cp,pfcv->fcv", light, terms)), hessians, gradients)


def normal_term(skin: Skin, shading: Shading) -> tuple[sparse.csr_array, Floats]:
    """The Hessian (3V, 3V) and gradient (3V,) by the vertices' moves.

    A triangle's vector area changes by the sum over its corners of the opposite side x the move.
    """
    faces, count = skin.faces, len(skin.vertices)
    corners, areas = skin.vertices[faces], np.zeros((count, 3))
    sides = corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]
    np.add.at(areas, faces, np.cross(sides[:, 0], sides[:, 1])[:, None])
    lengths = np.einsum("vi,vi->v", areas, skin.vertex_normals)
    scales = 1 / np.where(np.abs(lengths) > 1e-9, lengths, np.inf)
    crosses = np.cross(sides[:, :, None], np.eye(3)).swapaxes(2, 3)
    # By triangle, the corner whose normal changes, the corner that moves, and their two axes.
    values = crosses[:, None] * scales[faces][..., None, None, None]
    rows = np.broadcast_to(3 * faces[..., None, None, None] + np.arange(3)[:, None], values.shape)
    columns = np.broadcast_to(3 * faces[:, None, :, None, None] + np.arange(3), values.shape)
    jacobian = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (3 * count,) * 2)
    blocks = sparse.bsr_array((shading.hessians, np.arange(count), np.arange(count + 1)))
    return jacobian.T @ blocks @ jacobian, jacobian.T @ shading.gradients.ravel()


def _centred(values: Floats, weights: Floats) -> Floats:
    """(..., F, 2, V) less each vertex's albedo in each camera, and then each view's gain."""
    for axis in (-3, -1):
        total = weights.sum(axis=axis, keepdims=True) + 1e-6
        values = values - (values * weights).sum(axis=axis, keepdims=True) / total
    return values


def _regress(design: Floats, target: Floats, weights: Floats) -> Floats:
    rows = design.reshape(len(design), -1)
    weighted = rows * weights.ravel()
    gram = weighted @ rows.T + _RIDGE * np.eye(len(rows))
    return np.asarray(np.linalg.solve(gram, weighted @ target.ravel()), np.float32)
