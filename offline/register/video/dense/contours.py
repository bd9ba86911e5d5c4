"""Occluding contours: where the mesh turns away from a camera, the picture should have an edge.

They measure what matching skin measures worst: the cheeks, the line of the jaw and the chin.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from facewire.core.arrays import Floats, Ints
from facewire.core.normals import unit
from facewire.offline.register.video.dense.detail import DetailImage, MeshViews
from facewire.offline.register.video.dense.samples import DepthBuffer, NormalEquations, Skin

_REACH_M, _STEP_M = 0.012, 0.0005  # of the search, to either side of the mesh's contour
_ALONG_M = (-0.0015, 0.0, 0.0015)  # the profiles that are averaged, against noise
_CLEAR_M = 0.06  # the least gap to skin behind it; against its own face, an edge is mostly shading
_BESIDE_M = 0.004  # how far outside the contour that gap is taken: two bins of the depth buffer
_SHARE, _NOISE_M = 0.3, 0.0007  # an edge's weight, as neighbours err together, and its noise
_FAINT = 0.06  # in log brightness for each millimetre: a fainter edge counts less than half


@dataclass(frozen=True, slots=True, eq=False)
class _Contour:
    """M points of the mesh's contour in one picture."""

    sampler: csr_array  # (M, V)
    points: Floats  # (M, 3)
    normals: Floats  # (M, 3)
    offsets_m: Floats  # (M,) outwards, to the picture's edge
    confidence: Floats  # (M,) from 0 to 1


def contour_term(
    skin: Skin, frames: Sequence[MeshViews], buffers: Sequence[DepthBuffer], expected_m: float
) -> NormalEquations:
    """buffers: for each frame's views in turn. expected_m: how far off the mesh may be."""
    ends = np.sort(skin.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)).astype(np.int64)
    edges = np.column_stack(np.divmod(np.unique(ends @ (1 << 32, 1)), 1 << 32))
    coupling = np.zeros((len(skin.vertices), len(frames), 6))
    poses, pose_gradient = np.zeros((len(frames), 6, 6)), np.zeros((len(frames), 6))
    samplers, weights, offsets, depths = [], [], [], iter(buffers)
    for frame, views in enumerate(frames):
        for image in views.images.values():
            found = _find_contour(
                views.vertices, skin.vertex_normals, edges, image, next(depths), expected_m
            )
            weight = _SHARE * found.confidence / (_NOISE_M**2 + found.offsets_m**2 / 2)  # Cauchy's
            by_pose = np.hstack([np.cross(found.points, found.normals), found.normals])
            coupling[:, frame] += found.sampler.T @ (by_pose * weight[:, None])
            poses[frame] += (by_pose.T * weight) @ by_pose
            pose_gradient[frame] -= by_pose.T @ (weight * found.offsets_m)
            samplers.append(found.sampler)
            weights.append(weight)
            offsets.append(found.offsets_m)
    sampler, weight = vstack(samplers), np.concatenate(weights)
    return NormalEquations(
        depths=sampler.T @ diags_array(weight) @ sampler,
        depth_gradient=-sampler.T @ (weight * np.concatenate(offsets)),
        coupling=coupling.reshape(len(coupling), -1),
        poses=poses,
        pose_gradient=pose_gradient,
    )


def _find_contour(
    vertices: Floats,
    normals: Floats,
    edges: Ints,
    image: DetailImage,
    depth: DepthBuffer,
    expected_m: float,
) -> _Contour:
    """It crosses those of the skin's edges (E, 2) whose ends face different ways."""
    facing = np.einsum("vi,vi->v", normals, image.eye - vertices)[edges]
    crossed = facing[:, 0] * facing[:, 1] < 0
    ends, shares = edges[crossed], np.abs(facing[crossed][:, ::-1])
    shares /= shares.sum(axis=1, keepdims=True)
    parts = shares.ravel(), ends.ravel(), 2 * np.arange(len(ends) + 1)
    sampler = csr_array(parts, shape=(len(ends), len(vertices)))
    points, outwards = sampler @ vertices, unit(sampler @ normals)
    kept = depth.gaps(points + _BESIDE_M * outwards) > _CLEAR_M
    sampler, points, outwards = sampler[kept], points[kept], outwards[kept]
    if not len(points):
        return _Contour(sampler, points, outwards, np.zeros(0), np.zeros(0))

    offsets = np.arange(-_REACH_M, _REACH_M + _STEP_M / 2, _STEP_M)
    along = unit(np.cross(outwards, image.eye - points))
    middle = image.pixels(points)
    by_out, by_along = (
        (image.pixels(points + _STEP_M * way) - middle) / _STEP_M for way in (outwards, along)
    )
    places = middle[:, None] + offsets[:, None] * by_out[:, None]
    profiles = np.sum([image.colour_at(places + side * by_along[:, None]) for side in _ALONG_M], 0)
    slopes = (profiles[:, 2:] - profiles[:, :-2]) / (profiles[:, 2:] + profiles[:, :-2] + 48)
    strength = np.linalg.norm(slopes, axis=2) / (1000 * _STEP_M) / 3**0.5
    offsets = offsets[1:-1]
    weighted = strength * np.exp(-0.5 * np.square(offsets / expected_m))
    is_peak = strength[:, 1:-1] >= np.maximum(strength[:, :-2], strength[:, 2:])
    best = 1 + (weighted[:, 1:-1] * is_peak).argmax(axis=1)
    before, peak, after = (
        np.take_along_axis(strength, best[:, None] + k, 1)[:, 0] for k in (-1, 0, 1)
    )
    shift = ((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-6)).clip(-1, 1)
    confidence = peak**2 / (peak**2 + _FAINT**2) * (peak / (strength.max(axis=1) + 1e-6)) ** 2
    return _Contour(sampler, points, outwards, offsets[best] + _STEP_M * shift, confidence)
