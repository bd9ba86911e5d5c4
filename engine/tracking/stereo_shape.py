"""Sharpens the head's shape by matching the skin itself between two cameras.

Landmarks give the face's size, but the detector draws every face's relief much alike. So small
patches of the surface are slid along their normals until both cameras agree on what they show.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.geometry import Rigid
from facewire.core.normals import vertex_normals
from facewire.engine.model.face_model import Head
from facewire.wire.messages import Crop

_SPACING_M = 0.006  # between patches, so that they overlap a little
_FACE_LOW, _FACE_HIGH = (-0.085, -0.125, -0.095), (0.085, 0.08, 0.1)  # in the head frame
_PATCH = np.mgrid[-3:4, -3:4].reshape(2, -1).T * 0.0013  # (49, 2) metres along the surface
_REACHES_M = (0.012, 0.005)  # how far to slide, in each round
_STEPS = 13  # of each slide: 2 mm apart at first
_MIN_COSINE = 0.33  # of the angle between a patch's normal and a camera
_MIN_CORRELATION = 0.2  # unrelated patches reach this by chance
_GREY_NOISE = 0.3  # kept low, since dark skin has little contrast in grey levels
_DEPTH_NOISE_M = 0.001  # about a third of a pixel of disparity
_FREE = 1e-2  # the prior's weight on the rigid motion, in radians and metres


@dataclass(frozen=True, slots=True, eq=False)
class PosedCrop:
    camera: Camera
    camera_from_head: Rigid
    crop: Crop


StereoKeyframe = tuple[PosedCrop, PosedCrop]


def refine_shape(head: Head, expected: Floats, keyframes: Sequence[StereoKeyframe]) -> Floats:
    """Identity coefficients (I,), from those `expected` by the landmarks and resting keyframes."""
    if not keyframes:
        return expected
    surface: Floats = head.neutral(expected)
    chosen = _front_vertices(surface, vertex_normals(surface, head.triangles))
    # The tracked pose and the mesh differ by a small rigid motion, which is solved for as well.
    axes = np.eye(3)[:, None]
    rigid = np.concatenate([np.cross(axes, surface), np.broadcast_to(axes, (3, *surface.shape))])
    modes = np.concatenate([head.identity, rigid])
    prior = np.diag([1.0] * len(expected) + [_FREE] * len(rigid))
    change = np.zeros(len(modes))
    for reach in _REACHES_M:
        moved: Floats = surface + np.tensordot(change, modes, 1)
        normals = vertex_normals(moved, head.triangles)[chosen]
        offsets, weights = _sweep(moved[chosen], normals, keyframes, reach)
        design = np.einsum("kvi,vi->vk", modes[:, chosen], normals) / _DEPTH_NOISE_M
        wanted = design @ change + offsets / _DEPTH_NOISE_M
        for _ in range(5):  # Cauchy weights, against false matches
            weighted = design.T * weights / (1 + np.square(wanted - design @ change) / 2)
            change = np.linalg.solve(weighted @ design + prior, weighted @ wanted)
    refined: Floats = expected + change[: len(expected)]
    return refined


def _sweep(
    points: Floats, normals: Floats, keyframes: Sequence[StereoKeyframe], reach: float
) -> tuple[Floats, Floats]:
    """How far each point (V, 3) should move along its normal, and from 0 to 1 how surely."""
    slides = np.linspace(-reach, reach, _STEPS)
    across = np.cross([0, 1, 0], normals)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([across, np.cross(normals, across), normals], axis=1)  # (V, 3, 3)
    samples = np.array([[*place, slide] for slide in slides for place in _PATCH], np.float32)
    correlation, counts = np.zeros((len(points), _STEPS)), np.zeros(len(points))
    for keyframe in keyframes:
        first, second = (_patches(view, points, axes, samples) for view in keyframe)
        visible = np.all([_faces_camera(view, points, normals) for view in keyframe], axis=0)
        correlation += visible[:, None] * np.einsum("vsk,vsk->vs", first, second)
        counts += visible
    correlation /= np.maximum(counts, 1)[:, None]

    best = correlation.argmax(axis=1)
    inner = best.clip(1, _STEPS - 2)
    before, peak, after = (correlation[np.arange(len(points)), inner + step] for step in (-1, 0, 1))
    between = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-9)
    weights = (peak - _MIN_CORRELATION).clip(0) / (1 - _MIN_CORRELATION) * (best == inner)
    return slides[inner] + between.clip(-1, 1) * (slides[1] - slides[0]), weights


def _patches(view: PosedCrop, points: Floats, axes: Floats, samples: Floats) -> Floats:
    """Grey levels (V, steps, 49) with no mean and at most unit length."""
    # Over a patch and its slide, the projection is as good as affine.
    step = 0.001
    corners = np.concatenate([points[:, None], points[:, None] + step * axes], axis=1)
    pixels = view.camera.project(view.camera_from_head.apply(corners.reshape(-1, 3)))
    affine = view.crop.crop_from_image
    places = (pixels @ affine[:, :2].T + affine[:, 2]).reshape(-1, 4, 2)
    jacobian = ((places[:, 1:] - places[:, :1]) / step).astype(np.float32)
    x, y = np.moveaxis(samples @ jacobian + places[:, :1].astype(np.float32), 2, 0)
    grey = view.crop.grey.astype(np.float32)
    detail = grey - cv2.GaussianBlur(grey, (0, 0), 3)  # shading differs between the views
    patches = np.asarray(cv2.remap(detail, x, y, cv2.INTER_LINEAR), np.float32).reshape(
        -1, _STEPS, len(_PATCH)
    )
    patches -= patches.mean(axis=2, keepdims=True)
    energy = np.einsum("vsk,vsk->vs", patches, patches) + len(_PATCH) * _GREY_NOISE**2
    normalised: Floats = patches / np.sqrt(energy)[..., None]
    return normalised


def _faces_camera(view: PosedCrop, points: Floats, normals: Floats) -> Bools:
    towards = view.camera_from_head.inverse().translation - points
    cosines = np.einsum("vi,vi->v", towards, normals) / np.linalg.norm(towards, axis=1)
    facing: Bools = cosines > _MIN_COSINE
    return facing


def _front_vertices(vertices: Floats, normals: Floats) -> Ints:
    """An even spread over the face: the foremost vertex in each cell of a grid."""
    inside = np.flatnonzero(((vertices > _FACE_LOW) & (vertices < _FACE_HIGH)).all(axis=1))
    by_depth = inside[np.argsort(-vertices[inside, 2])]
    _, first = np.unique((vertices[by_depth, :2] / _SPACING_M).round(), axis=0, return_index=True)
    foremost = by_depth[first]
    chosen: Ints = foremost[normals[foremost, 2] > 0.2]
    return chosen
